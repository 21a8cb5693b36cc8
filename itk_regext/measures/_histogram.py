"""What the measures of statistical dependence share: they see only the joint histogram."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from itk_regext._native import kernels
from itk_regext.measures._base import Evaluation, ImagePair, Measure, per_weight

Table = NDArray[np.floating]
"""An entry for each fixed knot (rows) and moving knot (columns), evenly spaced from 0 to 1."""


def joint_histogram(pair: ImagePair, knots: int) -> Table:
    """Each voxel's weight, shared linearly among the four knots round its two intensities."""
    histogram = np.empty((knots, knots))
    kernels.joint_histogram(pair.fixed, pair.moving, pair.weight, histogram)
    return histogram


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
        by_moving = pair.scratch("moving derivative")
        by_fixed = pair.scratch("by fixed") if pair.needs_fixed_derivative else None
        table = np.ascontiguousarray(scale * by_entry, np.float32)
        kernels.histogram_derivatives(
            pair.fixed, pair.moving, pair.weight, table, by_moving, by_fixed
        )
        return Evaluation(value, by_moving, by_fixed)
