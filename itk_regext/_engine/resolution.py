"""Brings two images to one resolution. A sharp edge would pull a soft one out of place."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.sharpness import coarser_steps, excess_blur, steps_of_moving
from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._foundation.volume import Volume

Variances = NDArray[np.float64]
"""Of a Gaussian along each axis, in squared voxels."""

# The width of a scanner's point spread, in its voxels.
_SPREAD = 0.5
# Voxels whose sizes differ by less than this factor count as equal.
_ALIKE = 1.25
# A blur counts by degrees between these widths, in voxels. Unequal noise alone can mimic the first.
_CLEAR_BLUR = 0.45, 0.65
# This share of a blur is undone in the softer image. To undo more would raise its noise.
_RESTORED = 0.5
_TENT_VARIANCE = 1 / 6


def at_one_resolution(fixed: Volume, moving: Volume, pose: Matrix) -> tuple[Volume, Volume]:
    """Axis by axis, so that axial slices can meet coronal ones. The grids stay as they are."""
    steps = fixed.grid.index_map(moving.grid, pose)[:-1, :-1]
    return _blurred(fixed, np.linalg.inv(steps)), _blurred(moving, steps)


def equally_sharp(
    fixed: Volume, moving: Volume, pose: Matrix, restores: bool = True
) -> tuple[Volume, Volume]:
    """By what two images of one contrast show. They meet between, or else at the softer one."""
    to_moving = fixed.grid.index_map(moving.grid, pose)
    excess = excess_blur(fixed, moving, pose)
    excess *= np.interp(np.sqrt(np.abs(excess)), _CLEAR_BLUR, (0, 1))
    excess *= coarser_steps(to_moving) ** 2
    sharper, softer = np.maximum(excess, 0), np.maximum(-excess, 0)
    turn, restored = np.square(to_moving[:-1, :-1]), _RESTORED * restores

    def changed(volume: Volume, surplus: Variances, lack: Variances) -> Volume:
        return _sharpened(_smoothed(volume, (1 - restored) * surplus), restored * lack)

    return changed(fixed, sharper, softer), changed(moving, turn @ softer, turn @ sharper)


def sharpened_for(grid: Grid, volume: Volume) -> Volume:
    """By as much as linear interpolation on that finer grid will blur it."""
    is_finer = steps_of_moving(volume.grid.index_map(grid)) < 1 / _ALIKE
    return _sharpened(volume, np.where(is_finer, _TENT_VARIANCE, 0.0))


def _blurred(volume: Volume, steps: Matrix) -> Volume:
    """The columns of `steps` are the edges of the other image's voxel, in this one's voxels."""
    squares = np.square(steps).sum(axis=1)
    return _smoothed(volume, _SPREAD**2 * np.where(squares > _ALIKE**2, squares - 1, 0))


def _smoothed(volume: Volume, variances: Variances) -> Volume:
    if not variances.any():
        return volume
    return replace(volume, array=smooth_axes(volume.array, np.sqrt(variances).tolist()))


def _sharpened(volume: Volume, variances: Variances) -> Volume:
    """Unsharp masking, which undoes that smoothing to first order."""
    if not variances.any():
        return volume
    return replace(volume, array=2 * volume.array - _smoothed(volume, variances).array)
