"""The default method, which chooses among the others from what the images show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from itk_regext._options.base import Method, MethodOptions, iterations_option
from itk_regext._options.dislocation import DISLOCATION


@dataclass(frozen=True, kw_only=True)
class AutoOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(40, 40, 40, 10)


AUTO = Method(
    name="auto",
    summary="Chosen from the images",
    options=AutoOptions,
    measures=DISLOCATION.measures,
    presets={"fast": {"iterations": (20, 20, 15, 4)}},
    bytes_per_voxel=120,
)


def meant_method(method: str, measure: object, preset: str, options: Mapping[str, Any]) -> str:
    """`auto` has no measure or option to set, so a call that sets one means `dislocation`."""
    if not isinstance(method, str) or method != AUTO.name:
        return method
    is_set = any(name != "iterations" or not _is_zero(value) for name, value in options.items())
    return DISLOCATION.name if is_set or measure is not None or preset == "paper" else method


def _is_zero(iterations: Any) -> bool:
    return not any(AutoOptions(iterations=iterations).iterations)
