"""Keeps what a mask leaves out from reaching in, through a gradient or a coarser level."""

import numpy as np

from itk_regext._foundation.fields import resample
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.volume import Volume


def sealed(volume: Volume) -> Volume:
    """With the voxels of no weight replaced by a smooth continuation of the others."""
    if volume.weight is None or volume.weight.all() or not volume.weight.any():
        return volume
    inside = volume.weight > 0
    kept = np.where(inside, volume.array, np.float32(0))
    continued = _continued(kept, inside.astype(np.float32), volume.grid)
    return Volume(np.where(inside, kept, continued), volume.grid, volume.weight)


def _continued(sums: Array, mass: Array, grid: Grid) -> Array:
    """The mean of the nearest voxels that have mass, from ever coarser copies."""
    if max(grid.shape) <= 2:
        return np.full(grid.shape, sums.sum() / mass.sum(), np.float32)
    shape = [(length + 1) // 2 for length in grid.shape]
    sums, mass = (shrink(Volume(each, grid), shape).array for each in (sums, mass))
    coarse = grid.resized(shape)
    if not mass.all():
        doubt = np.float32(0.01) * np.maximum(1 - 10 * mass, 0)
        sums, mass = sums + doubt * _continued(sums, mass, coarse), mass + doubt
    return resample(sums / mass, grid.index_map(coarse), grid.shape)
