"""How `auto` chooses: by quick trials on small copies of the two images."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from itk_regext._engine import driver
from itk_regext._engine.agreement import edge_agreement
from itk_regext._engine.contrast import compare_contrasts
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.start.scales import blurred
from itk_regext._engine.stiff import MI_WEIGHT, stiff_plan, stiff_schedule
from itk_regext._foundation.mapping import Mapping

# The voxels across the content in the trials.
_ACROSS = {2: 160, 3: 80}
# A stiff field that brings the edges to this agreement has left little to find.
_ONE_ANATOMY = {2: 0.85, 3: 0.77}
# Otherwise the supple field must lead it by this much.
# In a plane it always gains by chance. In space it may trail, for it has only half the resolution.
_LEAD = {2: 0.09, 3: -0.015}
# And it must reach more than unlike images do: in a plane, in space, and there by `mi`.
_BY_CHANCE = 0.36, 0.2, 0.24
# It must also beat the start by a factor. That is greater for two contrasts whose relation is
# loose, as of PET and CT, where `mi` does more harm if supple.
_LEAST_GAIN, _LOOSE_RELATION = (1.25, 1.47), 0.55
# A relation that is looser than this under the stiff field cannot guide finer steps.
_LOOSE_WHEN_ALIGNED = 0.52
# In coarse voxels, half the resolution loses the folds in which two bodies differ. So the supple
# field may trail by this much, if the stiff one gained this, and a few supple steps then gain that.
_MOST_LAG, _SOME_GAIN, _DETAIL_GAIN = 0.06, 0.04, 0.09
# A stiff field that reaches this is a surer start for a supple one than its own coarse levels are.
_SURE_START = 0.5
# Below this agreement, the images share little.
_WEAK_AGREEMENT = 0.4
# Beside local correlation, `mi` has less weight below this agreement.
_CLOSE_AGREEMENT = 0.7
_HARM = 0.01
# Images that share little can match by chance at the coarsest level, so it must gain this much.
_COARSEST_GAIN = 0.03
# The full images have more noise than the trial's copies.
_STIFFER = 1.45
# A plane has too few samples to average out what the trial left unexplained. So its stiffness grows
# with that share, from the usual one, by this power. A smaller share than the least counts as that.
_USUAL_REST, _STIFFENING, _LEAST_REST = 0.25, 0.42, 0.1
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
# A blur mixes tissues, which spoils the relation of two contrasts, but not their self-similarity.
_ACROSS_CONTRASTS = {**_REFINING, "coarse_measure": "mind", "coarse_viscosity": 2.0}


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
    if pair.are_silhouettes:
        return chosen(_supple(differ, schedule), "they are silhouettes, whose outlines must meet")
    stiff = trial.stiff_agreement
    if stiff < _ONE_ANATOMY[pair.dimension]:
        finding = "their shapes differ down to the fine detail, as two subjects' do"
        refining = _supple(differ, schedule[-1:], stiff_steps=_steps(preset), **_REFINING)
        is_sure = not differ and stiff > _SURE_START and pair.dimension == 3
        coarse = _ACROSS_CONTRASTS if differ else {"coarse_viscosity": _VISCOSITY[pair.dimension]}
        if _supple_leads(trial, pair.dimension):
            return chosen(refining if is_sure else _supple(differ, schedule, **coarse), finding)
        # Those steps are judged by what they saw, so in a plane they would prove nothing.
        if pair.dimension == 3 and _refining_gains(trial):
            is_sure = is_sure or differ
            return chosen(refining if is_sure else _supple(differ, schedule, **coarse), finding)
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


def _supple_leads(trial: _Trial, dimension: int) -> bool:
    differ, is_loose = trial.differ_in_contrast, trial.relation < _LOOSE_RELATION
    by_chance = _BY_CHANCE[0 if dimension == 2 else 1 + differ]
    least = _LEAST_GAIN[differ and is_loose] * trial.at_start
    return trial.supple_agreement > max(trial.stiff_agreement + _LEAD[dimension], by_chance, least)


def _refining_gains(trial: _Trial) -> bool:
    """Whether a few supple steps gain much on the stiff field, and not by fitting noise."""
    stiff = trial.stiff_agreement
    if stiff < trial.at_start + _SOME_GAIN:
        return False
    if trial.differ_in_contrast:
        # Half the resolution spoils their relation, so there the supple trial says little.
        are_related = trial.stiff_relation() > _LOOSE_WHEN_ALIGNED
    else:
        are_related = trial.relation >= _LOOSE_RELATION
        are_related = are_related and trial.supple_agreement > stiff - _MOST_LAG
    return are_related and trial.refined() > stiff + _DETAIL_GAIN


def _stiff(trial: _Trial, stiff: float, schedule: tuple[int, ...]) -> Plan:
    """The less that the stiff trial reached, the less is `mi` trusted."""
    differ = trial.differ_in_contrast
    weight = round(MI_WEIGHT * float(np.clip(stiff / _CLOSE_AGREEMENT, 0.2, 1)) ** 2, 2)
    # Between images that share little, even some `mi` can carry the field away.
    if not differ and stiff < _WEAK_AGREEMENT and trial.stiff(mi_weight=weight) < stiff - _HARM:
        weight = 0.0
    stiffness = _STIFFER
    if sum(length > 1 for length in trial.grid.shape) < 3:
        stiffness *= (max(1 - stiff, _LEAST_REST) / _USUAL_REST) ** _STIFFENING
    return stiff_plan(differ, schedule, weight, round(stiffness, 2))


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
        self._interiors = [blurred(scene.interior, step) for scene, step in sizes]
        self.grid = self._fixed.grid
        self._start, self._guidance = start.on(self.grid), Guidance(axes=guidance.axes)
        self.at_start = self._agreement(self._start)
        self.differ_in_contrast, self.relation = compare_contrasts(
            self._fixed, self._moving, self._start
        )

    @cached_property
    def stiff_agreement(self) -> float:
        return self._agreement(self._stiff_mapping)

    def stiff(self, dropped: int = 0, mi_weight: float | None = None) -> float:
        """A variant: without so many of the coarsest levels, or with another weight."""
        return self._agreement(self._deform(self._stiff_plan(dropped, mi_weight), self._start))

    def stiff_relation(self) -> float:
        return compare_contrasts(self._fixed, self._moving, self._stiff_mapping).relation

    @cached_property
    def supple_agreement(self) -> float:
        plan = _supple(self.differ_in_contrast, (20, 20, 20, 0), fold_free=False)
        return self._agreement(self._deform(plan, self._start))

    def refined(self) -> float:
        """After a few supple steps from the stiff field."""
        plan = _supple(self.differ_in_contrast, (3,), fold_free=False, **_REFINING)
        return self._agreement(self._deform(plan, self._stiff_mapping))

    @cached_property
    def _stiff_mapping(self) -> Mapping:
        return self._deform(self._stiff_plan(0, None), self._start)

    def _stiff_plan(self, dropped: int, mi_weight: float | None) -> Plan:
        differ, schedule = self.differ_in_contrast, stiff_schedule(self.grid, 0, 5)
        weight = MI_WEIGHT * differ if mi_weight is None else mi_weight
        return stiff_plan(
            differ, schedule[min(dropped, len(schedule) - 1) :], weight, fold_free=False
        )

    def _deform(self, plan: Plan, start: Mapping) -> Mapping:
        return driver.deform(
            self._fixed, self._moving, start, plan, guidance=self._guidance
        ).mapping

    def _agreement(self, mapping: Mapping) -> float:
        fixed, moving = self._interiors
        return edge_agreement(fixed, moving, mapping).correlation
