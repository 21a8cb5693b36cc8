"""How far the constants of `auto` carry over to a set that they were not tuned on.

    python -m benchmarks.tuning [CONSTANT ...]

Each constant is tried as it is, at 3/4 and at 4/3 of that. For each set in turn, the value is taken
that is best on all the other sets. The set's error with that value is then compared with its error
at the value that we ship. For Dice, the error is one minus Dice.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any
from unittest import mock

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.scores import accuracy
from itk_regext._api import registration
from itk_regext._engine import choice, evening, resolution, restraint, shading, stiff, supple, trial
from itk_regext._objective import models
from itk_regext._solvers import newton

_SETS = (
    *("brains", "slices", "organs", "hippocampi", "hearts", "livers", "vessels", "abdomen"),
    *("contrasts", "heads", "kidney", "stains"),
)
_FACTORS = (1, 3 / 4, 4 / 3)
# These act within Newton's steps, and the others only through the plan.
_WITHIN_STEPS = evening, models, newton, shading, resolution, restraint
_CONSTANTS = {
    choice: (
        *("_ONE_ANATOMY", "_LEAD", "_BY_CHANCE", "_LEAST_GAIN", "_LOOSE_RELATION", "_MOST_LAG"),
        *("_SOME_GAIN", "_DETAIL_GAIN", "_SURE_START", "_WEAK_AGREEMENT"),
        *("_CLOSE_AGREEMENT", "_STIFFER", "_STIFFENING", "_GAIN_OF_ONE_ANATOMY"),
        *("_REST_TO_EVEN", "_MORE_MI_IF_PLAIN", "_SHARE_OF_THE_REST", "_LITTLE_LEFT"),
        *("_MORE_THAN_NOISE", "_TETHER", "_PRICE", "_FREE_ROUGHNESS"),
    ),
    evening: ("_WIDTH", "_KEPT", "_DETAIL", "_NOISE", "_FADING"),
    trial: ("_ONE_POLARITY",),
    models: ("_REACH", "_AMPLE", "_AMPLE_AT_NODE"),
    supple: (
        *("_SUPPLE:step", "_REFINING", "_IN_SPACE:field_sigma", "_IN_SPACE:update_sigma"),
        *("_IN_SPACE:coarse_viscosity", "_IN_SPACE:thinnest"),
    ),
    stiff: ("WINDOW", "MI_WEIGHT", "_RELATION_WINDOW", "_EVENING_ACROSS_CONTRASTS"),
    newton: ("_MOMENTUM", "_STRAIN", "_BENDING", "_GROWTH", "_STIFFER_IN_A_PLANE"),
    shading: ("_WINDOW", "_CLEAR_TREND", "_FAINT", "_OUTLIER"),
    resolution: ("_SPREAD", "_CLEAR_BLUR", "_RESTORED"),
    restraint: ("_TOLERATED",),
}
_HOMES = {name: module for module, names in _CONSTANTS.items() for name in names}

_known: dict[tuple[Any, ...], float] = {}


class _KnownError(Exception):
    """This case has been run with this plan."""


def _scaled(value: Any, factor: float, only: str = "") -> Any:
    if isinstance(value, dict):
        return {key: each * (factor if only in ("", key) else 1) for key, each in value.items()}
    return tuple(each * factor for each in value) if isinstance(value, tuple) else value * factor


@contextmanager
def _changed(constant: str, factor: float) -> Iterator[None]:
    name, _, key = constant.partition(":")
    value = getattr(_HOMES[constant], name)
    with ExitStack() as stack:
        for module in (*_CONSTANTS, trial):
            if getattr(module, name, None) is value:
                stack.enter_context(mock.patch.object(module, name, _scaled(value, factor, key)))
        yield


@cache
def _start(name: str) -> np.ndarray:
    case = cases.load(name)
    return rx.register(case.fixed, case.moving, iterations=0).affine


def _error(name: str, constant: str, factor: float) -> float:
    keys = []

    def choose(*arguments: Any) -> choice.Choice:
        chosen = choice.choose(*arguments)
        options = chosen.plan.options
        acts = factor != 1 and (options.takes_newton_steps or options.lead_in_steps)
        acts = acts and (_HOMES[constant] in _WITHIN_STEPS or options.lead_in_steps)
        keys.append((name, chosen.plan.measure_name, options, (constant, factor) if acts else None))
        if keys[0] in _known:
            raise _KnownError
        return chosen

    case, start = cases.load(name), _start(name)
    try:
        with _changed(constant, factor), mock.patch.object(registration, "choose", choose):
            result = rx.register(case.fixed, case.moving, initial=start)
    except _KnownError:
        return _known[keys[0]]
    field = sitk.GetArrayFromImage(result.displacement_field).astype(np.float32, copy=False)
    [(kind, value)] = accuracy(
        result.transform, field, case.fixed, case.moving, case.truth()
    ).items()
    _known[keys[0]] = 1 - value if kind == "dice" else value
    return _known[keys[0]]


@cache
def _errors(constant: str, factor: float) -> list[float]:
    return [np.mean([_error(n, constant, factor) for n in cases.SETS[title]]) for title in _SETS]


def main() -> None:
    parser = tools.parser("python -m benchmarks.tuning", __doc__)
    parser.add_argument("constants", nargs="*", default=list(_HOMES), help=", ".join(_HOMES))
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    for constant in parser.parse_args().constants:
        if constant not in _HOMES:
            sys.exit(f"Unknown constant {constant!r}. The constants are: {', '.join(_HOMES)}.")
        shipped = _errors("_STIFFER", 1)
        costs = np.array([shipped, *(_errors(constant, f) for f in _FACTORS[1:])]) / shipped - 1
        best = (costs.sum(axis=1, keepdims=True) - costs).argmin(axis=0)
        left_out = costs[best, range(len(_SETS))]
        worst = f" on {_SETS[left_out.argmax()]}" if left_out.max() > 0 else ""
        print(
            f"{constant:24} left out: mean {left_out.mean():+.1%}, worst {left_out.max():+.1%}"
            f"{worst}. All sets at 3/4: {costs[1].mean():+.1%}, at 4/3: {costs[2].mean():+.1%}",
            *(" ".join(f"{100 * each:+5.1f}" for each in row) for row in costs[1:]),
            sep="\n    ",
            flush=True,
        )


if __name__ == "__main__":
    main()
