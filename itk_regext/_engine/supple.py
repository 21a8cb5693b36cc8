"""The plans for a supple field: the dislocation method, which follows every fold."""

import math
from typing import Any

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.stiff import levels_after_lead_in
from itk_regext._foundation.grid import Grid

# Up to this size, an image can afford more than the short schedule.
_CHEAP_VOXELS = 6e6
_SCHEDULES = {"fast": (15, 10, 3), "short": (20, 12, 4), "long": (40, 40, 20)}
# The fewest voxels across the content at the coarsest level. With fewer, shapes match by chance.
_COARSEST = {2: 28, 3: 13}
# The field takes long steps, and resists a change of volume to stay smooth.
_SUPPLE = {"step": 1.0, "bulk_stiffness": 0.3, "thinnest": 0.14}
# In space, its coarse levels move whole organs together, and resisting a change of volume does most
# of the smoothing. In a plane both only hinder.
_IN_SPACE = {"update_sigma": 1.08, "coarse_viscosity": 1.33, "coarse_stiffness": 1.45}
_IN_SPACE |= {"bulk_stiffness": 0.4, "field_sigma": 0.55, "thinnest": 0.12}
# After a stiff field there is less far to go.
_REFINING = {"step": 0.6, "update_sigma": 1.6}
# A blur mixes tissues, which spoils the relation of two contrasts, but not their self-similarity.
_ACROSS_CONTRASTS = {"coarse_measure": "mind", "coarse_viscosity": 2.0}


def supple_plan(differ_in_contrast: bool, iterations: tuple[int, ...], **options: Any) -> Plan:
    measure, matching = ("mi", "equalize") if differ_in_contrast else (None, "bias")
    options = {**_SUPPLE, "iterations": iterations, "match_intensities": matching, **options}
    options["match_resolution"] = not differ_in_contrast
    return Plan.make("dislocation", measure, "default", options)


def two_bodies_plan(differ_in_contrast: bool, iterations: tuple[int, ...], dimension: int) -> Plan:
    """For organs that may lie far from where the start puts them."""
    if differ_in_contrast:
        return supple_plan(True, iterations, **_REFINING, **_ACROSS_CONTRASTS)
    return supple_plan(False, iterations, **(_IN_SPACE if dimension == 3 else {}))


def refining_plan(differ_in_contrast: bool, steps: int, **options: Any) -> Plan:
    """At full resolution alone, for a start that has a stiff field."""
    return supple_plan(differ_in_contrast, (steps,), **_REFINING, **options)


def led_in_plan(
    differ_in_contrast: bool, schedule: tuple[int, ...], grid: Grid, **lead_in: Any
) -> Plan:
    """A stiff field, and then the finest levels of `schedule`.

    Those that are too large for the stiff field still have far to go, as between two brains' folds.
    """
    levels, steps = levels_after_lead_in(grid), schedule[-1] * 5 // 4
    if not levels:
        return refining_plan(differ_in_contrast, steps, **lead_in)
    return supple_plan(differ_in_contrast, (*schedule[-levels:-1], steps), **_IN_SPACE, **lead_in)


def near_bodies_plan(schedule: tuple[int, ...], grid: Grid, **lead_in: Any) -> Plan:
    """For two contrasts whose detail a stiff field brings within reach."""
    levels = max(levels_after_lead_in(grid), 2)
    return supple_plan(True, schedule[-levels:], **_REFINING, **lead_in)


def supple_schedule(pair: SurveyedPair, grid: Grid, preset: str) -> tuple[int, ...]:
    """The short schedule, and up to the long one as far as that costs little."""
    times, ends = max(1, _CHEAP_VOXELS / grid.voxels), (_SCHEDULES["short"], _SCHEDULES["long"])
    counts = [min(round(least * times), most) for least, most in zip(*ends, strict=True)]
    counts = list(_SCHEDULES["fast"]) if preset == "fast" else counts
    across = pair.fixed.size / grid.voxel_size / _COARSEST[pair.dimension]
    levels = 1 + int(math.log2(max(across, 1)))
    return tuple((counts[:1] * levels + counts)[-levels:])
