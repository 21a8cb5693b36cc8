"""The whole map from fixed to moving points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Grid, Matrix, Points, apply_matrix
from itk_regext._foundation.points import read_at
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


@dataclass(frozen=True, eq=False)
class Mapping:
    """x -> affine(x + field(x)), in physical space. The field lies on `grid`, in its voxels."""

    affine: Matrix
    grid: Grid
    field: Array | None = None
    """None for a purely affine map."""

    @classmethod
    def identity(cls, grid: Grid) -> Mapping:
        return cls(np.eye(grid.dimension + 1), grid)

    @classmethod
    def from_vectors(cls, vectors: NDArray, grid: Grid, affine: Matrix | None = None) -> Mapping:
        """From a field as ITK stores it: physical vectors, with the components last."""
        vectors = np.ascontiguousarray(vectors, float if vectors.dtype == float else np.float32)
        field = np.empty((grid.dimension, *grid.shape), np.float32)
        kernels.deinterleave(vectors, fields.linear_part(grid.to_index), field)
        return cls(np.eye(grid.dimension + 1) if affine is None else affine, grid, field)

    @property
    def magnification(self) -> float:
        """How much larger the affine takes the moving anatomy to be, along a typical line."""
        return float(abs(np.linalg.det(self.affine)) ** (1 / self.grid.dimension))

    def vectors(self, out: NDArray[np.floating] | None = None) -> NDArray[np.floating]:
        """The field alone, without the affine, as ITK stores it: in doubles, or as `out` is."""
        out = np.empty((*self.grid.shape, self.grid.dimension)) if out is None else out
        field = fields.zero_field(self.grid.shape) if self.field is None else self.field
        kernels.interleave(field, fields.linear_part(self.grid.to_physical), out)
        return out

    def on(self, grid: Grid) -> Mapping:
        """The same map, sampled on another grid."""
        if self.field is None:
            return Mapping(self.affine, grid)
        return Mapping(self.affine, grid, fields.regrid(self.field, self.grid, grid))

    def nearest_voxels(self, other: Grid) -> NDArray[np.int32]:
        """For each of our voxels, the flat index of the one that it meets in `other`, or -1."""
        offsets = np.empty(self.grid.shape, np.int32)
        to_other = self.grid.index_map(other, self.affine)
        kernels.nearest_offsets(list(other.shape), to_other, self.field, offsets)
        return offsets

    def rebased(self, affine: Matrix) -> Mapping:
        """The same map with another affine, and the difference taken into the field."""
        field = (
            fields.zero_field(self.grid.shape)
            if self.field is None
            else arithmetic.copy(self.field)
        )
        rest = self.grid.index_map(self.grid, np.linalg.solve(affine, self.affine))
        kernels.remap_vectors(field, fields.linear_part(rest), rest - np.eye(len(rest)))
        return Mapping(affine, self.grid, field)

    def flattened(self) -> Mapping:
        """The same map as one field, with the identity for its affine."""
        return self.rebased(np.eye(self.grid.dimension + 1))

    def smoothed(self, sigma: float) -> Mapping:
        """Without the field's bends that are narrower than this physical length."""
        if self.field is None:
            return self
        field = smooth(self.field, sigma, self.grid.spacing.tolist())
        return Mapping(self.affine, self.grid, field)

    def warp(self, moving: Volume, fill: float | None = 0.0) -> Array:
        """The moving image on our grid, interpolated linearly."""
        to_moving = self.grid.index_map(moving.grid, self.affine)
        return fields.resample(moving.array, to_moving, self.grid.shape, self.field, fill=fill)

    def jacobian(self) -> Array:
        """The determinant of the whole map, affine included, on our grid."""
        scale = np.float32(np.linalg.det(self.affine))
        if self.field is None:
            return np.full(self.grid.shape, scale)
        determinant = fields.jacobian(self.field)
        return arithmetic.multiply(determinant, float(scale), out=determinant)

    def inverse_field(self) -> tuple[Mapping, Array]:
        """The inverse of the field alone, and its residual in voxels.

        The whole inverse is the inverse affine and then this. Its grid is ours, grown to hold
        every point that our voxels move to.
        """
        if self.field is None:
            return Mapping.identity(self.grid), np.zeros(self.grid.shape, np.float32)
        box = []
        for axis, length in enumerate(self.grid.shape):
            others = tuple(k for k in range(self.grid.dimension) if k != axis)
            lowest = (self.field[axis].min(others) + np.arange(length)).min()
            highest = (self.field[axis].max(others) + np.arange(length)).max()
            box.append(slice(min(0, int(np.floor(lowest))), max(length, int(np.ceil(highest)) + 1)))
        inverse, residual = fields.invert(self.field, box)
        return Mapping(np.eye(len(self.affine)), self.grid.cropped(tuple(box)), inverse), residual

    def map_points(self, points: ArrayLike) -> Points:
        """Where physical points go. As in ITK, the field is zero outside its grid."""
        indices = apply_matrix(self.grid.to_index, points)
        if self.field is not None:
            inside = ((indices >= -0.5) & (indices < np.subtract(self.grid.shape, 0.5))).all(1)
            indices[inside] += read_at(self.field, indices[inside])
        return apply_matrix(self.affine @ self.grid.to_physical, indices)
