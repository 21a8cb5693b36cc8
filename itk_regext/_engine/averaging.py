"""The mean of registered images, in shape as well as intensity (after Guimond et al. 2000)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.composition import composed
from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Array, Grid, Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.procrustes import nearest_rotations
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume

# An image's weight beyond its own borders. It decides only where no image reaches.
_BEYOND = np.float32(1e-3)
# Linear interpolation blurs by this many voxels along each axis, on average.
_INTERPOLATION_SIGMA = 6**-0.5


def mean_pose(poses: Sequence[Matrix], centre: Points) -> Matrix:
    """The mean turn, stretch (by logarithms), volume and place of `centre`."""
    left, stretches, right = np.linalg.svd(np.array(poses)[:, :-1, :-1])
    logarithm = np.einsum("nki,nk,nkj->ij", right, np.log(stretches), right) / len(poses)
    exponents, axes = np.linalg.eigh(logarithm)
    size = (stretches.prod(axis=1).mean() / np.exp(exponents.sum())) ** (1 / len(centre))
    linear = nearest_rotations((left @ right).sum(axis=0)) @ (axes * np.exp(exponents)) @ axes.T
    place = np.mean([apply_matrix(each, centre) for each in poses], axis=0)
    return affine_matrix(size * linear, place - size * linear @ centre)


def mean_mapping(mappings: Iterable[Mapping], centre: Points) -> Mapping:
    """Of mappings on one grid. They are taken one at a time."""
    poses, total = [], None
    for mapping in mappings:
        poses.append(mapping.affine)
        if mapping.field is not None:
            total = mapping.field.copy() if total is None else np.add(total, mapping.field, total)
    field = None if total is None else total / np.float32(len(poses))
    return Mapping(mean_pose(poses, centre), mapping.grid, field)


def undone(mapping: Mapping, grid: Grid) -> Mapping:
    """The inverse of `mapping`, on a grid in the space that it leads to."""
    back = Mapping(np.linalg.inv(mapping.affine), grid)
    if mapping.field is None:
        return back
    inverse = Mapping(np.eye(grid.dimension + 1), mapping.grid, fields.invert(mapping.field)[0])
    return composed(back, inverse, extend=True)


class Average:
    """Images on one grid, each interpolated once, and counted only where it has data."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._sum, self._squares, self._shown, self._reach = np.zeros((4, *grid.shape), np.float32)

    def add(self, volume: Volume, mapping: Mapping, shown: Array | None = None) -> None:
        """Where `shown` is 0 the image is 0 too, and blank: its skull was stripped, say."""
        values, weight = warp_weighted(Volume(self._sum, self.grid), volume, mapping)
        weight += _BEYOND
        self._reach += weight
        if shown is None:
            self._shown += weight
        else:
            self._shown += weight * mapping.warp(Volume(shown, volume.grid), fill=None)
        weight *= values
        self._sum += weight
        self._squares += weight * values

    def image(self) -> Array:
        """Without the blur of interpolation. It is 0 where most of the images are blank."""
        mean = self._sum / np.maximum(self._shown, 1e-3 * self._reach)
        is_shown = 2 * self._shown > self._reach
        low, high = (extreme(mean[is_shown], initial=mean.mean()) for extreme in (np.min, np.max))
        mean += mean - smooth_axes(mean, [_INTERPOLATION_SIGMA] * mean.ndim)
        return np.where(is_shown, mean.clip(low, high), np.float32(0))

    def spread(self) -> Array:
        """The standard deviation among the images."""
        variance = self._squares / self._reach - np.square(self._sum / self._reach)
        return np.sqrt(variance.clip(0))
