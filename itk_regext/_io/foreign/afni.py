"""AFNI's matrices, which map fixed to moving points in LPS.

AFNI turns an oblique image about its first voxel onto the nearest axes, and its matrices act on
the images so turned.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._io.foreign import text
from itk_regext._io.foreign.base import Pair


def matrix_in(content: str, path: Path, choice: int | None) -> Matrix:
    """From a file that has each matrix as one row of twelve numbers."""
    if "3dAllineate parameters" in content:
        raise InputError(f"{path} holds AFNI's parameters. Give the file of -1Dmatrix_save.")
    rows = text.rows_of(content, path)
    if (choice is None and len(rows) > 1) or (choice or 0) >= len(rows):
        raise InputError(
            f"{path} holds {len(rows)} of AFNI's matrices. Choose one, from {path}@0 to "
            f"{path}@{len(rows) - 1}."
        )
    row = rows[choice or 0]
    return text.homogeneous([row[:4], row[4:8], row[8:]], path)


def from_matrix(matrix: Matrix, pair: Pair) -> Matrix:
    return np.linalg.inv(straightening(pair.moving.grid)) @ matrix @ straightening(pair.fixed.grid)


def straightening(grid: Grid) -> Matrix:
    """From an image's true points to where AFNI takes them to be."""
    from scipy.optimize import linear_sum_assignment

    nearest = linear_sum_assignment(np.abs(grid.directions), maximize=True)
    axes = np.zeros_like(grid.axes)
    axes[nearest] = np.sign(grid.axes[nearest])
    return affine_matrix(axes * grid.spacing, grid.to_physical[:-1, -1]) @ grid.to_index
