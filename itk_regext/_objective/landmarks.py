"""Pairs of points that the mapping should join."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Points, apply_matrix
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.points import read_at, spread_from
from itk_regext._objective.level import Level
from itk_regext._objective.term import FieldTerm, ForceRule, NodeCosts

_WEIGHT = 4.0
# In voxels. A landmark holds the mean of the field round it, since one voxel alone would tear.
_SIGMA = 1.5


class LandmarkTerm(FieldTerm):
    """The sum of √(1 + e²) − 1 for each error e in voxels, so that no pull is without bound.

    Landmarks that lie close together share one weight. So a few points hold as firmly as many.
    """

    usual_lambda = 0.5

    def __init__(self, level: Level, fixed: Points, moving: Points) -> None:
        super().__init__(level, _WEIGHT)
        grid = level.fixed.grid
        affine = np.eye(grid.dimension + 1) if level.start is None else level.start.affine
        self._places = apply_matrix(grid.to_index, fixed)
        self._wanted = apply_matrix(grid.to_index @ np.linalg.inv(affine), moving) - self._places
        crowd = self._blurred(spread_from(self._places, np.ones((len(fixed), 1)), level.shape))
        self._shares = 1 / read_at(crowd, self._places)

    def _blurred(self, stack: Array, out: Array | None = None) -> Array:
        return smooth(stack, _SIGMA, self.level.spacing, out)

    def _penalties(self, field: Array, shift: Sequence[float] | None = None) -> Points:
        gaps = read_at(self._blurred(field), self._places) - self._wanted
        self._errors = (gaps if shift is None else gaps + shift) * self.level.spacing
        self._lengths = np.sqrt(1 + np.square(self._errors).sum(axis=1, keepdims=True))
        return self._shares * (self._lengths - 1)

    def cost(self, field: Array) -> float:
        return float(self._penalties(field).sum())

    def gradient(self, field: Array, out: Array) -> None:
        slopes = self._shares * self._errors * self.level.spacing / self._lengths
        self._blurred(spread_from(self._places, slopes, self.level.shape), out)

    def magnitude(self) -> float:
        return 1.0

    def pull(self, field: Array, rule: ForceRule, spare: Array) -> float:
        return 1.0

    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        places = apply_matrix(lattice.to_nodes, self._places)

        def costs(field: Array, shift: Sequence[float] | None) -> Array:
            penalties = self._penalties(field, shift) / np.prod(lattice.size)
            sums = spread_from(places, penalties, lattice.shape)[0]
            return lattice.widen(sums, _SIGMA, lattice.new())

        return costs
