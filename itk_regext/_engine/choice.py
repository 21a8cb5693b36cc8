"""How `auto` chooses: by quick trials on small copies of the two images."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from itk_regext._engine import driver
from itk_regext._engine.agreement import edge_agreement
from itk_regext._engine.contrast import compare_contrasts
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.start.scales import blurred
from itk_regext._engine.stiff import MI_STIFFNESS, MI_WEIGHT, stiff_plan, stiff_schedule
from itk_regext._foundation.mapping import Mapping

# The voxels across the content in the trials.
_ACROSS = {2: 160, 3: 80}
# A stiff field that brings the edges to this agreement has left little to find.
_ONE_ANATOMY = 0.8
# Otherwise the supple field must lead it by this much: in a plane, in space, and there by `mi`.
# In a plane it always gains by chance. In space it may trail, for it has only half the resolution.
_LEAD = 0.15, -0.025, -0.07
# A stiff field that gains so much on the start speaks for one body, and the lead must be greater.
# So does one that is sure across two contrasts.
_GREAT_GAIN, _BURDEN = 0.28, (0.05, 0.05, 0.03)
# And it must reach more than unlike images do, in those three cases.
_BY_CHANCE = 0.36, 0.2, 0.28
# It must also beat the start by a factor. That is greater for two contrasts whose relation is
# loose, as of PET and CT, where `mi` does more harm if supple.
_LEAST_GAIN, _LOOSE_RELATION = (1.25, 1.6), 0.5
# A stiff field that reaches this is a surer start for a supple one than its own coarse levels are.
# By `mi` it always is.
_SURE_START = 0.5
# Below this agreement, or from a sure start, two contrasts must gain this or be held stiffer.
_WEAK_AGREEMENT, _CLEAR_GAIN = 0.4, 0.1
# Beside local correlation it has less weight below this agreement.
_CLOSE_AGREEMENT = 0.7
_HARM = 0.01
# Images that share little can match by chance at the coarsest level, so it must gain this much.
_COARSEST_GAIN = 0.03
# Contrasts whose relation is looser than this can be forced to fit, so they are held stiffer.
_FAIR_RELATION = 0.38
# The full images have more noise than the trial's copies. Two contrasts are pooled more widely.
_STIFFER, _MI_WINDOW = 1.25, 4.0
# Up to this size, an image can afford more than the short schedule.
_CHEAP_VOXELS = 5e6
_SCHEDULES = {"fast": (15, 10, 3), "short": (20, 15, 5), "long": (40, 40, 20)}
# The fewest voxels across the content at the coarsest level. With fewer, shapes match by chance.
_COARSEST = {2: 28, 3: 13}
# The supple field takes long steps, and resists a change of volume to stay smooth.
_SUPPLE = {"step": 1.0, "bulk_stiffness": 0.3, "thinnest": 0.14}
# In space, its coarse levels move whole organs together. In a plane that only hinders.
_VISCOSITY = {2: 1.0, 3: 1.3}
# After a stiff field there is less far to go.
_REFINING = {"step": 0.6, "update_sigma": 1.6}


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
        field = "a supple field" if plan.method.name == "dislocation" else "a stiff field"
        field += " that refines a stiff one" if plan.options.lead_in_steps else ""
        return Choice(
            plan,
            f"The images {contrast}, and {finding}, so auto chose {field}: the method "
            f"{plan.method.name} with the measure {plan.measure_name}.",
        )

    schedule = _supple_schedule(pair, preset)
    if guidance.labels or guidance.rigid_parts:
        return chosen(_supple(differ, schedule), "labels or rigid parts guide the field")
    stiff = trial.stiff()
    if _needs_supple(trial, stiff, pair.dimension):
        finding = "their shapes differ down to the fine detail, as two subjects' do"
        if (differ or stiff > _SURE_START) and pair.dimension == 3:
            refining = _supple(differ, schedule[-1:], stiff_steps=_steps(preset), **_REFINING)
            return chosen(refining, finding)
        viscosity = _VISCOSITY[pair.dimension]
        return chosen(_supple(differ, schedule, coarse_viscosity=viscosity), finding)
    # A level finer than the moving image has nothing to match.
    coarser = pair.moving.volume.grid.finest_step / start.magnification / start.grid.finest_step
    skipped = max(0, math.floor(math.log2(coarser) + 0.2))
    schedule = stiff_schedule(start.grid, skipped, _steps(preset))
    is_deep = stiff < _SURE_START and len(schedule) > 2 + skipped
    if is_deep and trial.stiff(dropped=1) > stiff - _COARSEST_GAIN:
        schedule = schedule[1:]
    plan = _stiff(trial, stiff, schedule)
    if stiff < _WEAK_AGREEMENT:
        return chosen(plan, "they share too little fine detail to guide a supple field")
    return chosen(plan, "a stiff field is enough to align their fine detail")


def _needs_supple(trial: _Trial, stiff: float, dimension: int) -> bool:
    """`stiff` is the agreement that the stiff trial reached."""
    if stiff >= _ONE_ANATOMY:
        return False
    differ = trial.differ_in_contrast
    case = 0 if dimension == 2 else 1 + differ
    seems_one_body = stiff - trial.at_start > _GREAT_GAIN or (case == 2 and stiff > _SURE_START)
    lead = _LEAD[case] + _BURDEN[case] * seems_one_body
    least_gain = _LEAST_GAIN[differ and trial.relation < _LOOSE_RELATION]
    return trial.supple() > max(stiff + lead, _BY_CHANCE[case], least_gain * trial.at_start)


def _stiff(trial: _Trial, stiff: float, schedule: tuple[int, ...]) -> Plan:
    """The less that the stiff trial reached, the less is a relation of the intensities trusted."""
    if trial.differ_in_contrast:
        sure = np.interp(trial.at_start, (_SURE_START, _CLOSE_AGREEMENT), (1, 0.5))
        least = 0.2 if stiff < _WEAK_AGREEMENT else sure
        trust = np.clip((stiff - trial.at_start) / _CLEAR_GAIN, least, 1)
        trust *= np.clip(trial.relation / _FAIR_RELATION, 1 / 3, 1)
        stiffness = _STIFFER * MI_STIFFNESS / float(trust) ** 2
        options = {"stiffness": round(stiffness, 1), "window_sigma": _MI_WINDOW}
        return stiff_plan(True, schedule, measure="mcc", **options)
    weight = round(MI_WEIGHT * min(stiff / _CLOSE_AGREEMENT, 1) ** 2, 2)
    # Between images that share little, even some `mi` can carry the field away.
    if stiff < _WEAK_AGREEMENT and trial.stiff(mi_weight=weight) < stiff - _HARM:
        weight = 0.0
    return stiff_plan(False, schedule, mi_weight=weight, stiffness=_STIFFER)


def _steps(preset: str) -> int:
    return 4 if preset == "fast" else 7


def _supple(differ_in_contrast: bool, iterations: tuple[int, ...], **options: Any) -> Plan:
    measure, matching = ("mi", "equalize") if differ_in_contrast else (None, "bias")
    options = {**_SUPPLE, "iterations": iterations, "match_intensities": matching, **options}
    return Plan.make("dislocation", measure, "default", options)


def _supple_schedule(pair: SurveyedPair, preset: str) -> tuple[int, ...]:
    """The short schedule, and up to the long one as far as that costs little."""
    grid = pair.fixed.volume.grid
    times, ends = max(1, _CHEAP_VOXELS / grid.voxels), (_SCHEDULES["short"], _SCHEDULES["long"])
    counts = [min(round(least * times), most) for least, most in zip(*ends, strict=True)]
    counts = list(_SCHEDULES["fast"]) if preset == "fast" else counts
    across = pair.fixed.size / grid.voxel_size / _COARSEST[pair.dimension]
    levels = 1 + int(math.log2(max(across, 1)))
    return tuple((counts[:1] * levels + counts)[-levels:])


class _Trial:
    def __init__(self, pair: SurveyedPair, start: Mapping, guidance: Guidance) -> None:
        size = pair.voxel_size(_ACROSS, start.magnification)
        sizes = (pair.fixed, size), (pair.moving, size * start.magnification)
        self._fixed, self._moving = (scene.at(step) for scene, step in sizes)
        self._interiors = own, other = [blurred(scene.interior, step) for scene, step in sizes]
        self.grid = self._fixed.grid
        self._start, self._guidance = start.on(self.grid), Guidance(axes=guidance.axes)
        self.at_start = edge_agreement(own, other, self._start).correlation
        self.differ_in_contrast, self.relation = compare_contrasts(
            self._fixed, self._moving, self._start
        )

    def stiff(self, dropped: int = 0, **options: Any) -> float:
        """Without so many of the coarsest levels."""
        schedule = stiff_schedule(self.grid, 0, 5)
        schedule = schedule[min(dropped, len(schedule) - 1) :]
        return self.agreement(
            stiff_plan(self.differ_in_contrast, schedule, fold_free=False, **options)
        )

    def supple(self) -> float:
        return self.agreement(_supple(self.differ_in_contrast, (20, 20, 20, 0), fold_free=False))

    def agreement(self, plan: Plan) -> float:
        images, (fixed, moving) = (self._fixed, self._moving), self._interiors
        mapping = driver.deform(*images, self._start, plan, guidance=self._guidance).mapping
        return edge_agreement(fixed, moving, mapping).correlation
