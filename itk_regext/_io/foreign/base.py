"""What the formats of other tools have in common."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io import damage
from itk_regext._io.notices import notify
from itk_regext._io.scan import RAS_TO_LPS
from itk_regext._io.volumes import LARGEST_VALUE

Chain = list[Matrix | Mapping | sitk.Transform]
"""Matrices, fields and ITK's transforms, in the order in which a fixed point meets them."""


@dataclass(frozen=True, eq=False)
class Side:
    """What is known of the fixed or the moving image."""

    grid: Grid
    path: str | None = None
    """As the user gave it, perhaps with a choice such as @2."""
    volume: Volume | None = None

    @classmethod
    def of(cls, volume: Volume, given: Any = None) -> Side:
        path = os.fspath(given) if isinstance(given, str | os.PathLike) else None
        return cls(volume.grid, path, volume)


class Pair(NamedTuple):
    """The two images that a transform lies between. Many formats mean nothing without them."""

    fixed: Side
    moving: Side


def ras_flip(dimension: int) -> Matrix:
    """From RAS to LPS, and back."""
    return np.diag([*RAS_TO_LPS[:dimension], 1.0])


def flipped(matrix: Matrix) -> Matrix:
    """A map between RAS points as one between LPS points, or the other way round."""
    flip = ras_flip(len(matrix) - 1)
    return flip @ matrix @ flip


def from_ijk(grid: Grid) -> Matrix:
    """From indices in a file's order, x first, to physical points."""
    return affine_matrix(grid.axes[:, ::-1], grid.to_physical[:-1, -1])


def with_dimension(matrix: Matrix, dimension: int, path: Path) -> Matrix:
    """Tools write a 2D transform as a 3D one that leaves z alone."""
    if len(matrix) == dimension + 1:
        return matrix
    if len(matrix) == 4 and np.allclose([*matrix[2, :2], *matrix[:2, 2]], 0, atol=1e-5):
        return matrix[[0, 1, 3]][:, [0, 1, 3]]
    raise wrong_dimension(path, len(matrix) - 1, dimension)


def wrong_dimension(name: object, found: int, dimension: int) -> InputError:
    return InputError(
        f"{name} is {found}D, but the images are {dimension}D. Give one that was made for them."
    )


def inverted(matrix: Matrix, path: Path) -> Matrix:
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:-1, :-1]) < len(matrix) - 1:
        raise InputError(f"The matrix in {path} is singular or not finite. Check how it was made.")
    return np.linalg.inv(matrix)


def at_voxels(matrix: Matrix, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The matrix applied to every index of an array, with the components last."""
    values = np.broadcast_to(matrix[:-1, -1], (*shape, len(matrix) - 1)).astype(np.float64)
    for axis, indices in enumerate(np.indices(shape, sparse=True)):
        values += indices[..., None] * matrix[:-1, axis]
    return values


def field_of_vectors(vectors: NDArray[Any], grid: Grid, name: object) -> Mapping:
    """From displacements in LPS, with the components last. Missing ones are filled in."""
    if not -LARGEST_VALUE <= vectors.min() <= vectors.max() <= LARGEST_VALUE:
        from scipy import ndimage

        missing = ~(np.abs(vectors) <= LARGEST_VALUE).all(axis=-1)
        if missing.all():
            raise InputError(f"{name} has no finite vector. Check how it was made.")
        notify(
            f"{np.count_nonzero(missing):,} of the {missing.size:,} vectors of {name} are not "
            "finite or pass 1e30. They were masked, and filled from their nearest neighbours."
        )
        nearest = ndimage.distance_transform_edt(missing, grid.spacing, False, True)
        vectors = vectors[tuple(nearest)]
    return Mapping.from_vectors(vectors, grid)


def field_of_positions(positions: NDArray[Any], grid: Grid, name: object) -> Mapping:
    """From the point in LPS that each voxel goes to."""
    return field_of_vectors(positions - at_voxels(grid.to_physical, grid.shape), grid, name)


def spline(coefficients: NDArray[Any], nodes: Grid, order: int = 3) -> sitk.Transform:
    """From displacements in LPS at the control points, with the components last."""
    _, origin, spacing, direction = nodes.itk_header()
    parts = []
    for values in np.moveaxis(coefficients, -1, 0):
        part = sitk.GetImageFromArray(np.ascontiguousarray(values, np.float64), isVector=False)
        part.SetOrigin(origin)
        part.SetSpacing(spacing)
        part.SetDirection(direction)
        parts.append(part)
    return sitk.BSplineTransform(parts, order)


def stored_vectors(image: Any, path: Path, dimension: int) -> tuple[NDArray[Any], Grid]:
    """A nibabel image's vectors as they are stored, in our order of axes, and their grid."""
    shape = image.shape
    if len(shape) < 4 or any(length > 1 for length in shape[3:-1]) or shape[-1] not in (2, 3):
        raise InputError(f"{path} is not a field, which has one vector in each voxel.")
    if (dimension == 2 and shape[2] > 1) or shape[-1] < dimension:
        raise wrong_dimension(path, shape[-1], dimension)
    try:
        values = np.asanyarray(image.dataobj).reshape(*shape[:dimension], -1)
    except Exception:  # nibabel, gzip and zlib each have errors of their own.
        raise damage.cut_short(path) from None
    to_lps = ras_flip(3) @ image.affine
    axes = to_lps[:dimension, :dimension][:, ::-1]
    grid = Grid(tuple(shape[:dimension][::-1]), affine_matrix(axes, to_lps[:dimension, 3]))
    return np.moveaxis(values[..., :dimension].T, 0, -1), grid
