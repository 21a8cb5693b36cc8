"""The part that two roughly aligned images both show."""

from __future__ import annotations

import numpy as np

from itk_regext._engine.survey import Marks, Survey, nearby
from itk_regext._foundation import fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Grid, Matrix
from itk_regext._foundation.volume import Volume

# Windows, as shares of the content's size. A mismatch that fills the first is too thick to be a
# misalignment that the start left. Within the second of such a place, nothing blank counts.
_THICK, _REACH = 0.025, 0.06
_FILLED = 0.85


def unshared(own: Survey, other: Survey, to_other: Matrix) -> Marks:
    """On the lattice of `own`: where it is blank though the anatomy goes on, as `other` shows."""
    from scipy import ndimage

    if own.has_speckle or not own.blank.any():
        return own.blank
    grid = own.grid
    spacing = grid.spacing.tolist()
    size = (
        np.count_nonzero(own.content)
        * grid.voxel_size ** np.count_nonzero(np.greater(grid.shape, 1))
    ) ** (1 / np.count_nonzero(np.greater(grid.shape, 1)))
    # Bone and gas are as dark as air, but lie within the body.
    body = nearby(other.content, 1.0) > 0.3
    seen = fields.resample(
        (body & ~other.blank).astype(np.float32),
        grid.index_map(other.grid, to_other),
        grid.shape,
        fill=0,
    )
    lacking = own.blank & (seen > 0.5)
    thick = smooth(lacking.astype(np.float32), 1.5 * _THICK * size, spacing) > _FILLED
    if not thick.any():
        return thick
    lacking = ndimage.binary_propagation(thick & lacking, mask=nearby(lacking, 0.7) > 0.5)
    return own.blank & (smooth(lacking.astype(np.float32), _REACH * size, spacing) > 0.02)


def weight_without(marks: Marks, survey: Survey, grid: Grid, volume: Volume) -> Array:
    """The weight of `volume`, on `grid`, with none in the voxels that touch `marks`."""
    near = fields.resample(marks.astype(np.float32), grid.index_map(survey.grid), grid.shape)
    kept = (near < 0.02).astype(np.float32)
    return kept if volume.weight is None else kept * volume.weight
