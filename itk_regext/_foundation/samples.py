"""Judging a mapping on a few of the voxels."""

import numpy as np

from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


def subsample(volume: Volume, most: int) -> tuple[Volume, tuple[slice, ...]]:
    """A lattice of the voxels with about `most` inside the mask, and the slices that pick it."""
    grid = volume.grid
    counted = grid.voxels if volume.weight is None else np.count_nonzero(volume.weight)
    strides = np.ones(grid.dimension, int)
    while counted / strides.prod() > most:
        strides[np.argmax(grid.shape / strides)] += 1
    picked = tuple(slice(None, None, stride) for stride in strides)
    array = np.ascontiguousarray(volume.array[picked])
    weight = None if volume.weight is None else np.ascontiguousarray(volume.weight[picked])
    return Volume(array, Grid(array.shape, grid.to_physical * [*strides, 1]), weight), picked


def warp_weighted(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array]:
    """The moving image on the fixed grid, and how much each voxel counts."""
    warped, weight = np.empty_like(fixed.array), np.empty_like(fixed.array)
    to_moving = fixed.grid.index_map(moving.grid, mapping.affine)
    field = mapping.on(fixed.grid).field
    kernels.warp_weighted(
        moving.array, moving.weight, fixed.weight, to_moving, field, warped, weight
    )
    return warped, weight
