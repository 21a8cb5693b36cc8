"""Growing and sealing masks. Loading SciPy for the first would take longer than a small pair."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.fields import resample
from itk_regext._foundation.filters import shrink, smooth_axes
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.volume import Volume

Marks = NDArray[np.bool_]


def nearby(marks: NDArray, sigma: float) -> Array:
    """The mean in a Gaussian window of so many voxels."""
    return smooth_axes(np.ascontiguousarray(marks, np.float32), [sigma] * marks.ndim)


def grown(marks: Marks, axes: Iterable[int] | None = None) -> Marks:
    """By one voxel in every direction, or only along `axes`."""
    wider = marks.copy()
    for axis in range(wider.ndim) if axes is None else axes:
        planes = np.moveaxis(wider, axis, 0)
        planes[1:] |= planes[:-1]
        planes[:-1] |= planes[1:]
    return wider


def greatest_within(array: Array, radii: Iterable[int]) -> Array:
    """The maximum in a box round each voxel."""
    greatest = array.copy()
    for axis, radius in enumerate(radii):
        planes = np.moveaxis(greatest, axis, 0)
        for _ in range(radius):
            planes[1:] = np.maximum(planes[1:], planes[:-1])
            planes[:-1] = np.maximum(planes[:-1], planes[1:])
    return greatest


def flooded(seeds: Marks, room: Marks) -> Marks:
    """The seeds, and all of `room` that is joined to them by faces."""
    marks, count = seeds.copy(), -1
    while count < (count := int(np.count_nonzero(marks))):
        for axis in range(marks.ndim):
            planes, free = np.moveaxis(marks, axis, 0), np.moveaxis(room, axis, 0)
            planes[1:] |= planes[:-1] & free[1:]
            planes[:-1] |= planes[1:] & free[:-1]
    return marks


def leaving_out(marks: Marks, volume: Volume) -> Volume:
    """Sealed, with no weight in `marks`."""
    kept = np.logical_not(marks).astype(np.float32)
    weight = kept if volume.weight is None else kept * volume.weight
    return sealed(Volume(volume.array, volume.grid, weight))


def sealed(volume: Volume) -> Volume:
    """With the voxels of no weight replaced by a smooth continuation of the others.

    What a mask leaves out then cannot reach in, through a gradient or a coarser level.
    """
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
