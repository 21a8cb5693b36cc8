"""What each node pays for the match of its voxels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation import arithmetic
from itk_regext._foundation.cells import Cells
from itk_regext._foundation.grid import Array, affine_matrix
from itk_regext._native import kernels
from itk_regext._solvers.base import Level
from itk_regext.measures import (
    AbsoluteDifferences,
    LocalCorrelation,
    Measure,
    MutualInformation,
    NormalizedDifferences,
    SquaredDifferences,
)
from itk_regext.measures._base import per_weight
from itk_regext.measures._histogram import joint_histogram
from itk_regext.measures._voxelwise import WINDOW_NOISE, cell_moments

# λ in 2D and in 3D. Those of sad are the paper's, and serve users' measures too.
_USUAL_LAMBDA: dict[type, tuple[float, float]] = {
    AbsoluteDifferences: (0.05, 0.02),
    SquaredDifferences: (0.01, 0.002),
    NormalizedDifferences: (0.44, 0.44),
    LocalCorrelation: (0.2, 0.2),
    MutualInformation: (0.5, 0.3),
}


def usual_lambda(measure: Measure, dimension: int) -> float:
    return _USUAL_LAMBDA.get(type(measure), _USUAL_LAMBDA[AbsoluteDifferences])[dimension - 2]


class DataTerm:
    """The mean cost in each cell.

    A voxel that leaves the moving image or its mask keeps the cost that its cell had at the level's
    start, so it gains nothing by leaving. One that starts outside is given the mean cost.
    """

    def __init__(self, level: Level, cells: Cells, measure: Measure, start: Array) -> None:
        self._level, self._cells, self._measure = level, cells, measure
        self._pair = level.warp(start, level.new_pair())
        self._has_windows = isinstance(measure, NormalizedDifferences | LocalCorrelation)
        self._pooled = cells.new(1 if self._has_windows else 2)
        self.workspace = cell_moments(self._pair, cells)[1] if self._has_windows else cells.new(4)
        """At least four channels of nodes, which hold nothing from one call to the next."""
        if isinstance(measure, MutualInformation):
            # The distribution stays as it is at the start, which makes each voxel's cost its own.
            histogram = joint_histogram(self._pair, measure._knots)
            table = measure._cost(per_weight(histogram.sum()) * histogram)[1]
            self._surprise = np.ascontiguousarray(table, np.float32)
        mass, cost = self._pool()
        mean = cost.sum(dtype=np.float64) * per_weight(float(mass.sum(dtype=np.float64)))
        self._start_mass = mass.copy()
        self._outside = np.full(cells.shape, mean, np.float32)
        np.divide(cost, mass, out=self._outside, where=mass > 1e-3)

    def __call__(self, field: Array, label: Sequence[float] | None = None) -> Array:
        """The nodes' costs under `field`, with `label` added to every vector."""
        level = self._level
        if label is not None:
            shift = affine_matrix(np.eye(len(label)), label)
            level = replace(level, to_moving=level.to_moving @ shift)
        level.warp(field, self._pair)
        mass, cost = self._pool()
        lost = arithmetic.subtract(self._start_mass, mass)
        return arithmetic.add(arithmetic.multiply(lost, self._outside, out=lost), cost, out=lost)

    def _pool(self) -> Array | tuple[Array, Array]:
        """Each cell's mean weight, and its mean of weight * cost."""
        pair, cells = self._pair, self._cells
        measure: Any = self._measure
        if not self._has_windows:
            return cells.weighted_means(self._voxel_costs(), pair.weight, self._pooled)
        # Windows are summed from cells, and so at a fraction of the voxels.
        (cost,) = self._pooled
        moments, spare = cell_moments(pair, cells)
        if isinstance(measure, NormalizedDifferences):
            measure._cell_costs(cells, moments, spare, self._level.depth, cost)
        else:
            windows = cells.widen(moments, measure.window_sigma, spare)
            kernels.correlation_costs(windows, WINDOW_NOISE, cost)
        return moments[0], arithmetic.multiply(cost, moments[0], out=cost)

    def _voxel_costs(self) -> Array:
        pair = self._pair
        measure: Any = self._measure
        if isinstance(measure, AbsoluteDifferences):
            return measure.voxel_costs(pair)
        if isinstance(measure, SquaredDifferences):
            difference = np.subtract(pair.fixed, pair.moving, out=pair.scratch("costs"))
            return np.square(difference, out=difference)
        if isinstance(measure, MutualInformation):
            kernels.look_up_costs(pair.fixed, pair.moving, self._surprise, pair.scratch("costs"))
            return pair.scratch("costs")
        costs = np.ascontiguousarray(measure.voxel_costs(pair), np.float32)
        if costs.shape != pair.fixed.shape or not np.isfinite(costs).all():
            raise OptionError(
                "The measure's voxel_costs must return one finite number for each voxel: "
                f"an array of shape {pair.fixed.shape}."
            )
        return costs
