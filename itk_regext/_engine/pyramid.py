"""The sizes of the pyramid's levels."""

import numpy as np

from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.spectral import fast_length
from itk_regext._foundation.volume import Volume

_FEWEST_VOXELS = 8  # on any axis that had as many
_SMALLEST_LEVEL = 14  # voxels on its longest axis: below that there is no anatomy left to match


def shape_at(grid: Grid, voxel_size: float) -> tuple[int, ...]:
    """The shape with voxels of about `voxel_size`. Axes that are coarser stay as they are."""
    wanted = np.round(grid.shape * grid.spacing / voxel_size - 1e-3).astype(int)
    return tuple(
        min(length, fast_length(max(int(count), _FEWEST_VOXELS)))
        for length, count in zip(grid.shape, wanted, strict=True)
    )


def is_too_coarse(grid: Grid, voxel_size: float, depth: int) -> bool:
    return depth > 0 and max(shape_at(grid, voxel_size * 2**depth)) < _SMALLEST_LEVEL


def build_pyramid(volume: Volume, voxel_size: float, levels: int) -> list[Volume]:
    """`volume` at each depth. From depth 1 on, the voxels measure `voxel_size` * 2**depth."""
    pyramid = [volume]
    for depth in range(1, levels):
        pyramid.append(shrink(pyramid[-1], shape_at(volume.grid, voxel_size * 2**depth)))
    return pyramid
