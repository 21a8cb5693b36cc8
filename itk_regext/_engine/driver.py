"""The one loop over levels and iterations, which every method and front end shares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from itk_regext._engine import intensities, region
from itk_regext._engine.bias import without_bias
from itk_regext._engine.plan import Plan
from itk_regext._engine.pyramid import build_pyramid, is_too_coarse
from itk_regext._engine.settled import start_is_better
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._solvers.base import Level


@dataclass(frozen=True)
class Iteration:
    """One row of the history, and what `progress` is called with."""

    level: int
    """From 0, coarse to fine: the place in the option `iterations`."""
    iteration: int
    """From 1, within the level."""
    value: float
    """The cost, lower for a better match. It compares only within a level."""
    change: float
    """The root mean square of the update, in physical units."""
    fraction: float
    """The share of the planned work that is done."""


@dataclass(frozen=True)
class Outcome:
    mapping: Mapping
    """On the fixed grid, always with a field."""
    history: list[Iteration]
    stops: dict[int, str]
    """For each level that ended before its last iteration, the reason."""


def deform(
    fixed: Volume,
    moving: Volume,
    start: Mapping,
    plan: Plan,
    progress: Callable[[Iteration], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Outcome:
    """Refine `start`, coarse to fine.

    An exception from `progress` cancels the work. If `should_stop` says so after an iteration, the
    result is the mapping so far.
    """
    start = start.on(fixed.grid)
    if _are_identical(fixed, moving, start):
        still = Mapping(start.affine, fixed.grid, fields.zero_field(fixed.grid.shape))
        return Outcome(still, [], {0: "the images are identical"})
    if plan.measure.compares_intensities and intensities.are_one_scale(fixed, moving, start):
        plan = replace(plan, options=replace(plan.options, match_intensities="none"))
    box = region.work_box(fixed, moving, start, plan.options.margin)
    run = _Run(plan, progress, should_stop)
    work_start = start.on(fixed.grid.cropped(box))
    change = run.all_levels(_levels(fixed.cropped(box), moving, work_start, plan), work_start)
    field = region.extend(change, box, fixed.grid.shape)
    if start.field is not None:
        arithmetic.add(field, start.field, out=field)
    if plan.options.fold_free and run.history:
        fields.make_invertible(field, plan.options.thinnest)
    found = Mapping(start.affine, fixed.grid, field)
    if run.history and start_is_better(fixed, moving, start, found):
        field[...] = 0 if start.field is None else start.field
        run.stops[run.history[-1].level] = "the start matched better, and was kept"
    return Outcome(found, run.history, run.stops)


def _are_identical(fixed: Volume, moving: Volume, start: Mapping) -> bool:
    to_moving = fixed.grid.index_map(moving.grid, start.affine)
    return (
        np.allclose(to_moving, np.eye(len(to_moving)), rtol=0, atol=1e-6)
        and np.array_equal(fixed.array, moving.array)
        and (start.field is None or not start.field.any())
    )


def _levels(fixed: Volume, moving: Volume, start: Mapping, plan: Plan) -> list[Level]:
    """The levels that have work to do, finest first."""
    if not plan.measure.compares_intensities:
        fixed, moving = intensities.rescaled(fixed), intensities.rescaled(moving)
    elif plan.options.match_intensities == "none":
        fixed, moving = intensities.rescaled_alike(fixed, moving)
    else:
        fixed, moving = intensities.matched(fixed, moving, start)
    schedule = plan.options.iterations[::-1]
    size = fixed.grid.voxel_size
    magnification = abs(np.linalg.det(start.affine)) ** (1 / fixed.grid.dimension)
    pyramids = zip(
        build_pyramid(fixed, size, len(schedule)),
        build_pyramid(moving, size * magnification, len(schedule)),
        strict=True,
    )
    return [
        Level(small, other, small.grid.index_map(other.grid, start.affine), schedule[depth], depth)
        for depth, (small, other) in enumerate(pyramids)
        if schedule[depth] and not is_too_coarse(fixed.grid, depth)
    ]


class _Run:
    def __init__(
        self,
        plan: Plan,
        progress: Callable[[Iteration], object] | None,
        should_stop: Callable[[], bool] | None,
    ) -> None:
        self._plan, self._progress, self._should_stop = plan, progress, should_stop
        self._work_done, self._work_planned = 0, 1
        self._stopped = False
        self.history: list[Iteration] = []
        self.stops: dict[int, str] = {}

    def all_levels(self, levels: list[Level], start: Mapping) -> Array:
        """What the levels add to the starting field. Each level is dropped once it is done.

        Only that change passes from level to level, so the start keeps its fine detail.
        """
        options = self._plan.options
        self._work_planned = sum(level.iterations * level.fixed.grid.voxels for level in levels)
        grid = levels[-1].fixed.grid if levels else start.grid
        change = fields.zero_field(grid.shape)
        while levels and not self._stopped:
            level = replace(levels.pop(), start=start)
            change, grid = fields.regrid(change, grid, level.fixed.grid), level.fixed.grid
            base = start.on(grid).field
            if base is not None:
                arithmetic.add(change, base, out=change)
            if self._plan.measure.compares_intensities and options.match_intensities == "bias":
                level = without_bias(level, change)
            change = self._one_level(level, change)
            if base is not None:
                arithmetic.subtract(change, base, out=change)
        return fields.regrid(change, grid, start.grid)

    def _one_level(self, level: Level, field: Array) -> Array:
        plan = self._plan
        index = len(plan.options.iterations) - 1 - level.depth
        voxels, work_before = level.fixed.grid.voxels, self._work_done
        self._work_done += level.iterations * voxels
        latest: Array | Callable[[], Array] = field
        steps = plan.solver(level, field, plan.measure, plan.options)
        for count in range(1, level.iterations + 1):
            try:
                step = next(steps)
            except StopIteration as end:
                self.stops[index] = end.value or "the solver ended"
                break
            latest = step.field
            change = step.change * level.fixed.grid.voxel_size
            fraction = (work_before + count * voxels) / self._work_planned
            self.history.append(Iteration(index, count, float(step.value), change, fraction))
            if self._progress:
                self._progress(self.history[-1])
            if self._should_stop and self._should_stop():
                self._stopped, self.stops[index] = True, "it was asked to stop"
                break
        field = latest() if callable(latest) else latest
        if plan.options.fold_free and level.depth:
            fields.make_invertible(field, plan.options.thinnest)
        return field
