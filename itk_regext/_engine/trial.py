"""Quick registrations of small copies of two images: to find what they share, and to choose."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from itk_regext._engine import driver
from itk_regext._engine.agreement import edge_agreement, edge_polarity
from itk_regext._engine.contrast import compare_contrasts
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.intensities import paired_samples
from itk_regext._engine.lesions import without_lesions
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.resolution import equally_sharp
from itk_regext._engine.shared import air_in_both, one_lacks_a_shell, outlines_meet, weight_without
from itk_regext._engine.start.scales import blurred, core, detail
from itk_regext._engine.stiff import MI_WEIGHT, stiff_plan, stiff_schedule
from itk_regext._engine.supple import refining_plan, supple_plan
from itk_regext._engine.windowing import windowed_alike
from itk_regext._foundation.composition import inverted
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

# The voxels across the content.
_ACROSS, _ACROSS_THE_INSIDES = {2: 160, 3: 80}, {2: 80, 3: 40}
# Under the stiff field, the edges of two bodies in one contrast have at least this polarity.
_ONE_POLARITY = 0.67
# With more than this, they may have one contrast even if a curve relates them better.
_SAME_POLARITY = 0.9
# How much better the insides must agree without a shell that is only suspected.
_CLEAR_GAIN = 0.03
# And how much better they and the whole images must agree with a plain one, for it to be no shell.
_GAIN_BY_TISSUE = 0.045
_LEAST_JACOBIAN = 0.02
_CLASSES = 16


class Trials:
    """From one start. Each way of showing the pair is tried once."""

    def __init__(self, start: Mapping, guidance: Guidance) -> None:
        self.start, self.guidance = start, guidance
        self.of = cache(lambda pair: Trial(pair, start, guidance))


def shared_part(pair: SurveyedPair, trials: Trials) -> SurveyedPair:
    """Without what only one image shows.

    An outline that moved far, as a lung's does, looks at first like a part that is missing. But a
    stiff field that does not see the outlines then brings them together, and they count after all.
    """
    start, trial = trials.start, trials.of
    pair = with_true_ramp(pair, start)
    pose, surveys = start.affine, (pair.fixed.survey, pair.moving.survey)
    shared = pair.shared(pose)
    if any(each.has_speckle for each in surveys):
        return shared
    if one_lacks_a_shell(*surveys, pose):
        # Dark tissue between bright organs looks like a shell too, but it helps to align them.
        bare = pair.shared(pose, "none")
        hidden, shown = (
            (n.inner_agreement + n.stiff_agreement) / 2 for n in map(trial, (shared, bare))
        )
        shared = bare if shown > hidden + _GAIN_BY_TISSUE else shared
    elif one_lacks_a_shell(*surveys, pose, "suspected"):
        wary = pair.shared(pose, "suspected")
        if trial(wary).inner_agreement > trial(shared).inner_agreement + _CLEAR_GAIN:
            return wary
    if shared.fixed.hidden is shared.moving.hidden is None:
        return shared
    found = trial(shared).stiff_mapping
    if (alike := windowed_alike(pair, found)) is not pair:
        return alike.shared(pose)
    return pair if outlines_meet(*surveys, Mapping(start.affine, start.grid), found) else shared


def with_true_ramp(pair: SurveyedPair, start: Mapping) -> SurveyedPair:
    """With a lone ramp put back if the other image predicts it, for then it is anatomy."""
    fixed, moving = pair.fixed.ramped, pair.moving.ramped
    if (fixed is None) == (moving is None):
        return pair
    ramped = SurveyedPair(fixed or pair.fixed, moving or pair.moving)
    return max(ramped, pair, key=lambda each: _information(each, start))


def _information(pair: SurveyedPair, start: Mapping) -> float:
    """The mutual information of the ranks of what both show."""
    size = pair.voxel_size(_ACROSS, start.magnification)
    fixed = pair.fixed.interior.at(size)
    moving = pair.moving.interior.at(size * start.magnification)
    own, met = paired_samples(fixed, moving, start)
    if not len(own):
        return 0.0
    shares = np.arange(1, _CLASSES) / _CLASSES
    rows, columns = (np.searchsorted(quantiles(each, shares), each) for each in (own, met))
    joint = np.bincount(rows * _CLASSES + columns, minlength=_CLASSES**2) + 1e-3
    joint = joint.reshape(_CLASSES, _CLASSES) / joint.sum()
    return float((joint * np.log(joint / np.outer(joint.sum(1), joint.sum(0)))).sum())


def healthy_part(pair: SurveyedPair, trials: Trials) -> SurveyedPair:
    """Without the lesions of either image. Across two contrasts, none can be told from an organ."""
    trial = trials.of(pair)
    if pair.are_silhouettes or trial.differ_when_aligned:
        return pair
    return without_lesions(pair, trial.volumes, trial.stiff_mapping)


class _Stiff(NamedTuple):
    differ_in_contrast: bool
    mapping: Mapping


class Trial:
    """Each result is the agreement of the edges that a field reaches."""

    def __init__(self, pair: SurveyedPair, start: Mapping, guidance: Guidance) -> None:
        self._pair, size = pair, pair.voxel_size(_ACROSS, start.magnification)
        self._sizes = size, size * start.magnification
        sizes = list(zip((pair.fixed, pair.moving), self._sizes, strict=True))
        self._fixed, self._moving = (scene.at(step) for scene, step in sizes)
        self._interiors = [blurred(scene.interior, step) for scene, step in sizes]
        self.grid = self._fixed.grid
        self._start, self._guidance = start.on(self.grid), Guidance(axes=guidance.axes)
        # A curve that flattens the noise of much air would pass for another contrast.
        air = air_in_both(pair.fixed.survey, pair.moving.survey, start.affine)
        self._body = replace(
            self._fixed, weight=weight_without(air, pair.fixed.survey, self._fixed)
        )
        self._curve_gains, self.relation = compare_contrasts(self._body, self._moving, self._start)

    @property
    def volumes(self) -> tuple[Volume, Volume]:
        return self._fixed, self._moving

    @property
    def differ_in_contrast(self) -> bool:
        return self._curve_gains and self._first_stiff.differ_in_contrast

    @property
    def stiff_mapping(self) -> Mapping:
        return self._first_stiff.mapping

    @cached_property
    def at_start(self) -> float:
        return self._agreement(self._start)

    @cached_property
    def stiff_agreement(self) -> float:
        return self._agreement(self.stiff_mapping)

    @property
    def inner_agreement(self) -> float:
        """Under the stiff field, which spoils it by joining two outlines that are not the same."""
        pair, larger = self._pair, self._start.magnification
        size = pair.voxel_size(_ACROSS_THE_INSIDES, larger)
        fixed, moving = core(pair.fixed.glow, size), core(pair.moving.glow, size * larger)
        return edge_agreement(fixed, moving, self.stiff_mapping).correlation

    def stiff(self, mi_weight: float) -> float:
        """As `stiff_agreement`, with another weight."""
        return self._agreement(self._stiff(self.differ_in_contrast, mi_weight).mapping)

    @cached_property
    def differ_when_aligned(self) -> bool:
        """Also if some organs swap their order of brightness, which no one curve may explain.

        A stiff field can bear that, but a supple one that expects one contrast tears them apart.
        """
        if self.differ_in_contrast:
            return True
        fixed, moving = self._interiors
        return edge_polarity(fixed, moving, self.stiff_mapping) < _ONE_POLARITY

    @cached_property
    def supple_agreement(self) -> float:
        """Found at half the resolution, and so judged by detail that it never saw."""
        return self._agreement(self._supple_mapping)

    def supple_roughness(self) -> float:
        """The spread of the log Jacobian in the body."""
        logs = np.log(self._supple_mapping.jacobian().clip(_LEAST_JACOBIAN))
        weight = self._body.weight
        return float(logs.std() if weight is None else logs[weight >= weight.max() / 2].std())

    def broad_gain(self) -> float:
        """Of the supple field over the stiff one, with both smoothed. That undoes a forced fit."""
        pair, larger = self._pair, self._start.magnification
        size = pair.voxel_size(_ACROSS_THE_INSIDES, larger)
        fixed, moving = core(pair.fixed.interior, size), core(pair.moving.interior, size * larger)
        reach = pair.broad_bend(larger)
        stiff, supple = (
            edge_agreement(fixed, moving, each.on(fixed.grid).smoothed(reach)).correlation
            for each in (self.stiff_mapping, self._supple_mapping)
        )
        return supple - stiff

    def backward_gain(self) -> float:
        """Of the supple field over the stiff one, on the moving image's grid.

        It can mould a plain image into a rich one's pattern, but from the plain one's side that is
        no match.
        """
        return self._gain_from_moving(*self._judged, self._supple_mapping)

    @cached_property
    def detail_gain(self) -> float:
        """What a few supple steps add to the stiff field.

        Faint edges count as much as strong ones here, or a skull would outweigh the brain's folds.
        """
        before, after = (
            edge_agreement(*self._details, each).correlation
            for each in (self.stiff_mapping, self._refined_mapping)
        )
        return after - before

    def backward_detail_gain(self) -> float:
        """As `detail_gain`, on the moving image's grid."""
        return self._gain_from_moving(*self._details, self._refined_mapping)

    def _gain_from_moving(self, fixed: Volume, moving: Volume, mapping: Mapping) -> float:
        stiff, other = (
            edge_agreement(moving, fixed, inverted(each, moving.grid)).correlation
            for each in (self.stiff_mapping, mapping)
        )
        return other - stiff

    @cached_property
    def _details(self) -> tuple[Volume, Volume]:
        fixed, moving = map(detail, self._judged, self._sizes)
        return fixed, moving

    @cached_property
    def _refined_mapping(self) -> Mapping:
        plan = refining_plan(self.differ_when_aligned, 3, fold_free=False)
        return self._deform(plan, self.stiff_mapping)

    @cached_property
    def _judged(self) -> tuple[Volume, Volume]:
        """Equally sharp, or a supple field would gain by steepening the softer image's edges."""
        fixed, moving = self._interiors
        if self.differ_when_aligned:
            return fixed, moving
        return equally_sharp(fixed, moving, self._start.affine, restores=False)

    @cached_property
    def _supple_mapping(self) -> Mapping:
        plan = supple_plan(self.differ_when_aligned, (20, 20, 20, 0), fold_free=False)
        return self._deform(plan, self._start)

    @cached_property
    def _first_stiff(self) -> _Stiff:
        """A curve also gains by flattening noise. Then all edges keep their bright sides."""
        found = self._stiff(self._curve_gains, MI_WEIGHT * self._curve_gains)
        fixed, moving = self._interiors
        if self._curve_gains and edge_polarity(fixed, moving, found.mapping) > _SAME_POLARITY:
            both = found, self._stiff(False, 0.0)
            return max(both, key=lambda n: edge_agreement(fixed, moving, n.mapping).correlation)
        return found

    def _stiff(self, differ_in_contrast: bool, mi_weight: float) -> _Stiff:
        schedule = stiff_schedule(self.grid, 0, 5)
        plan = stiff_plan(differ_in_contrast, schedule, mi_weight, fold_free=False)
        return _Stiff(differ_in_contrast, self._deform(plan, self._start))

    def _deform(self, plan: Plan, start: Mapping) -> Mapping:
        return driver.deform(
            self._fixed, self._moving, start, plan, guidance=self._guidance
        ).mapping

    def _agreement(self, mapping: Mapping) -> float:
        return edge_agreement(*self._judged, mapping).correlation
