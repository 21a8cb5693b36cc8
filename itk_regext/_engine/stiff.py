"""The plan for a stiff field: Gauss-Newton steps, which go only as far as the evidence."""

import math
from typing import Any

import numpy as np

from itk_regext._engine.plan import Plan
from itk_regext._foundation.grid import Grid

WINDOW = 1.9
"""The width of the windows, in voxels."""
MI_WEIGHT = 0.55
"""Of mutual information beside local correlation."""
MI_STIFFNESS = 2.5
"""Alone, it counts every voxel alike, however little the images have in common."""
# The voxels along the longest side of the coarsest level.
_COARSEST = 20
# In a larger image, the finest level is left to the solver that follows.
_MOST_LEAD_IN = 500_000


def stiff_plan(
    differ_in_contrast: bool, iterations: tuple[int, ...], measure: str = "mi", **options: Any
) -> Plan:
    """`measure` is for images that differ in contrast."""
    options = {"step_rule": "newton", "window_sigma": WINDOW, "iterations": iterations} | options
    if differ_in_contrast:
        options = {"stiffness": MI_STIFFNESS, "match_intensities": "equalize"} | options
    return Plan.make(
        "max-correlation", measure if differ_in_contrast else "lncc", "default", options
    )


def stiff_schedule(grid: Grid, skipped: int, steps: int) -> tuple[int, ...]:
    """Coarse levels are cheap, and carry the motion furthest. The last has only to polish."""
    length = np.multiply(grid.shape, grid.spacing).max() / grid.finest_step
    count = max(1, int(math.log2(length / _COARSEST)) + 1)
    skipped = min(skipped, count - 1)
    counts = [2 * steps if place < 2 else steps for place in range(count - skipped)]
    if len(counts) > 2:
        counts[-1] = 2 * steps // 3
    return (*counts, *[0] * skipped)


def lead_in(plan: Plan, grid: Grid) -> Plan:
    """What finds the stiff field that `plan` asks to refine."""
    differ = plan.measure.crosses_modalities
    schedule = stiff_schedule(grid, int(grid.voxels > _MOST_LEAD_IN), plan.options.lead_in_steps)
    return stiff_plan(differ, schedule, mi_weight=0.0 if differ else MI_WEIGHT, fold_free=False)
