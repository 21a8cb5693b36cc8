"""A checked choice of method, measure and options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from itk_regext._errors import OptionError
from itk_regext._options import METHODS, find_method, resolve
from itk_regext._options.auto import AUTO, meant_method
from itk_regext._options.base import Method, MethodOptions, unknown
from itk_regext._solvers import SOLVERS
from itk_regext._solvers.base import Solver
from itk_regext.measures import Measure
from itk_regext.measures._checked import CheckedMeasure
from itk_regext.measures._registry import MEASURES, make_measure


@dataclass(frozen=True)
class Plan:
    method: Method
    options: MethodOptions
    measure: Measure
    measure_name: str
    solver: Solver
    is_open: bool = False
    """For `auto`: the images are still to decide, and until then the rest stands in."""

    @classmethod
    def make(
        cls,
        method: str = "dislocation",
        measure: str | Measure | None = None,
        preset: str = "default",
        options: Mapping[str, Any] | None = None,
    ) -> Plan:
        """Raises `OptionError` for anything unknown, out of range or senseless together."""
        chosen = find_method(meant_method(method, measure, preset, options or {}))
        is_open = chosen is AUTO
        if is_open:
            chosen = find_method("dislocation")
        preset_measure, resolved = resolve(chosen, preset, options or {})
        measure = preset_measure if measure is None else measure
        name, made = _named_and_made(chosen, measure, resolved)
        return cls(chosen, resolved, made, name, SOLVERS[chosen.name], is_open)

    def measure_for_channel(self, measure: str | Measure | None) -> Measure | None:
        return None if measure is None else _named_and_made(self.method, measure, self.options)[1]


def _named_and_made(method: Method, measure: object, options: MethodOptions) -> tuple[str, Measure]:
    if isinstance(measure, str):
        return measure, make_measure(_accepted(method, measure), options)
    if not isinstance(measure, Measure):
        raise OptionError(
            f"measure must be a name or an instance of itk_regext.measures.Measure, "
            f"not {measure!r}."
        )
    names = {kind: name for name, kind in MEASURES.items()}
    if type(measure) in names:
        return _accepted(method, names[type(measure)]), measure
    if not hasattr(measure, method.measure_needs) and not measure.compares_features:
        raise OptionError(
            f"The method {method.name} needs a measure with {method.measure_needs}(pair), "
            f"which {type(measure).__name__} lacks."
        )
    return type(measure).__name__, CheckedMeasure(measure)


def _accepted(method: Method, measure: str) -> str:
    if measure in method.measures:
        return measure
    if any(measure in other.measures for other in METHODS.values()):
        raise OptionError(
            f"The method {method.name} cannot use the measure {measure}. "
            f"Those that work with it are: {', '.join(method.measures)}."
        )
    raise unknown("measure", measure, method.measures)
