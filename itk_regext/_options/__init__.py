"""The five methods' options, defined once for every front end."""

from collections.abc import Mapping
from typing import Any

from itk_regext._options.auto import AUTO
from itk_regext._options.base import PRESETS, Method, MethodOptions, unknown
from itk_regext._options.dislocation import DISLOCATION
from itk_regext._options.graph_cut import GRAPH_CUT
from itk_regext._options.max_correlation import MAX_CORRELATION
from itk_regext._options.optimal_control import OPTIMAL_CONTROL
from itk_regext._options.particle import PARTICLE

METHODS: dict[str, Method] = {
    method.name: method
    for method in (DISLOCATION, GRAPH_CUT, OPTIMAL_CONTROL, PARTICLE, MAX_CORRELATION)
}


def find_method(name: str) -> Method:
    """One of the five, or `auto`."""
    known = {AUTO.name: AUTO, **METHODS}
    if not isinstance(name, str) or name not in known:
        raise unknown("method", name, known)
    return known[name]


def resolve(method: Method, preset: str, overrides: Mapping[str, Any]) -> tuple[str, MethodOptions]:
    """The preset's measure, and its options with `overrides` on top."""
    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    names = [each.name for each in method.options.describe()]
    for name in overrides:
        if name not in names:
            raise unknown(f"{method.name} option", name, names)
    values = {**method.presets.get(preset, {}), **overrides}
    return values.pop("measure", method.measures[0]), method.options(**values)
