"""Mutual information, by Parzen windows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._native import kernels
from itk_regext._options.base import Options, option
from itk_regext.measures._base import ImagePair, Pooled, per_weight, pooling_of
from itk_regext.measures._histogram import HistogramMeasure, Table, joint_histogram

# Keeps the logarithm of an empty bin finite.
_EMPTY = 1e-12


@lru_cache(maxsize=8)
def _parzen_windows(bins: int, knots: int) -> Table:
    """The share of each knot (columns) in each bin (rows), with a bin to spare at each end."""
    distance = np.arange(-1, bins + 1)[:, None] - np.linspace(0, bins - 1, knots)
    windows = np.exp(-0.5 * (distance / 0.6) ** 2)
    return windows / windows.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class MutualInformation(Options, HistogramMeasure):
    """`mi`: minus the mutual information, in nats, with Gaussian Parzen windows.

    It suits different modalities, if their intensities relate in the same way everywhere.

    Example:
        >>> measure = rx.measures.MutualInformation()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    bins: int = option(32, "The number of intensity bins of the mutual information.", 4, 128)

    usual_lambdas = (0.5, 0.3)

    @property
    def _knots(self) -> int:
        return 2 * self.bins - 1

    def _cost(self, joint: Table) -> tuple[float, Table]:
        windows = _parzen_windows(self.bins, self._knots)
        density = windows @ joint @ windows.T + _EMPTY
        density /= density.sum()
        log_ratio = np.log(np.outer(density.sum(axis=1), density.sum(axis=0)) / density)
        return float((density * log_ratio).sum()), windows.T @ log_ratio @ windows

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        # The distribution stays as it is at the start, which makes each voxel's cost its own.
        histogram = joint_histogram(pair, self._knots)
        table = np.ascontiguousarray(
            self._cost(per_weight(histogram.sum()) * histogram)[1], np.float32
        )

        def voxel_costs() -> Array:
            kernels.look_up_costs(pair.fixed, pair.moving, table, pair.scratch("costs"))
            return pair.scratch("costs")

        return pooling_of(voxel_costs, pair, lattice)
