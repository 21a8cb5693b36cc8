"""Maximum correlation and the correlation ratio in windows, each with its own functions."""

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext._options.max_correlation import BasisOptions, pairs_option, window_sigma_option
from itk_regext.measures._base import Evaluation, ImagePair, Measure, per_weight
from itk_regext.measures._canonical import correlation, gaussian_basis
from itk_regext.measures._histogram import Table, carried_to_voxels

_KNOTS = 24
# With these two, the histograms take under 40 bytes a voxel, and the algebra a few megabytes.
_SMALLEST_BLOCK = 64
_WINDOWS_AT_ONCE = 128


@dataclass(frozen=True, kw_only=True)
class _WindowedMeasure(BasisOptions, Measure):
    """One minus the weighted mean of a correlation over a lattice of windows (section 6).

    The image is cut into blocks. A window is a block and its neighbours, weighted 1, 2, 1 along
    each axis, which is near a Gaussian.
    """

    window_sigma: float = window_sigma_option()

    @abstractmethod
    def _correlation(self, joints: Table, basis: Table) -> tuple[Table, Table]: ...

    def evaluate(self, pair: ImagePair) -> Evaluation:
        blocks = self._lattice(pair)
        tables = np.empty((math.prod(blocks), _KNOTS, _KNOTS), np.float32)
        kernels.block_histograms(pair.fixed, pair.moving, pair.weight, blocks, tables)
        _blend(tables.reshape(*blocks, -1))
        masses = tables.sum(axis=(1, 2), dtype=np.float64)
        scale = per_weight(masses.sum())
        # A window with all its weight in one place has no correlation, and costs no time.
        is_varied = tables.max(axis=(1, 2)) < (1 - 1e-6) * masses - 1e-6
        tables[~is_varied] = 0
        varied = np.flatnonzero(is_varied)
        basis = gaussian_basis(self.basis_size, self.basis_sigma, _KNOTS)
        total = 0.0
        for start in range(0, len(varied), _WINDOWS_AT_ONCE):
            some = varied[start : start + _WINDOWS_AT_ONCE]
            scores, by_entry = self._correlation(tables[some] / masses[some, None, None], basis)
            total += float((masses[some] * scores).sum())
            tables[some] = -scale * by_entry
        _blend(tables.reshape(*blocks, -1))
        return carried_to_voxels(pair, 1 - scale * total, blocks, tables)

    def _lattice(self, pair: ImagePair) -> list[int]:
        """How many blocks lie along each axis. A window's variance is 7/12 of a side squared."""
        shape, side = np.array(pair.fixed.shape), self.window_sigma * math.sqrt(12 / 7)
        while True:
            blocks = np.clip(np.round(shape * pair.spacing / side), 1, shape).astype(int)
            if blocks.prod() <= max(1, pair.fixed.size / _SMALLEST_BLOCK):
                return blocks.tolist()
            side *= 1.05


def _blend(tables: Array) -> None:
    """The filter (1, 2, 1) / 4 on each axis but the last, in place. It is its own transpose."""
    for axis in range(tables.ndim - 1):
        planes = np.moveaxis(tables, axis, 0)
        flux = np.zeros_like(planes[0])
        for near, far in itertools.pairwise(planes):
            before, flux = flux, (far - near) / 4
            near += flux - before
        planes[-1] -= flux


@dataclass(frozen=True, kw_only=True)
class LocalMaximumCorrelation(_WindowedMeasure):
    """`local-mcc`: `mcc` in each window, for contrast that changes from place to place.

    It suits different modalities, also under a bias field.

    Example:
        >>> measure = rx.measures.LocalMaximumCorrelation()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    pairs: int = pairs_option()

    def _correlation(self, joints: Table, basis: Table) -> tuple[Table, Table]:
        return correlation(joints, basis, basis, self.pairs, self.ridge)


@dataclass(frozen=True, kw_only=True)
class LocalCorrelationRatio(_WindowedMeasure):
    """`local-cr`: in each window, how well a function of the fixed image predicts the moving.

    It suits different modalities, if the fixed image tells apart all that the moving one does.

    Example:
        >>> measure = rx.measures.LocalCorrelationRatio()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    def _correlation(self, joints: Table, basis: Table) -> tuple[Table, Table]:
        # The kernels' own norm gives a function of this slope about the size 1.
        line = np.linspace(0, 1, _KNOTS)[:, None] / self.basis_sigma
        return correlation(joints, basis, line, 1, self.ridge)
