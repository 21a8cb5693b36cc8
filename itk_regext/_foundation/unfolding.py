"""Repairs a field that folds or nearly does, by smoothing it there alone."""

import math

import numpy as np

from itk_regext._foundation import arithmetic
from itk_regext._foundation.fields import regrid
from itk_regext._foundation.grid import Array, Grid
from itk_regext._native import kernels

# How many voxels round a fold are smoothed, before and after a coarser grid has had its turn.
_NEAR, _FAR = (1, 2, 3), (1, 2, 3, 4, 6, 8, 12)
_ROUNDS = 10  # for each voxel of reach
# With so many folded voxels, the coarser grid is far quicker.
_MANY = 50_000
# The coarser grid's floor is higher by this share, which leaves room for the detail. But by no more
# than the second, for even the identity's thickness is only 0.58.
_MARGIN, _MOST_MARGIN = 0.2, 0.04
# An axis is halved unless the longest has this many times its voxels. So thick slices stay.
_FAR_LONGER = 2.5
_SMALLEST = 16


def unfold(field: Array, floor: float) -> None:
    """Smooth `field` in place, and only where needed, until no Jacobian is below `floor`."""
    _repair(field, False, floor)


def make_invertible(field: Array, floor: float) -> None:
    """As `unfold`, until no cell folds or is squeezed to less than about `floor` of its width."""
    _repair(field, True, floor)


def _repair(field: Array, by_thickness: bool, floor: float, finest: Grid | None = None) -> None:
    """Smoothing needs the square of a fold's width in rounds, so a wide one is mended coarsely.

    `finest` is the grid whose voxels set the proportions, if `field` is a coarse copy.
    """
    grid = Grid.unit(field.shape[1:])
    size = np.divide((finest or grid).shape, grid.shape).tolist()

    def folds_after(reach: int) -> int:
        return kernels.unfold(field, by_thickness, size, floor, reach, _ROUNDS * reach)

    for left in map(folds_after, _NEAR):
        if not left:
            return
        if left > _MANY:
            break
    if (longest := max(grid.shape)) > _SMALLEST:
        shape = [math.ceil(n / 2) if n * _FAR_LONGER > longest else n for n in grid.shape]
        coarse = grid.resized(shape)
        before = regrid(field, grid, coarse)
        after = before.copy()
        margin = 0 if finest else min(_MARGIN * floor, _MOST_MARGIN)
        _repair(after, by_thickness, floor + margin, finest or grid)
        arithmetic.add(field, regrid(after - before, coarse, grid), out=field)
    if all(map(folds_after, _FAR)):
        # No local repair helps a field that turns a whole region inside out.
        while folds_after(0):
            field *= np.float32(0.9)
