"""Whether a mapping is right, by evidence that no solver optimised.

A solver can force fine detail to fit in the wrong place. So the edges are compared without the
field's detail, and against what a mapping that is a little off would get.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from itk_regext._engine.agreement import edge_agreement, harmed_share
from itk_regext._engine.intensities import voxels_met
from itk_regext._engine.pair import BROAD, SurveyedPair
from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import one_lacks_a_shell
from itk_regext._engine.start import motions
from itk_regext._engine.start.scales import core
from itk_regext._foundation.composition import inverted
from itk_regext._foundation.grid import affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample

# The voxels across the content at which edges are compared.
_ACROSS = {2: 80, 3: 40}
# How far the field is smoothed, and the mapping then displaced, in broad bends.
# In a plane, a few long outlines can be made to agree, so the peak must be narrower.
_SMOOTHED, _DISPLACED = {2: 1 / 2, 3: 1}, {2: 1 / 3, 3: 1}
# What a field that is smoothed twice as far can still gain in a wrong place.
_FORCED = 0.07
# The score's weights come from a logistic fit to right and wrong mappings of real pairs.
# Added to the agreement, so that the peak of a faint one does not count as sharp.
_FAINT = 0.1
# Some of a forced fit outlasts the smoothing. So these count only up to a multiple of `coarse`.
_MOST_PEAK, _MOST_SHARPNESS = 0.9, {2: 1.5, 3: 2.1}
# A sliver may hold a single edge, which agrees with any other.
_COVERAGE_WEIGHT, _LEAST_COVERAGE = 0.18, 0.02
# What the best of many poses gains by chance, times the root of the number of voxels.
_CHANCE = 5.0
# Unlike shapes are made to fit by turning, resizing and stretching one. Each counts up to a limit.
_TURN_WEIGHT, _MOST_TURN = 0.2, 0.25
_STRAIN_WEIGHT, _MOST_STRAIN = 0.25, 0.5
# Unlike images agree about as well in several poses. What a clear lead adds, and no lead costs.
_CLEAR_LEAD, _LEAD_REWARD, _NO_LEAD = {2: 4.0, 3: 12.0}, {2: 0.02, 3: 0.05}, 0.3
# Smooth images have no peak to speak of, but unlike ones never agree this closely.
_CLOSE, _CLOSE_WEIGHT = 0.65, 1.5
# What few wrong mappings reach, and the lead over that which leaves no doubt.
_BAR, _CONVINCING = {2: 0.035, 3: 0.145}, 0.02
# A plane that was sought in a volume is the best of far more poses.
_BAR_IF_SOUGHT_IN_SPACE = 0.1
# Below this score, the insides must have this share of the agreement. Right mappings keep half.
_BEYOND_DOUBT, _HOLLOW = 0.12, 0.4
# With less, a mapping that is a little off would do as well.
_LEAST_PEAK = {2: 0.01, 3: 0.04}
_LEAST_OVERLAP, _SAMPLES = 0.85, 300_000
_SLIGHT_HARM = 0.05


@dataclass(frozen=True)
class Evidence:
    """Correlations of the directions of edges, inside the outlines: 0 by chance, 1 for a copy."""

    coarse: float
    """Under the affine alone, or with only the broadest bend of the field."""
    agreement: float
    """Under the smoothed field."""
    peak: float
    """How much of that is lost by displacing it. Two bodies' outlines run alike for a long way."""
    voxels: float
    """How many the two images share at that resolution."""
    coverage: float
    """Those voxels, as a share of the smaller image's content."""
    stretch: float
    """The log of the affine's greatest magnification over its least."""
    growth: float
    """The log of its typical magnification."""
    turn: float
    """The squared sine of half its angle."""
    dimension: int
    lead: float | None
    """How far the start stood out among the poses that the search found, if there was one."""
    overlap: float | None = None
    """The Dice overlap of two silhouettes. They have nothing inside, so it alone counts."""
    harmed: float = 0.0
    """The share of the edges that agree clearly worse under the field than without it."""
    gain: float = 0.0
    """How much better the insides agree than under the affine alone, or by the headers."""
    is_sought_in_space: bool = False
    """Whether a search placed a few slices in a volume."""
    is_hollow: bool = False
    """Whether the score is narrow, and the outlines gave most of it."""

    @classmethod
    def of(cls, pair: SurveyedPair, mapping: Mapping, lead: float | None) -> Evidence:
        """In a close call, the insides speak for themselves.

        Displaced, a brain's outline meets the other's scalp, and so a right mapping has no peak.
        And two unlike bodies can be fitted by their outlines alone.
        """
        if pair.moving.is_thin and not pair.fixed.is_thin:
            # A few slices cut through a volume's voxels, and have their edges on their own grid.
            mapping = inverted(mapping.on(pair.fixed.survey.grid), pair.moving.survey.grid)
            pair = SurveyedPair(pair.moving, pair.fixed)
        found = cls._between(pair.fixed.interior, pair.moving.interior, pair, mapping, lead)
        surveys = pair.fixed.survey, pair.moving.survey
        if pair.dimension == 3 and found.overlap is None:
            is_settled = found.is_convincing and found.score > _BEYOND_DOUBT
        else:
            # The inside of a plane has too few edges to be heard without a cause.
            is_settled = found.is_convincing or not one_lacks_a_shell(*surveys, mapping.affine)
        if is_settled:
            return found
        inner = cls._between(pair.fixed.glow, pair.moving.glow, pair, mapping, lead)
        if inner.score > found.score:
            return inner
        return replace(found, is_hollow=inner.agreement < _HOLLOW * found.agreement)

    @classmethod
    def _between(
        cls, own: Scene, other: Scene, pair: SurveyedPair, mapping: Mapping, lead: float | None
    ) -> Evidence:
        larger = mapping.magnification
        size = pair.voxel_size(_ACROSS, larger)
        reach = pair.broad_bend(larger)
        fixed, moving = core(own, size), core(other, size * larger)
        grid, whole = fixed.grid, mapping.on(fixed.grid)

        def agreement(each: Mapping) -> float:
            return edge_agreement(fixed, moving, each).correlation

        affine = replace(whole, field=None)
        coarse = max(agreement(affine), agreement(whole.smoothed(2 * reach)) - _FORCED)
        gentle = whole.smoothed(reach * _SMOOTHED[pair.dimension])
        here = edge_agreement(fixed, moving, gentle)
        axes = grid.directions.T[np.argsort(grid.shape)[-pair.dimension :]]
        # A small image has coarser voxels than we asked for, and its edges are as much wider.
        axes *= max(reach, BROAD * _ACROSS[pair.dimension] * size) * _DISPLACED[pair.dimension]
        shifts = (affine_matrix(np.eye(grid.dimension), way) for way in (*axes, *-axes))
        nearby = [agreement(replace(gentle, affine=gentle.affine @ shift)) for shift in shifts]
        content = min(pair.fixed.survey.size, pair.moving.survey.size / larger) / grid.voxel_size
        peak = here.correlation - float(np.mean(nearby))
        coverage = here.voxels / max(content**grid.extended_axes, 1)
        stretch = math.log(np.linalg.cond(mapping.affine[:-1, :-1] @ axes.T))
        pose = stretch, math.log(larger), float(motions.turn_of(mapping.affine))
        edges = coarse, here.correlation, peak, here.voxels, coverage
        overlap = _overlap(pair, mapping) if pair.are_silhouettes else None
        effect = _harm_and_gain(pair, whole, size) if overlap is None else (0.0, 0.0)
        is_sought = lead is not None and pair.fixed.is_thin and not pair.moving.is_thin
        return cls(*edges, *pose, pair.dimension, lead, overlap, *effect, is_sought)

    @property
    def score(self) -> float:
        """Above zero, the mapping is more likely right than wrong."""
        if self.overlap is not None:
            return self.overlap - _LEAST_OVERLAP
        sharpness = min(self.peak, _MOST_PEAK * self.coarse) / (max(self.agreement, 0) + _FAINT)
        sharpness = min(
            sharpness, _MOST_SHARPNESS[self.dimension] * min(self.coarse, self.agreement)
        )
        closeness = _CLOSE_WEIGHT * max(self.coarse - _CLOSE, 0)
        extent = _COVERAGE_WEIGHT * math.log(min(self.coverage, 1) + _LEAST_COVERAGE)
        chance = _CHANCE / math.sqrt(self.voxels + 1)
        bar = _BAR_IF_SOUGHT_IN_SPACE if self.is_sought_in_space else _BAR[self.dimension]
        return sharpness + closeness + extent - chance + self._pose_credit - bar

    @property
    def _pose_credit(self) -> float:
        stretching = _STRAIN_WEIGHT * min(self.stretch, _MOST_STRAIN)
        freedom = _STRAIN_WEIGHT * min(abs(self.growth), _MOST_STRAIN)
        freedom += _TURN_WEIGHT * min(self.turn, _MOST_TURN)
        if self.lead is None:
            return -stretching - freedom
        clearness = max(self.lead, 0) / _CLEAR_LEAD[self.dimension]
        standing = _LEAD_REWARD[self.dimension] - _NO_LEAD * max(1 - clearness, 0)
        # A pose that stands far above those of other turns and sizes owes nothing to that freedom.
        return standing - stretching - freedom / max(clearness, 1)

    @property
    def is_convincing(self) -> bool:
        has_peak = self.overlap is not None or self.peak >= _LEAST_PEAK[self.dimension]
        return self.score >= _CONVINCING and has_peak and not self.is_hollow

    @property
    def is_chance(self) -> bool:
        return self.score < 0


