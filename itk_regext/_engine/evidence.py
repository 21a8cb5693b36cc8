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
# What a field that is smoothed twice as far can still gain in a wrong place.
_FORCED = 0.07
# What the best of many poses gains by chance, times the root of the number of voxels.
_CHANCE = 6.0
# In about so few voxels, a pose can be found for anything.
_FEW = 350
# A sliver may hold a single edge, which agrees with any other.
_LEAST_COVERAGE = 0.15
# With less, a mapping that is a little off would do as well.
_LEAST_PEAK = 0.04
_CONVINCING, _HOPELESS = 0.33, 0.27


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
        gentle = smoothed(reach)
        here = edge_agreement(fixed, moving, gentle)
        axes = (grid.axes / grid.spacing).T[np.argsort(grid.shape)[-pair.dimension :]]
        shifts = (affine_matrix(np.eye(grid.dimension), reach * way) for way in (*axes, *-axes))
        nearby = [agreement(replace(gentle, affine=gentle.affine @ shift)) for shift in shifts]
        extended = sum(length > 1 for length in grid.shape)
        content = min(pair.fixed.survey.size, pair.moving.survey.size / larger) / grid.voxel_size
        peak = here.correlation - float(np.mean(nearby))
        return cls(coarse, peak, here.voxels, here.voxels / max(content**extended, 1))

    @property
    def score(self) -> float:
        found = (self.coarse + self.peak) * min(self.coverage / _LEAST_COVERAGE, 1)
        return found - min(
            _CHANCE / math.sqrt(self.voxels + 1) + (_FEW / (self.voxels + 1)) ** 2, 1
        )

    @property
    def is_convincing(self) -> bool:
        return self.score >= _CONVINCING and self.peak >= _LEAST_PEAK

    @property
    def is_chance(self) -> bool:
        return self.score < _HOPELESS
