"""The finer grid on which a field is found if the fixed image is far coarser than the moving one.

Windows, nodes and smoothings are measured in voxels. In large ones they make a field too stiff.
"""

import numpy as np

from itk_regext._engine.sharpness import steps_of_moving
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.spectral import fast_length

# The new voxels are this much larger than the moving image's. A smaller factor is not worth having.
_LARGER, _LEAST_FACTOR = 2**0.5, 1.3
_MOST_FACTOR, _MOST_VOXELS = 5, 8e6


def upsampled(part: Grid, start: Mapping, moving: Grid) -> Grid:
    """`part` of the start's grid, with more voxels along the axes on which `moving` is finer."""
    whole = start.grid
    steps = steps_of_moving(whole.index_map(moving, start.affine))
    factors = np.minimum(1 / (_LARGER * steps), _MOST_FACTOR)
    # A lone slice has nothing to interpolate between.
    factors[(factors < _LEAST_FACTOR) | np.equal(whole.shape, 1)] = 1
    if (growth := factors.prod()) > (room := max(_MOST_VOXELS / whole.voxels, 1)):
        factors **= np.log(room) / np.log(growth)
    shape = [
        length if factor < _LEAST_FACTOR else fast_length(round(length * factor))
        for length, factor in zip(part.shape, factors, strict=True)
    ]
    return part if tuple(shape) == part.shape else part.resized(shape)
