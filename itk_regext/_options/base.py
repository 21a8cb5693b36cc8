"""How options are declared and checked. This package imports nothing heavy, so help is instant."""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from itk_regext._errors import OptionError

T = TypeVar("T")

PRESETS = ("default", "fast", "paper")


@dataclass(frozen=True)
class Option:
    """One option, as the flags, setters, Slicer's panel and the reference show it.

    Its type is that of its default: bool, int, float, str or a tuple of int.
    """

    name: str
    default: Any
    help: str
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()

    @property
    def kind(self) -> type:
        return type(self.default)

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return "one of " + ", ".join(self.choices)
        noun = {int: "a whole number", float: "a number", tuple: "a list of whole numbers"}
        return f"{noun[self.kind]} from {self.minimum:g} to {self.maximum:g}"

    def checked(self, value: Any) -> Any:
        """`value` as this option's type, or an `OptionError`."""
        plain = value.tolist() if hasattr(value, "tolist") else value
        if self.kind is tuple:
            items = tuple(plain) if isinstance(plain, list | tuple) else (plain,)
            if items and all(self._in_range(item, numbers.Integral) for item in items):
                return tuple(int(item) for item in items)
        elif self.kind is bool:
            if isinstance(plain, bool):
                return plain
        elif self.kind is str:
            if plain in self.choices:
                return plain
        elif self._in_range(plain, numbers.Integral if self.kind is int else numbers.Real):
            return self.kind(plain)
        raise OptionError(f"{self.name} must be {self.allowed}, not {value!r}.")

    def _in_range(self, value: Any, kind: type) -> bool:
        lowest = -math.inf if self.minimum is None else self.minimum
        highest = math.inf if self.maximum is None else self.maximum
        is_number: bool = isinstance(value, kind) and not isinstance(value, bool)
        return is_number and lowest <= value <= highest


def option(
    default: T,
    help: str,
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    choices: tuple[str, ...] = (),
) -> T:
    """Declare a field of an `Options` class. Numbers need both limits, and strings `choices`."""
    details = {"help": help, "minimum": minimum, "maximum": maximum, "choices": choices}
    return dataclasses.field(default=default, metadata=details)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A frozen set of options, checked when it is made."""

    def __post_init__(self) -> None:
        for each in self.describe():
            object.__setattr__(self, each.name, each.checked(getattr(self, each.name)))

    @classmethod
    def describe(cls) -> list[Option]:
        return [Option(f.name, f.default, **f.metadata) for f in dataclasses.fields(cls)]


def iterations_option(*default: int) -> tuple[int, ...]:
    text = "The most iterations at each level, coarse to fine. Each level halves the voxel size."
    return option(default, text, 0, 1_000_000)


def fold_free_option(default: bool) -> bool:
    return option(default, "After each level, smooth the field wherever it folds or nearly does.")


def tether_option(scope: str) -> float:
    return option(
        0.0,
        f"{scope}: the price of moving far from the start. It keeps the field from drifting where "
        "the images cannot tell, as along a round skull.",
        0,
        100,
    )


def thinnest_option(default: float) -> float:
    text = (
        "With fold_free, the least share of its width that a voxel keeps. A smaller value "
        "allows harder squeezing, but makes the inverse less exact."
    )
    return option(default, text, 0.001, 0.4)


def match_intensities_option(default: str) -> str:
    text = (
        "For measures that compare intensities: match the histograms, "
        "also take out a smooth bias field, or only scale both images alike. For the others: "
        "equalize takes out steep shading, and spreads out crowded intensities, such as the soft "
        "tissues of a CT."
    )
    return option(default, text, choices=("histogram", "bias", "none", "equalize"))


def fft_backend_option() -> str:
    text = "The library for the spectral solves: our kernel, SciPy, or pyFFTW from the extra fftw."
    return option("native", text, choices=("native", "scipy", "fftw"))


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    """What the driver needs of every method. Lengths are in voxels of the level at work."""

    margin: ClassVar[int] = 4
    """The voxels of background that the solver needs round what there is to register."""

    iterations: tuple[int, ...] = iterations_option(100, 50, 20)
    fold_free: bool = fold_free_option(True)
    thinnest: float = thinnest_option(0.03)
    match_intensities: str = match_intensities_option("bias")
    match_resolution: bool = option(
        False, "Blur each image along the axes on which the other has larger voxels."
    )
    match_sharpness: bool = option(
        False, "In one contrast, make up for a blur that one image has and the headers do not show."
    )
    upsample: bool = option(
        False,
        "If the fixed image has far larger voxels than the moving one, find the field on a finer "
        "grid. Lengths among the options are then in its voxels.",
    )
    even_contrast: float = option(
        0.0, "How far to raise faint detail, and to tone down strong edges, at each level.", 0, 1
    )

    @property
    def takes_newton_steps(self) -> bool:
        """Then the levels' voxel sizes are multiples of the least spacing, not of the mean."""
        return False

    @property
    def information_weight(self) -> float:
        """Of mutual information as a second term."""
        return 0.0

    @property
    def translation_weight(self) -> float:
        """Of local correlation as a second term, with each image in the other's contrast."""
        return 0.0

    @property
    def evens_bias_at_start(self) -> bool:
        """Together with the histograms, and not at each level.

        That removes a steep bias better. But it takes some misalignment for bias, and only the
        dislocation energy ignores so smooth an error.
        """
        return False

    @property
    def begins_with_self_similarity(self) -> bool:
        """In place of the measure, at every level but the finest."""
        return False

    @property
    def lead_in_steps(self) -> int:
        """At each level of a stiff field that is found first."""
        return 0

    @property
    def lead_in_tether(self) -> float:
        return 0.0


@dataclass(frozen=True)
class Method:
    """A method's name, options and presets. `_solvers.SOLVERS` holds its solver."""

    name: str
    summary: str
    options: type[MethodOptions]
    measures: tuple[str, ...]
    """The names that it accepts. The first is its default."""
    presets: Mapping[str, Mapping[str, Any]]
    """What "fast" and "paper" change. The key "measure" changes the default measure."""
    bytes_per_voxel: int
    """A bound on peak memory, for refusing work that cannot fit."""
    measure_needs: str = "evaluate"
    """The method of a user's measure that the solver calls."""


def unknown(kind: str, name: object, known: Iterable[str]) -> OptionError:
    """The error for a name that is not among `known`."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return OptionError(f"Unknown {kind} {name!r}.{hint} The choices are: {', '.join(names)}.")
