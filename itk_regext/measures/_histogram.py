"""What the measures of statistical dependence share: they see only the joint histogram."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext.measures._base import Evaluation, ImagePair, Measure, per_weight

Table = NDArray[np.floating]
"""An entry for each fixed knot (rows) and moving knot (columns), evenly spaced from 0 to 1."""


def joint_histogram(pair: ImagePair, knots: int) -> Table:
    """Each voxel's weight, shared linearly among the four knots round its two intensities."""
    histogram = np.empty((knots, knots))
    kernels.joint_histogram(pair.fixed, pair.moving, pair.weight, histogram)
    return histogram


def carried_to_voxels(
    pair: ImagePair, value: float, blocks: Sequence[int], tables: Array
) -> Evaluation:
    """The chain rule, from the derivatives by the histogram of each of a lattice of `blocks`."""
    by_moving = pair.scratch("moving derivative")
    by_fixed = pair.scratch("by fixed") if pair.needs_fixed_derivative else None
    kernels.histogram_derivatives(
        pair.fixed, pair.moving, pair.weight, blocks, tables, by_moving, by_fixed
    )
    return Evaluation(value, by_moving, by_fixed)


class HistogramMeasure(Measure):
    """A cost of the joint distribution of intensities, which must lie from 0 to 1."""

    @property
    @abstractmethod
    def _knots(self) -> int: ...

    @abstractmethod
    def _cost(self, joint: Table) -> tuple[float, Table]:
        """For a table that sums to 1, the cost and its derivative by each entry."""

    def evaluate(self, pair: ImagePair) -> Evaluation:
        histogram = joint_histogram(pair, self._knots)
        scale = per_weight(histogram.sum())
        value, by_entry = self._cost(scale * histogram)
        tables = np.ascontiguousarray(scale * by_entry, np.float32)[None]
        return carried_to_voxels(pair, value, [1] * pair.fixed.ndim, tables)
