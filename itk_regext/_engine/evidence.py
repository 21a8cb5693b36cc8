"""Whether a mapping is right, by evidence that no solver optimised.

A solver can force fine detail to fit in the wrong place. So the edges are compared without the
field's detail, and against what a mapping that is a little off would get.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from itk_regext._engine.agreement import edge_agreement
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.start.scales import core
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import affine_matrix
from itk_regext._foundation.mapping import Mapping

# The voxels across the content at which edges are compared.
_ACROSS = {2: 80, 3: 40}
# As a share of the content's size: how far the field is smoothed, and the mapping then displaced.
_REACH = 0.08
# In a plane, a few long outlines can be made to agree, so the peak must be narrower.
_SMOOTHED, _DISPLACED = {2: 1 / 2, 3: 1}, {2: 1 / 3, 3: 1}
# What a field that is smoothed twice as far can still gain in a wrong place.
_FORCED = 0.07
# Some of a forced fit outlasts the smoothing. So the peak counts up to this share of `coarse`.
_MOST_PEAK = {2: 1.5, 3: 0.6}
# Smooth images have no peak to speak of, but unlike ones never agree closely.
_COARSE_WEIGHT = 0.3
# Unlike shapes are made to fit by stretching one. It counts up to this much.
_STRETCH_WEIGHT, _MOST_STRETCH = 0.15, 0.4
# What the best of many poses gains by chance, times the root of the number of voxels.
_CHANCE = 3.0
# In about so few voxels, a pose can be found for anything.
_FEW = 200
# A sliver may hold a single edge, which agrees with any other.
_LEAST_COVERAGE = 0.15
# With less, a mapping that is a little off would do as well.
_LEAST_PEAK = {2: 0.01, 3: 0.04}
_CONVINCING, _HOPELESS = 0.08, 0.065


@dataclass(frozen=True)
class Evidence:
    """Correlations of the directions of edges, inside the outlines: 0 by chance, 1 for a copy."""

    coarse: float
    """Under the affine alone, or with only the broadest bend of the field."""
    peak: float
    """How much is lost by displacing the mapping. Two bodies' outlines run alike for a long way."""
    voxels: float
    """How many the two images share at that resolution."""
    coverage: float
    """Those voxels, as a share of the smaller image's content."""
    stretch: float
    """The log of the affine's greatest magnification over its least."""
    dimension: int

    @classmethod
    def of(cls, pair: SurveyedPair, mapping: Mapping) -> Evidence:
        larger = mapping.magnification
        size = pair.voxel_size(_ACROSS, larger)
        reach = _REACH * min(pair.fixed.size, pair.moving.size / larger)
        fixed, moving = core(pair.fixed, size), core(pair.moving, size * larger)
        grid, whole = fixed.grid, mapping.on(fixed.grid)

        def smoothed(sigma: float) -> Mapping:
            if whole.field is None:
                return whole
            return replace(whole, field=smooth(whole.field, sigma, grid.spacing.tolist()))

        def agreement(each: Mapping) -> float:
            return edge_agreement(fixed, moving, each).correlation

        coarse = max(
            agreement(replace(whole, field=None)), agreement(smoothed(2 * reach)) - _FORCED
        )
        gentle = smoothed(reach * _SMOOTHED[pair.dimension])
        here = edge_agreement(fixed, moving, gentle)
        axes = (grid.axes / grid.spacing).T[np.argsort(grid.shape)[-pair.dimension :]]
        axes *= reach * _DISPLACED[pair.dimension]
        shifts = (affine_matrix(np.eye(grid.dimension), way) for way in (*axes, *-axes))
        nearby = [agreement(replace(gentle, affine=gentle.affine @ shift)) for shift in shifts]
        extended = sum(length > 1 for length in grid.shape)
        content = min(pair.fixed.survey.size, pair.moving.survey.size / larger) / grid.voxel_size
        peak = here.correlation - float(np.mean(nearby))
        coverage = here.voxels / max(content**extended, 1)
        stretch = math.log(np.linalg.cond(mapping.affine[:-1, :-1] @ axes.T))
        return cls(coarse, peak, here.voxels, coverage, stretch, pair.dimension)

    @property
    def score(self) -> float:
        coarse = max(self.coarse, 0)
        found = min(self.peak, _MOST_PEAK[self.dimension] * coarse) + _COARSE_WEIGHT * coarse**2
        found -= _STRETCH_WEIGHT * min(self.stretch, _MOST_STRETCH)
        chance = _CHANCE / math.sqrt(self.voxels + 1) + (_FEW / (self.voxels + 1)) ** 2
        return found * min(self.coverage / _LEAST_COVERAGE, 1) - min(chance, 1)

    @property
    def is_convincing(self) -> bool:
        return self.score >= _CONVINCING and self.peak >= _LEAST_PEAK[self.dimension]

    @property
    def is_chance(self) -> bool:
        return self.score < _HOPELESS
