"""Evens out a smooth difference in brightness between two roughly aligned images."""

from dataclasses import replace

import numpy as np

from itk_regext._engine.pyramid import shape_at
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import resampled, smooth
from itk_regext._foundation.grid import Array
from itk_regext._objective import Level

_SAMPLES = 50_000
# The window, as a share of the image's width. A narrower one would hide misalignment too.
_WINDOW = 1 / 5


def without_bias(level: Level, field: Array, passes: int = 1) -> Level:
    """The level with its fixed image scaled, place by place, to the moving one's brightness.

    A wide window underrates a steep ramp, most of all at its ends. Each pass takes up what is left.
    """
    grid, dimension = level.fixed.grid, level.fixed.grid.dimension
    stride = max(1, (grid.voxels / _SAMPLES) ** (1 / dimension))
    coarse = grid.resized(shape_at(grid, grid.voxel_size * stride))
    to_fine = coarse.index_map(grid)
    sparse = replace(
        level, fixed=resampled(level.fixed, coarse), to_moving=level.to_moving @ to_fine
    )
    pair = sparse.warp(fields.regrid(field, grid, coarse), sparse.new_pair())

    # Weighting by the product leaves out voxels that are background in either image.
    shared = pair.weight * pair.fixed * pair.moving
    sigma = _WINDOW * max(np.multiply(coarse.shape, sparse.spacing))
    wanted = smooth(shared * pair.moving, sigma, sparse.spacing)
    gain = np.ones_like(wanted)
    for _ in range(passes):
        own = smooth(shared * pair.fixed * gain, sigma, sparse.spacing)
        floor = 0.005 * (wanted.mean() + own.mean()) + 1e-12
        gain *= (wanted + floor) / (own + floor)
    evened = fields.resample(gain, grid.index_map(coarse), grid.shape)
    arithmetic.multiply(evened, level.fixed.array, out=evened)
    return replace(level, fixed=replace(level.fixed, array=evened))