def _harm_and_gain(pair: SurveyedPair, mapping: Mapping, size: float) -> tuple[float, float]:
    """A field may rightly part two outlines that the start had joined, so those are left out."""
    affine, moving_size = replace(mapping, field=None), size * mapping.magnification
    insides = core(pair.fixed.glow, size), core(pair.moving.glow, moving_size)
    final, *earlier = (
        edge_agreement(*insides, each).correlation
        for each in (mapping, affine, Mapping.identity(mapping.grid))
    )
    harmed = 0.0 if mapping.field is None else harmed_share(*insides, affine, mapping)
    if harmed > _SLIGHT_HARM:
        # Where little glows, as in PET, a few edges would decide.
        wholes = core(pair.fixed.interior, size), core(pair.moving.interior, moving_size)
        harmed = min(harmed, harmed_share(*wholes, affine, mapping))
    return harmed, final - max(earlier)


def _overlap(pair: SurveyedPair, mapping: Mapping) -> float:
    """In the part of the fixed image that the moving one covers."""
    own, other = pair.fixed.survey, pair.moving.survey
    sample = subsample(own.volume, _SAMPLES)[0]
    met, counts = voxels_met(sample, other.volume, mapping)
    first, second = (
        np.abs(values[counts] - survey.background) > np.ptp(survey.span) / 2
        for values, survey in ((sample.array, own), (met, other))
    )
    return float(2 * np.sum(first & second) / max(first.sum() + second.sum(), 1))
