"""Evens out a smooth difference in brightness between two roughly aligned images."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.pyramid import shape_at
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import resampled, smooth
from itk_regext._foundation.grid import Array, Grid
from itk_regext._objective import Level

ROUNDS = 4
"""A wide window underrates a steep ramp, most of all at its ends. Each round takes up the rest."""
# The window, as a share of the image's width. A narrower one would hide misalignment too.
_WINDOW = 1 / 5
# In one body, the coarser levels leave little of that.
_NARROW_WINDOW = 1 / 7
_SAMPLES = 50_000


def brightness_ratio(
    own: Array, wanted: Array, weight: NDArray, grid: Grid, window: float = _WINDOW
) -> Array:
    """The smooth factor that brings one image on `grid` to the brightness of another."""
    # Weighting by the product leaves out voxels that are background in either image.
    shared, spacing = weight * own * wanted, grid.spacing.tolist()
    sigma = window * max(grid.shape * grid.spacing)
    below, above = smooth(np.array([shared * own, shared * wanted]), sigma, spacing)
    floor = np.float32(0.005 * (above.mean() + below.mean()) + 1e-12)
    return (above + floor) / (below + floor)


def without_bias(level: Level, field: Array, fully: bool) -> Level:
    """The level with its fixed image scaled, place by place, to the moving one's brightness.

    `fully` follows a steep ramp too, which is safe only once the shapes are nearly aligned.
    """
    grid, dimension = level.fixed.grid, level.fixed.grid.dimension
    stride = max(1, (grid.voxels / _SAMPLES) ** (1 / dimension))
    coarse = grid.resized(shape_at(grid, grid.voxel_size * stride))
    to_fine = coarse.index_map(grid)
    sparse = replace(
        level, fixed=resampled(level.fixed, coarse), to_moving=level.to_moving @ to_fine
    )
    pair = sparse.warp(fields.regrid(field, grid, coarse), sparse.new_pair())

    gain = np.ones(coarse.shape, np.float32)
    rounds, window = (ROUNDS, _NARROW_WINDOW) if fully else (1, _WINDOW)
    for _ in range(rounds):
        gain *= brightness_ratio(pair.fixed * gain, pair.moving, pair.weight, coarse, window)
    evened = fields.resample(gain, grid.index_map(coarse), grid.shape)
    arithmetic.multiply(evened, level.fixed.array, out=evened)
    return replace(level, fixed=replace(level.fixed, array=evened))
