"""Symmetric tensors, stored as their upper triangle: xx, xy, xz, yy, yz, zz."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid
from itk_regext._io.scan import Scan

COMPONENTS = {2: 3, 3: 6}
"""By the dimension."""


def to_matrices(components: NDArray[Any]) -> NDArray[Any]:
    dimension = 2 if components.shape[-1] == 3 else 3
    rows, columns = np.triu_indices(dimension)
    matrices = np.empty((*components.shape[:-1], dimension, dimension), components.dtype)
    matrices[..., rows, columns] = matrices[..., columns, rows] = components
    return matrices


def to_components(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices[(..., *np.triu_indices(matrices.shape[-1]))]


def rotated(components: NDArray[Any], rotation: NDArray[Any]) -> NDArray[Any]:
    """R T Rᵀ for each tensor T."""
    basis = to_matrices(np.eye(components.shape[-1]))
    change = to_components(rotation @ basis @ rotation.T)
    return components @ change.astype(np.result_type(components, np.float32))


def voxel_frame(grid: Grid) -> NDArray[np.float64]:
    """The directions of the axes i, j and k as columns, made square if the grid is sheared."""
    left, _, right = np.linalg.svd(grid.directions[:, ::-1])
    return np.asarray(left @ right, np.float64)


def in_frame(scan: Scan, *, along_voxel_axes: bool) -> Scan:
    """The same tensors, with their components along the voxel axes or else along LPS."""
    if scan.meaning != "tensors" or scan.along_voxel_axes == along_voxel_axes:
        return scan
    frame = voxel_frame(scan.grid)
    voxels = rotated(scan.voxels, frame.T if along_voxel_axes else frame)
    return replace(scan, voxels=voxels, along_voxel_axes=along_voxel_axes)
