"""Evens out a smooth difference in brightness between two roughly aligned images."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.pyramid import shape_at
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import resampled, smooth
from itk_regext._foundation.grid import Array, Grid
from itk_regext._objective import Level
from itk_regext.measures import ImagePair

# The window, as a share of the image's width. A narrower one would hide misalignment too.
_WINDOW = 1 / 5
_SAMPLES = 50_000


def brightness_ratio(own: Array, wanted: Array, weight: NDArray, grid: Grid) -> Array:
    """The smooth factor that brings one image on `grid` to the brightness of another."""
    # Weighting by the product leaves out voxels that are background in either image.
    shared, spacing = weight * own * wanted, grid.spacing.tolist()
    sigma = _WINDOW * max(grid.shape * grid.spacing)
    below, above = smooth(np.array([shared * own, shared * wanted]), sigma, spacing)
    floor = np.float32(0.005 * (above.mean() + below.mean()) + 1e-12)
    return (above + floor) / (below + floor)


def sparse_pair(level: Level, field: Array, samples: int) -> tuple[Grid, ImagePair]:
    """A grid of about so many voxels, and on it the level's images under `field`."""
    grid = level.fixed.grid
    stride = max(1, (grid.voxels / samples) ** (1 / grid.dimension))
    coarse = grid.resized(shape_at(grid, grid.voxel_size * stride))
    to_moving = level.to_moving @ coarse.index_map(grid)
    sparse = replace(level, fixed=resampled(level.fixed, coarse), to_moving=to_moving)
    return coarse, sparse.warp(fields.regrid(field, grid, coarse), sparse.new_pair())


def without_bias(level: Level, field: Array) -> Level:
    """The level with its fixed image scaled, place by place, to the moving one's brightness."""
    grid, (coarse, pair) = level.fixed.grid, sparse_pair(level, field, _SAMPLES)
    gain = brightness_ratio(pair.fixed, pair.moving, pair.weight, coarse)
    evened = fields.resample(gain, grid.index_map(coarse), grid.shape)
    arithmetic.multiply(evened, level.fixed.array, out=evened)
    return replace(level, fixed=replace(level.fixed, array=evened))
