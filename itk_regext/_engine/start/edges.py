"""Which way an image's edges run at each place, whatever their contrast."""

from __future__ import annotations

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start.scales import blurred
from itk_regext._foundation.fields import resample
from itk_regext._foundation.filters import resampled, smooth
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

# An edge is a gradient that is steeper than these shares of the mean nearby and overall.
# So soft tissue counts in CT, and the brain inside its skull.
_NEARBY, _OVERALL = 0.7, 0.3
# In voxels: what counts as nearby, the pooling of the fine and coarse maps, and their broad trend.
_WINDOW, _FINE, _COARSE, _TREND = 3.0, 0.7, 1.2, 6.0


class EdgeMap(NamedTuple):
    """Each edge's direction as a tensor without a trace, in physical axes, less the broad trend."""

    channels: Array
    grid: Grid
    weight: Array | None


class EdgeMaps(NamedTuple):
    fine: EdgeMap
    coarse: EdgeMap
    """With voxels twice as large."""

    @classmethod
    def of(cls, scene: Scene, voxel_size: float) -> EdgeMaps:
        image = blurred(scene, voxel_size)
        grid, spacing = image.grid, image.grid.spacing.tolist()
        is_halved = (grid.spacing < 1.5 * voxel_size) & np.greater(grid.shape, 8)
        small = grid.resized(np.where(is_halved, np.add(grid.shape, 1) // 2, grid.shape).tolist())
        fine = smooth(_weighted_tensors(image, voxel_size), _FINE * voxel_size, spacing)
        coarse = smooth(fine, _COARSE * voxel_size, spacing)
        coarse = resample(coarse, small.index_map(grid), small.shape)
        trend = _means(smooth(coarse, _TREND * voxel_size, small.spacing.tolist()))
        fine_trend = resample(trend, grid.index_map(small), grid.shape)
        return cls(
            EdgeMap(_means(fine) - fine_trend, grid, image.weight),
            EdgeMap(_means(coarse) - trend, small, resampled(image, small).weight),
        )


def turning(turns: NDArray) -> NDArray[np.floating]:
    """For each orthogonal matrix of a stack, what it does to the channels of an `EdgeMap`."""
    basis = _basis(turns.shape[-1])
    products = np.einsum("nij,nkl->nijkl", turns, turns).reshape(len(turns), basis[0].size ** 2)
    table = np.einsum("aik,bjl->ijklab", basis, basis).reshape(basis[0].size ** 2, -1)
    return (products @ table).reshape(-1, len(basis), len(basis))


@cache
def _basis(dimension: int) -> NDArray[np.floating]:
    """Orthonormal, for the symmetric matrices without a trace."""
    axes = np.eye(dimension)
    mixed = [np.outer(a, b) + np.outer(b, a) for a, b in itertools.combinations(axes, 2)]
    pure = [np.diag(axes[:k].sum(axis=0) - k * axes[k]) for k in range(1, dimension)]
    return np.array([each / np.linalg.norm(each) for each in (*mixed, *pure)])


def _means(sums: Array) -> Array:
    """Of a stack of weighted sums whose last channel is the weight."""
    return sums[:-1] / (sums[-1] + np.float32(1e-4))


def _weighted_tensors(image: Volume, voxel_size: float) -> Array:
    """The channels times the weight, and then the weight."""
    grid, ones = image.grid, np.ones_like(image.array)
    weight = ones if image.weight is None else image.weight
    gradient = np.empty((grid.dimension, *grid.shape), np.float32)
    kernels.force(image.array, ones, [1.0] * grid.dimension, None, gradient)
    gradient = np.tensordot(np.float32(voxel_size * grid.to_index[:-1, :-1].T), gradient, 1)
    squares = np.einsum("k...,k...->...", gradient, gradient)
    sums = np.array([np.sqrt(squares) * weight, weight])
    overall = kernels.dot(sums[0], None) / max(kernels.dot(weight, None), 1e-6)
    (nearby,) = _means(smooth(sums, _WINDOW * voxel_size, grid.spacing.tolist()))
    floor = _NEARBY * nearby + np.float32(_OVERALL * overall + 1e-6)
    gradient *= np.sqrt(weight / (squares + floor * floor))
    tensors = np.tensordot(np.float32(_basis(grid.dimension)), gradient[:, None] * gradient, 2)
    return np.concatenate([tensors, weight[None]])
