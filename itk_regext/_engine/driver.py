"""The one loop over levels and iterations, which every method and front end shares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from itk_regext._engine import region
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.levels import Levels
from itk_regext._engine.plan import Plan
from itk_regext._engine.settled import start_is_better
from itk_regext._engine.stiff import lead_in
from itk_regext._engine.upsampling import upsampled
from itk_regext._foundation import arithmetic, fields, unfolding
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Objective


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
    """For each level that ended before its last iteration, or was undone, the reason."""


def deform(
    fixed: Volume,
    moving: Volume,
    start: Mapping,
    plan: Plan,
    progress: Callable[[Iteration], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
    guidance: Guidance | None = None,
) -> Outcome:
    """Refine `start`, coarse to fine. Masked images must be `sealed`.

    An exception from `progress` cancels the work. If `should_stop` says so after an iteration, the
    result is the mapping so far.
    """
    start, guidance = start.on(fixed.grid), guidance or Guidance()
    if not any(plan.options.iterations) or (
        not guidance.adds_terms and _are_identical(fixed, moving, start)
    ):
        field = fields.zero_field(fixed.grid.shape) if start.field is None else start.field.copy()
        stops = {0: "the images are identical"} if any(plan.options.iterations) else {}
        return Outcome(Mapping(start.affine, fixed.grid, field), [], stops)

    def work_grid(part: Grid) -> Grid:
        return upsampled(part, start, moving.grid) if plan.options.upsample else part

    if plan.options.lead_in_steps:
        first = lead_in(plan, work_grid(fixed.grid))
        start = deform(fixed, moving, start, first, guidance=guidance).mapping
    box = region.work_box(fixed, moving, start, plan.options.margin, guidance)
    run = _Run(plan, progress, should_stop)
    part = fixed.grid.cropped(box)
    work_start = start.on(work_grid(part))
    change = run.all_levels(Levels(fixed, moving, work_start, plan, guidance), work_start)
    field = region.extend(fields.regrid(change, work_start.grid, part), box, fixed.grid.shape)
    if start.field is not None:
        arithmetic.add(field, start.field, out=field)
    if plan.options.fold_free and run.history:
        unfolding.make_invertible(field, plan.options.thinnest)
    found = Mapping(start.affine, fixed.grid, field)
    if run.history and not guidance.adds_terms and start_is_better(fixed, moving, start, found):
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

    def all_levels(self, levels: Levels, start: Mapping) -> Array:
        """What the levels add to the starting field.

        Only that change passes from level to level, so the start keeps its fine detail.
        """
        self._work_planned = levels.work
        grid = levels.grids[levels.depths[0]] if levels.depths else start.grid
        change = fields.zero_field(grid.shape)
        for depth in levels.depths:
            change, grid = fields.regrid(change, grid, levels.grids[depth]), levels.grids[depth]
            base = start.on(grid).field
            if base is not None:
                arithmetic.add(change, base, out=change)
            change = self._restrained_level(levels, depth, change)
            if base is not None:
                arithmetic.subtract(change, base, out=change)
            if self._stopped:
                break
        change = fields.regrid(change, grid, start.grid)
        levels.enforce(change)
        return change

    def _restrained_level(self, levels: Levels, depth: int, field: Array) -> Array:
        restraint, objective = levels.restraint, levels.objective(depth, field)
        if restraint is None or depth <= restraint.depth:
            return self._one_level(objective, field)
        found = self._one_level(objective, field.copy())
        share = restraint.share_to_keep(field, found, levels.grids[depth])
        if share == 1:
            return found
        index, undone = len(self._plan.options.iterations) - 1 - depth, "half " * (share > 0)
        why = f"finer edges disagreed with it, so it was {undone}undone"
        self.stops[index] = f"{self.stops[index]}, and {why}" if index in self.stops else why
        return field + np.float32(share) * (found - field)

    def _one_level(self, objective: Objective, field: Array) -> Array:
        plan, level = self._plan, objective.level
        index = len(plan.options.iterations) - 1 - level.depth
        voxels, work_before = level.fixed.grid.voxels, self._work_done
        self._work_done += level.iterations * voxels
        latest: Array | Callable[[], Array] = field
        steps = plan.solver(objective, field, plan.options)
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
        objective.enforce(field)
        if plan.options.fold_free and level.depth:
            unfolding.make_invertible(field, plan.options.thinnest)
        return field
