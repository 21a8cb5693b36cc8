"""Two feature images, compared by the squared distance between their vectors."""

from __future__ import annotations

import math

import numpy as np

from itk_regext._foundation.grid import Array, Matrix, affine_matrix
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective.level import Level
from itk_regext._objective.overlap import costs_with_overlap
from itk_regext._objective.term import FieldTerm, NodeCosts
from itk_regext.measures import Measure
from itk_regext.measures._base import Pooled, per_weight

# How far a level may move past the start's field before the moving features end, in its voxels.
_MARGIN = 8


class FeatureTerm(FieldTerm):
    """The arrays of `features` are stacks of words, as `_foundation.features.packed` makes them."""

    def __init__(self, features: Level, usual_lambda: float, weight: float = 1.0) -> None:
        super().__init__(features, weight)
        self.usual_lambda = usual_lambda
        self._costs, self._weight = np.empty((2, *features.shape), np.float32)
        self._gradient: Array | None = None

    @classmethod
    def of_measure(cls, level: Level, measure: Measure, weight: float = 1.0) -> FeatureTerm:
        """Features have directions, so the moving image is first laid on the fixed one's axes."""
        grid = level.fixed.grid
        start = None if level.start is None else level.start.on(grid).field
        reach = [0] * grid.dimension if start is None else [np.abs(each).max() for each in start]
        margins = [
            min(math.ceil(own + _MARGIN / step), length) if length > 1 else 0
            for own, step, length in zip(reach, level.spacing, grid.shape, strict=True)
        ]
        wider = grid.cropped(
            tuple(slice(-m, n + m) for m, n in zip(margins, grid.shape, strict=True))
        )
        to_wider = affine_matrix(np.eye(grid.dimension), margins)
        laid, overlap = np.empty((2, *wider.shape), np.float32)
        to_moving = level.to_moving @ np.linalg.inv(to_wider)
        moving = level.moving
        kernels.warp_weighted(moving.array, moving.weight, None, to_moving, None, laid, overlap)
        features = Level(
            Volume(measure.features(level.fixed.array, level.spacing), grid, level.fixed.weight),
            Volume(measure.features(laid, level.spacing), wider, overlap.copy()),
            to_wider,
            level.iterations,
            level.depth,
            level.start,
        )
        return cls(features, measure.usual_lambdas[grid.dimension - 2], weight)

    def _compare(self, field: Array, to_moving: Matrix, gradient: Array | None) -> None:
        fixed, moving = self.level.fixed, self.level.moving
        kernels.compare_features(
            fixed.array,
            moving.array,
            fixed.weight,
            moving.weight,
            to_moving,
            field,
            self._costs,
            self._weight,
            gradient,
        )

    def cost(self, field: Array) -> float:
        # The lookups cost the most, so the gradient is taken on the way.
        if self._gradient is None:
            self._gradient = np.empty_like(field)
        self._compare(field, self.level.to_moving, self._gradient)
        self._scale = per_weight(kernels.dot(self._weight, None))
        return self._scale * kernels.dot(self._costs, self._weight)

    def gradient(self, field: Array, out: Array) -> None:
        assert self._gradient is not None
        kernels.multiply(self._gradient, self._scale, None, out)

    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        pooled = lattice.new(2)

        def pool(field: Array, to_moving: Matrix) -> Pooled:
            self._compare(field, to_moving, None)
            mass, cost = lattice.weighted_means(self._costs, self._weight, pooled)
            return mass, cost

        return costs_with_overlap(pool, self.level.to_moving, start)
