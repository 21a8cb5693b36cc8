"""The plan for a stiff field: Gauss-Newton steps, which go only as far as the evidence."""

import itertools
import math
from typing import Any

import numpy as np

from itk_regext._engine.plan import Plan
from itk_regext._engine.pyramid import shape_at
from itk_regext._foundation.grid import Grid

WINDOW = 1.6
"""The width of the windows, in voxels."""
MI_WEIGHT = 0.55
"""Of mutual information beside local correlation."""
# Two contrasts' relation is known less surely than a likeness, and is pooled more widely.
_RELATION_WINDOW = 4.0
# Evening keeps a relation that rises or falls, but blurs one that does both.
_EVENING_ACROSS_CONTRASTS = 0.5
# The voxels along the longest side of the coarsest level.
_COARSEST = 16
# Larger levels are left to the solver that follows.
_MOST_LEAD_IN = 500_000


def stiff_plan(
    differ_in_contrast: bool,
    iterations: tuple[int, ...],
    mi_weight: float,
    stiffness: float = 1.0,
    evening: float = 0.0,
    **options: Any,
) -> Plan:
    """Local correlation, and mutual information. `stiffness` is in the units of the first."""
    options = {"step_rule": "newton", "iterations": iterations, "match_resolution": True, **options}
    if not differ_in_contrast:
        options |= {"window_sigma": WINDOW, "stiffness": stiffness, "mi_weight": mi_weight}
        options = {"even_contrast": round(evening, 2), "match_sharpness": True, **options}
        return Plan.make("max-correlation", "lncc", "default", options)
    options |= {
        "window_sigma": _RELATION_WINDOW,
        "stiffness": round(stiffness / mi_weight, 2),
        "lncc_weight": round(1 / mi_weight, 2),
        "match_intensities": "equalize",
        "even_contrast": round(_EVENING_ACROSS_CONTRASTS * evening, 2),
    }
    return Plan.make("max-correlation", "mi", "default", options)


def stiff_schedule(grid: Grid, skipped: int, steps: int) -> tuple[int, ...]:
    """Coarse levels are cheap, and carry the motion furthest. The last has only to polish."""
    length = np.multiply(grid.shape, grid.spacing).max() / grid.finest_step
    count = max(1, int(math.log2(length / _COARSEST)) + 1)
    skipped = min(skipped, count - 1)
    counts = [2 * steps] * (count - skipped)
    if len(counts) > 3:
        counts[-2] = steps
    if len(counts) > 2:
        counts[-1] = 2 * steps // 3
    return (*counts, *[0] * skipped)


def levels_after_lead_in(grid: Grid) -> int:
    """How many of the finest levels are too large for a stiff start."""
    return next(
        depth
        for depth in itertools.count()
        if math.prod(shape_at(grid, grid.finest_step * 2**depth)) <= _MOST_LEAD_IN
    )


def lead_in(plan: Plan, grid: Grid) -> Plan:
    """What finds the stiff field that `plan` asks to refine."""
    skipped = min(levels_after_lead_in(grid), len(plan.options.iterations))
    schedule = stiff_schedule(grid, skipped, plan.options.lead_in_steps)
    shared = ("fold_free", "thinnest", "match_resolution", "match_sharpness", "upsample")
    options = {name: getattr(plan.options, name) for name in shared}
    options["tether"] = plan.options.lead_in_tether
    return stiff_plan(plan.measure.crosses_modalities, schedule, MI_WEIGHT, 1.0, **options)
