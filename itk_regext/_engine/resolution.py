"""Blurs each image to the other's resolution. A sharp edge would pull a soft one out of place."""

from dataclasses import replace

import numpy as np

from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.volume import Volume

# The width of a scanner's point spread, in its voxels.
_SPREAD = 0.5
# Voxels whose sizes differ by less than this factor count as equal.
_ALIKE = 1.25


def at_one_resolution(fixed: Volume, moving: Volume, pose: Matrix) -> tuple[Volume, Volume]:
    """Axis by axis, so that axial slices can meet coronal ones. The grids stay as they are."""
    steps = fixed.grid.index_map(moving.grid, pose)[:-1, :-1]
    return _blurred(fixed, np.linalg.inv(steps)), _blurred(moving, steps)


def _blurred(volume: Volume, steps: Matrix) -> Volume:
    """The columns of `steps` are the edges of the other image's voxel, in this one's voxels."""
    squares = np.square(steps).sum(axis=1)
    sigmas = _SPREAD * np.sqrt(np.where(squares > _ALIKE**2, squares - 1, 0))
    if not sigmas.any():
        return volume
    return replace(volume, array=smooth_axes(volume.array, sigmas.tolist()))
