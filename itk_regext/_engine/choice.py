"""How `auto` chooses: by quick trials on small copies of the two images."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from itk_regext._engine import driver
from itk_regext._engine.agreement import edge_agreement
from itk_regext._engine.contrast import WINDOW, differ_in_contrast
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.start.scales import blurred
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping

# The voxels across the content in the trials.
_ACROSS = {2: 160, 3: 80}
# The voxels along the longest side of the coarsest level.
_COARSEST = 20
# A stiff field that brings the edges to this agreement has left little to find.
_ONE_ANATOMY = 0.8
# Otherwise the supple field must lead it by this much. In space it may trail, for it has only half
# the resolution. In a plane a supple field always gains more than that by chance.
_LEAD = {2: 0.15, 3: -0.025}
# A stiff field that gains so much on the start speaks for one body, and the lead must be greater.
_GREAT_GAIN, _BURDEN = 0.28, 0.05
# And it must reach more than unlike images do: in a plane, in space, and there by `mi`.
_BY_CHANCE = 0.45, 0.2, 0.28
# It must also beat the start by a factor. That is greater for `mi`, which does more harm if supple.
_LEAST_GAIN = 1.25, 1.6
# Mutual information counts every voxel alike, however little the images have in common. So it is
# held this stiff. Below this agreement, it is stiffer yet unless the trial gained this much.
_MI_STIFFNESS, _WEAK_AGREEMENT, _CLEAR_GAIN = 2.5, 0.4, 0.1
# Beside local correlation it has this weight, and less below this agreement.
MI_WEIGHT, _CLOSE_AGREEMENT = 0.6, 0.7
# The full images have more noise than the trial's copies. Alone, `mi` is also pooled more widely.
_STIFFER, _MI_WINDOW = 1.25, 4.0
# Up to this size, an image can afford more than the short schedule.
_CHEAP_VOXELS = 5e6


class Choice(NamedTuple):
    plan: Plan
    reason: str


def choose(pair: SurveyedPair, start: Mapping, guidance: Guidance, preset: str) -> Choice:
    """A stiff and a supple field are tried on small copies, and judged by how the edges agree.

    The supple one could fit anything, so it is found at half the resolution, and judged by detail
    that it never saw. Two scans of one body share that detail once a stiff field has aligned them.
    Two bodies share it only as far as the field follows every fold.

    `pair` hides what the images do not share.
    """
    trial = _Trial(pair, start, guidance)
    differ = trial.differ_in_contrast

    def chosen(plan: Plan, finding: str) -> Choice:
        contrast = "differ in contrast" if differ else "have one contrast"
        field = "supple" if plan.method.name == "dislocation" else "stiff"
        return Choice(
            plan,
            f"The images {contrast}, and {finding}, so auto chose a {field} field: the method "
            f"{plan.method.name} with the measure {plan.measure_name}.",
        )

    supple_plan = _supple(differ, _supple_schedule(start.grid, preset))
    if guidance.labels or guidance.rigid_parts:
        return chosen(supple_plan, "labels or rigid parts guide the field")
    stiff = trial.agreement(_stiff(differ, stiff_schedule(trial.grid, 0, 5), fold_free=False))
    finding = "a stiff field is enough to align their fine detail"
    if stiff < _ONE_ANATOMY:
        supple = trial.agreement(_supple(differ, (20, 20, 20, 0), fold_free=False))
        by_chance = _BY_CHANCE[0 if pair.dimension == 2 else 1 + differ]
        lead = _LEAD[pair.dimension] + _BURDEN * (stiff - trial.at_start > _GREAT_GAIN)
        if supple > max(stiff + lead, by_chance, _LEAST_GAIN[differ] * trial.at_start):
            finding = "their shapes differ down to the fine detail, as two subjects' do"
            return chosen(supple_plan, finding)
        if stiff < _WEAK_AGREEMENT:
            finding = "they share too little fine detail to guide a supple field"
    # A level finer than the moving image has nothing to match.
    coarser = pair.moving.volume.grid.finest_step / start.magnification / start.grid.finest_step
    skipped = max(0, math.floor(math.log2(coarser) + 0.2))
    schedule = stiff_schedule(start.grid, skipped, 4 if preset == "fast" else 7)
    if differ:
        gain = stiff - trial.at_start if stiff < _WEAK_AGREEMENT else _CLEAR_GAIN
        stiffness = _STIFFER * _MI_STIFFNESS / np.clip(gain / _CLEAR_GAIN, 0.2, 1) ** 2
        return chosen(
            _stiff(differ, schedule, stiffness=round(float(stiffness), 1), window_sigma=_MI_WINDOW),
            finding,
        )
    weight = MI_WEIGHT * np.clip(stiff / _CLOSE_AGREEMENT, 0, 1) ** 2
    return chosen(
        _stiff(differ, schedule, mi_weight=round(float(weight), 2), stiffness=_STIFFER), finding
    )


def _supple(differ_in_contrast: bool, iterations: tuple[int, ...], **options: Any) -> Plan:
    measure = "mi" if differ_in_contrast else None
    return Plan.make("dislocation", measure, "default", {"iterations": iterations, **options})


def _supple_schedule(grid: Grid, preset: str) -> tuple[int, ...]:
    """The method's short schedule, and up to its long one as far as that costs little."""
    short, long = (
        Plan.make("dislocation", None, each).options.iterations for each in ("fast", "default")
    )
    times = 1 if preset == "fast" else max(1, _CHEAP_VOXELS / grid.voxels)
    return tuple(min(round(least * times), most) for least, most in zip(short, long, strict=True))


def _stiff(differ_in_contrast: bool, iterations: tuple[int, ...], **options: Any) -> Plan:
    options = {"step_rule": "newton", "window_sigma": WINDOW, "iterations": iterations} | options
    if differ_in_contrast:
        options.setdefault("stiffness", _MI_STIFFNESS)
    return Plan.make("max-correlation", "mi" if differ_in_contrast else "lncc", "default", options)


def stiff_schedule(grid: Grid, skipped: int, steps: int) -> tuple[int, ...]:
    """Coarse levels are cheap, and carry the motion furthest. The last has only to polish."""
    length = np.multiply(grid.shape, grid.spacing).max() / grid.finest_step
    count = max(1, int(math.log2(length / _COARSEST)) + 1)
    skipped = min(skipped, count - 1)
    counts = [2 * steps if place < 2 else steps for place in range(count - skipped)]
    if len(counts) > 2:
        counts[-1] = 2 * steps // 3
    return (*counts, *[0] * skipped)


class _Trial:
    def __init__(self, pair: SurveyedPair, start: Mapping, guidance: Guidance) -> None:
        size = pair.voxel_size(_ACROSS, start.magnification)
        sizes = (pair.fixed, size), (pair.moving, size * start.magnification)
        self._fixed, self._moving = (scene.at(step) for scene, step in sizes)
        self._interiors = own, other = [blurred(scene.interior, step) for scene, step in sizes]
        self.grid = self._fixed.grid
        self._start, self._guidance = start.on(self.grid), Guidance(axes=guidance.axes)
        self.at_start = edge_agreement(own, other, self._start).correlation
        self.differ_in_contrast = differ_in_contrast(self._fixed, self._moving, self._start)

    def agreement(self, plan: Plan) -> float:
        images, (fixed, moving) = (self._fixed, self._moving), self._interiors
        mapping = driver.deform(*images, self._start, plan, guidance=self._guidance).mapping
        return edge_agreement(fixed, moving, mapping).correlation
