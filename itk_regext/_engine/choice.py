"""How `auto` chooses: by quick trials on small copies of the two images."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.stiff import MI_WEIGHT, levels_after_lead_in, stiff_plan, stiff_schedule
from itk_regext._engine.supple import (
    led_in_plan,
    near_bodies_plan,
    supple_plan,
    supple_schedule,
    two_bodies_plan,
)
from itk_regext._engine.trial import Trial, Trials, healthy_part, shared_part
from itk_regext._engine.upsampling import upsampled
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping

# A stiff field that brings the edges to this agreement has left little to find.
_ONE_ANATOMY = 0.85
# So has one that gains this much in space. No smooth field brings two bodies' detail together.
_GAIN_OF_ONE_ANATOMY = {2: math.inf, 3: 0.37}
# Otherwise the supple field must lead it by this much.
# In a plane it always gains by chance. In space it may trail, for it has only half the resolution.
_LEAD = {2: 0.09, 3: -0.015}
# Where a skull gives most edges, less is left to gain. This share of that is lead enough.
_SHARE_OF_THE_REST = 0.19
# In space, noise may be all that is left above this, and any field gains by fitting that. So no
# lead counts there, and the stiff field must have gained this much, which noise does not give.
_LITTLE_LEFT, _MORE_THAN_NOISE = 0.77, 0.1
# And it must reach more than unlike images do.
_BY_CHANCE = {2: 0.36, 3: 0.2}
# It must also beat the start by a factor. That is greater for two contrasts whose relation is
# loose, as of PET and CT, where `mi` does more harm if supple.
_LEAST_GAIN, _LOOSE_RELATION = (1.25, 1.47), 0.55
# In coarse voxels, or in a whole head, half the resolution loses the folds in which two bodies
# differ. So the supple field may trail by this much, if the stiff one gained this.
_MOST_LAG, _SOME_GAIN = 0.06, 0.04
# A few supple steps must then gain this, in one contrast and in two, which share fewer edges.
_DETAIL_GAIN = 0.078, 0.06
# A rougher field may be a forced fit, and must pay for its roughness where it cannot force one.
_ROUGH, _PRICE, _PRICE_OF_NO_GAIN = 0.4, 0.45, 3.0
# What it need not pay for, in one contrast and in two. `mi` is rough even where it is right.
_FREE_ROUGHNESS = 0.59, 0.78
# A stiff field that reaches this is a surer start for a supple one than its own coarse levels are.
_SURE_START = 0.5
# Below this agreement, the images share little.
_WEAK_AGREEMENT = 0.4
# Beside local correlation, `mi` has less weight below this agreement.
_CLOSE_AGREEMENT = 0.7
_HARM = 0.01
# The tether fades between these shares of the start's disagreement that the stiff field removes.
_TETHER, _EXPLAINED = 2.0, (0.28, 0.42)
_LEAST_DISAGREEMENT = 0.01
# The full images have more noise than the trial's copies.
_STIFFER = 1.45
# Coarse levels are softer because averaging takes out noise, but a coarse image is not averaged.
_STIFFER_IF_COARSE = 1.5
# A plane has too few samples to average out what the trial left unexplained. So its stiffness grows
# with that share, from the usual one, by this power. A smaller share than the least counts as that.
_USUAL_REST, _STIFFENING, _LEAST_REST = 0.25, 0.42, 0.1
# In space, the contrast is evened in full if the trial left this share unexplained. With less, the
# plain intensities are a sure guide, and reach further. In a plane it would only raise the noise.
_REST_TO_EVEN, _LEAST_EVENING, _MORE_MI_IF_PLAIN = 0.2, 0.2, 0.3


class Choice(NamedTuple):
    pair: SurveyedPair
    """With all hidden that is not to be compared."""
    plan: Plan
    reason: str


def choose(
    pair: SurveyedPair, start: Mapping, guidance: Guidance, preset: str, room: float
) -> Choice:
    """`room` is how many voxels the memory allows."""
    fine = upsampled(start.grid, start, pair.moving.volume.grid)
    fine = start.grid if preset == "fast" or fine.voxels > room else fine
    trials = Trials(start, guidance)
    shared = shared_part(pair, trials)
    healthy = healthy_part(shared, trials)
    plan, reason = _plan_and_reason(healthy, trials, fine, preset)
    if healthy is not shared:
        reason += " It left out a part that only one image seems to have, such as a lesion or gas."
    return Choice(healthy, plan, reason)


def _plan_and_reason(
    pair: SurveyedPair, trials: Trials, fine: Grid, preset: str
) -> tuple[Plan, str]:
    """A stiff and a supple field are tried on small copies, and judged by how the edges agree.

    The supple one could fit anything, so it is found at half the resolution, and judged by detail
    that it never saw. Two scans of one body share that detail once a stiff field has aligned them.
    Two bodies share it only as far as the field follows every fold.
    """
    trial, start, guidance = trials.of(pair), trials.start, trials.guidance
    differ, moving = trial.differ_in_contrast, pair.moving.volume.grid

    def chosen(plan: Plan, finding: str, grid: Grid = start.grid) -> tuple[Plan, str]:
        plan = replace(plan, options=replace(plan.options, upsample=grid is not start.grid))
        contrast = "differ in contrast" if plan.measure.crosses_modalities else "have one contrast"
        field = "a supple field" if plan.method.name == "dislocation" else "a stiff field"
        field += " that refines a stiff one" if plan.options.lead_in_steps else ""
        return (
            plan,
            f"The images {contrast}, and {finding}, so auto chose {field}: the method "
            f"{plan.method.name} with the measure {plan.measure_name}.",
        )

    schedule = supple_schedule(pair, start.grid, preset)
    if guidance.labels or guidance.rigid_parts:
        return chosen(supple_plan(differ, schedule), "labels or rigid parts guide the field")
    if pair.are_silhouettes:
        return chosen(
            supple_plan(differ, schedule), "they are silhouettes, whose outlines must meet"
        )
    stiff = trial.stiff_agreement
    enough = trial.at_start + _GAIN_OF_ONE_ANATOMY[pair.dimension]
    in_space = pair.dimension == 3
    finding, grid = "a stiff field is enough to align their fine detail", fine
    if stiff < _WEAK_AGREEMENT:
        finding, grid = "they share too little fine detail to guide a supple field", start.grid
    if stiff < min(_ONE_ANATOMY, max(enough, _SURE_START)):
        schedule = supple_schedule(pair, fine, preset)
        two_bodies = "their shapes differ down to the fine detail, as two subjects' do"
        if in_space and _other_contrast_is_within_reach(trial):
            plan = near_bodies_plan(schedule, fine, **_lead_in(trial, preset))
            return chosen(plan, two_bodies, fine)
        leads = _supple_leads(trial, pair.dimension)
        # Refining steps are judged by what they saw, so in a plane they would prove nothing.
        if leads or (in_space and _refining_gains(trial)):
            if not (in_space and _is_forced(trial)):
                plan = _supple(trial, leads, schedule, fine, pair.dimension, preset)
                return chosen(plan, two_bodies, fine)
            finding = "a supple field would only mould one into the other's pattern"
    # A level in half the moving image's voxels still frees the field. Finer ones only cost time.
    coarser = moving.finest_step / start.magnification / grid.finest_step
    skipped = max(0, math.floor(math.log2(coarser) + 0.2) - (preset != "fast"))
    schedule = stiff_schedule(grid, skipped, _steps(preset))
    return chosen(_stiff(trial, stiff, schedule), finding, grid)


def _other_contrast_is_within_reach(trial: Trial) -> bool:
    """Whether a few supple steps gain much on the stiff field, seen from either image.

    Then the supple trial has no say. Without a stiff start, it can go astray in two contrasts.
    """
    if not trial.differ_when_aligned or not _stiff_gains(trial):
        return False
    least = _DETAIL_GAIN[True]
    return trial.detail_gain > least and trial.backward_detail_gain() > least


def _stiff_gains(trial: Trial) -> bool:
    stiff = trial.stiff_agreement
    return stiff >= trial.at_start + (_MORE_THAN_NOISE if stiff > _LITTLE_LEFT else _SOME_GAIN)


def _supple_leads(trial: Trial, dimension: int) -> bool:
    stiff = trial.stiff_agreement
    if dimension == 3 and stiff > _LITTLE_LEFT:
        return False
    differ, is_loose = trial.differ_when_aligned, trial.relation < _LOOSE_RELATION
    least = max(_LEAST_GAIN[differ and is_loose] * trial.at_start, _BY_CHANCE[dimension])
    lead = min(_LEAD[dimension], _SHARE_OF_THE_REST * (1 - stiff))
    return trial.supple_agreement > max(stiff + lead, least)


def _refining_gains(trial: Trial) -> bool:
    """Whether a few supple steps gain much on the stiff field, and not by fitting noise."""
    if not _stiff_gains(trial):
        return False
    stiff = trial.stiff_agreement
    is_loose = trial.relation < _LOOSE_RELATION and stiff < _SURE_START
    if is_loose and (stiff < _WEAK_AGREEMENT or not trial.differ_when_aligned):
        return False
    gains = trial.detail_gain > _DETAIL_GAIN[trial.differ_when_aligned]
    return gains and trial.supple_agreement > stiff - _MOST_LAG


def _is_forced(trial: Trial) -> bool:
    """Whether the supple field owes its gain to edges that it made, and did not find."""
    roughness = trial.supple_roughness()
    price = _PRICE * (roughness - _FREE_ROUGHNESS[trial.differ_when_aligned])
    # Between two bodies, a stiff field gains something too.
    price += _PRICE_OF_NO_GAIN * max(trial.at_start + _SOME_GAIN - trial.stiff_agreement, 0)
    return roughness > _ROUGH and trial.backward_gain() + trial.broad_gain() < price


def _supple(
    trial: Trial, leads: bool, schedule: tuple[int, ...], grid: Grid, dimension: int, preset: str
) -> Plan:
    differ = trial.differ_when_aligned
    if differ:
        # A large image needs the coarse supple levels even if their trial did not lead.
        begins_stiff = not leads and not levels_after_lead_in(grid)
    else:
        begins_stiff = trial.stiff_agreement > _SURE_START
    if dimension == 3 and begins_stiff:
        return led_in_plan(differ, schedule, grid, **_lead_in(trial, preset))
    return two_bodies_plan(differ, schedule, dimension)


def _lead_in(trial: Trial, preset: str) -> dict[str, float]:
    return {"stiff_steps": _steps(preset), "tether": _tether(trial)}


def _stiff(trial: Trial, stiff: float, schedule: tuple[int, ...]) -> Plan:
    """The less that the stiff trial reached, the less is `mi` trusted."""
    differ = trial.differ_in_contrast
    weight = round(MI_WEIGHT * float(np.clip(stiff / _CLOSE_AGREEMENT, 0.2, 1)) ** 2, 2)
    # Between images that share little, even some `mi` can carry the field away.
    if not differ and stiff < _WEAK_AGREEMENT and trial.stiff(weight) < stiff - _HARM:
        weight = 0.0
    stiffness = _STIFFER * _STIFFER_IF_COARSE ** schedule.count(0)
    evening = float(np.clip((1 - stiff) / _REST_TO_EVEN, _LEAST_EVENING, 1))
    if trial.grid.extended_axes < 3:
        stiffness *= (max(1 - stiff, _LEAST_REST) / _USUAL_REST) ** _STIFFENING
        evening = 0.0
    elif not differ:
        weight = round(weight * (1 + _MORE_MI_IF_PLAIN * (1 - evening)), 2)
    return stiff_plan(differ, schedule, weight, round(stiffness, 2), evening, tether=_tether(trial))


def _tether(trial: Trial) -> float:
    """A field that gains little on the start has no cause to move far from it.

    A plane gets a stiffer field instead.
    """
    if trial.grid.extended_axes < 3:
        return 0.0
    disagreement = max(1 - trial.at_start, _LEAST_DISAGREEMENT)
    explained = (trial.stiff_agreement - trial.at_start) / disagreement
    return round(float(np.interp(explained, _EXPLAINED, (_TETHER, 0))), 2)


def _steps(preset: str) -> int:
    return 4 if preset == "fast" else 7
