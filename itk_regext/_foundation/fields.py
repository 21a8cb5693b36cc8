"""The algebra of displacement fields.

A field has the shape (dimension, *grid shape). Channel k moves along array axis k, in voxels, so
the field u stands for the map x -> x + u(x). Past its borders a field goes on unchanged.
"""

from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.grid import Array, Grid, Matrix, affine_matrix
from itk_regext._native import kernels


def zero_field(shape: Sequence[int]) -> Array:
    return np.zeros((len(shape), *shape), np.float32)


def resample(
    array: Array,
    to_source: Matrix,
    shape: Sequence[int],
    field: Array | None = None,
    *,
    fill: float | None = None,
    out: Array | None = None,
) -> Array:
    """An image or a stack, read linearly at `to_source` @ (x + field(x)) for each x in `shape`.

    Points outside get `fill`, or without one the nearest voxel's value.
    """
    dimension = len(shape)
    if out is None:
        out = np.empty((*array.shape[:-dimension], *shape), np.float32)
    source = array.reshape(-1, *array.shape[-dimension:])
    kernels.resample(source, to_source, field, fill, out.reshape(-1, *shape))
    return out


def compose(outer: Array, inner: Array, out: Array | None = None) -> Array:
    """The field that moves by `inner` and then by `outer`. `out` may be `inner`."""
    out = np.empty_like(inner) if out is None else out
    kernels.compose(outer, inner, 1.0, out)
    return out


def linear_part(matrix: Matrix) -> Matrix:
    return affine_matrix(matrix[:-1, :-1], np.zeros(len(matrix) - 1))


def regrid(field: Array, source: Grid, target: Grid) -> Array:
    """The same physical motion, sampled on another grid and in its voxels. No copy if equal."""
    if source.matches(target):
        return field
    moved = resample(field, target.index_map(source), target.shape)
    to_target = linear_part(source.index_map(target))
    kernels.remap_vectors(moved, to_target, np.zeros_like(to_target))
    return moved


def invert(field: Array, box: Sequence[slice] | None = None) -> tuple[Array, Array]:
    """The inverse field, and at each voxel the distance by which it fails to be one.

    It is sampled in `box` of the field's own indices, which may pass the borders.
    """
    box = box or [slice(0, n) for n in field.shape[1:]]
    shape = tuple(side.stop - side.start for side in box)
    inverse, residual = np.empty((len(shape), *shape), np.float32), np.empty(shape, np.float32)
    shift = affine_matrix(np.eye(len(shape)), [side.start for side in box])
    kernels.invert(field, shift, inverse, residual)
    return inverse, residual


def jacobian(field: Array) -> Array:
    """det(I + ∇u) by central differences. It is the physical one on any grid."""
    determinant = np.empty(field.shape[1:], np.float32)
    kernels.jacobian(field, determinant)
    return determinant


def smallest_jacobian(field: Array) -> float:
    return float(kernels.jacobian(field, None))
