"""A fixed image, read once at scattered points, for any number of moving images to be held to.

The points follow no lattice. On the voxels' own, interpolation would favour whole shifts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.agreement import edge_correlation
from itk_regext._engine.scene import Scene
from itk_regext._foundation.grid import Array, Matrix, affine_matrix, apply_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_SHEET_WIDTH = 256
# Smoothing sees a mirror image beyond a border, so points count fully only this many voxels inside.
_BORDER = 3.0
_FEWEST_VOXELS_FOR_A_BORDER = 8
_FEWEST_POINTS = 64


class Reading(NamedTuple):
    values: Array
    weight: Array
    gradients: Array
    """By the coordinates of the points."""


class Samples:
    """A step is a vector of motions along `generators`, in which each is one voxel long."""

    def __init__(
        self, fixed: Volume, scene: Scene, voxel_size: float, count: int, generators: NDArray
    ) -> None:
        dimension = fixed.grid.dimension
        self.voxel_size = voxel_size
        self._frame = affine_matrix(scene.size * np.eye(dimension), scene.content.center)
        places = scene.content.scatter(-(-count // _SHEET_WIDTH) * _SHEET_WIDTH)
        # In the order of the voxels, which spares the cache.
        rows = apply_matrix(fixed.grid.to_index, places)[:, :-1].astype(np.int32) // 2
        places = places[np.argsort(rows @ np.array([2**15, 1])[1 - dimension :], kind="stable")]
        points = apply_matrix(np.linalg.inv(self._frame), places).T
        self.points = np.ascontiguousarray(points, np.float32)
        self._sheets = self.points.reshape(dimension, -1, _SHEET_WIDTH)
        self.own = self.read(fixed, np.eye(dimension + 1))
        homogeneous = np.vstack([self.points, np.ones(len(places), np.float32)])
        moments = np.einsum("in,jn->ij", homogeneous, homogeneous, dtype=float) / len(places)
        lengths = np.einsum("aij,jk,bik->ab", generators, moments, generators)
        lengths += 1e-9 * np.trace(lengths) * np.eye(len(lengths))
        scale = np.linalg.inv(np.linalg.cholesky(lengths)) * voxel_size / scene.size
        self._generators = np.tensordot(scale, generators, 1)
        self._flat = self._generators[:, :-1].reshape(len(generators), -1)
        products = (self.own.gradients[:, None] * homogeneous).reshape(self._flat.shape[1], -1)
        self.changes: Array = self._flat.astype(np.float32) @ products
        """How each motion changes the fixed image's value at each point."""

    def _sample(
        self, image: Volume, pose: Matrix, weight: Array | None
    ) -> tuple[Array, Array, Matrix]:
        values, gradients = np.empty_like(self._sheets[0]), np.empty_like(self._sheets)
        to_index = image.grid.to_index @ pose @ self._frame
        kernels.read_points(
            image.array, image.weight, to_index, self._sheets, values, weight, gradients
        )
        return values, gradients, to_index

    def read(self, image: Volume, pose: Matrix) -> Reading:
        weight = np.empty_like(self._sheets[0])
        values, gradients, to_index = self._sample(image, pose, weight)
        weight, to_index = weight.ravel(), to_index.astype(np.float32)
        for row, length in zip(to_index, image.grid.shape, strict=False):
            if length >= _FEWEST_VOXELS_FOR_A_BORDER:
                middle = (length - 1) / 2
                inside = middle - np.abs(row[:-1] @ self.points + np.float32(row[-1] - middle))
                weight *= np.clip(inside / _BORDER, 0, 1)
        gradients = to_index[:-1, :-1].T @ gradients.reshape(len(gradients), -1)
        return Reading(values.ravel(), weight, gradients)

    def shared(self, moving: Volume, pose: Matrix) -> Reading | None:
        """The moving image, weighted by what both images show. None if that is next to nothing."""
        reading = self.read(moving, pose)
        np.multiply(reading.weight, self.own.weight, out=reading.weight)
        return reading if reading.weight.sum() >= _FEWEST_POINTS else None

    def values(self, moving: Volume, pose: Matrix) -> tuple[Array, Array, Matrix]:
        """As a sheet, and what `slope` needs."""
        return self._sample(moving, pose, None)

    def slope(self, by_value: Array, gradients: Array, to_index: Matrix) -> NDArray:
        """The derivative of a cost by a step, from its derivative by each moving value."""
        by_matrix = kernels.matrix_derivative(by_value, gradients, self._sheets)
        linear = to_index[:-1, :-1]
        return self._flat @ (linear.T @ np.reshape(by_matrix, (len(linear), -1))).ravel()

    def sheet(self, values: Array) -> Array:
        return values.reshape(self._sheets.shape[1:])

    def moved(self, pose: Matrix, step: NDArray) -> Matrix:
        """By the exponential's series, under which a rigid or similar pose stays so."""
        generator = np.tensordot(step, self._generators, 1)
        motion = identity = np.eye(len(pose))
        for order in range(10, 0, -1):
            motion = identity + generator @ motion / order
        return pose @ self._frame @ motion @ np.linalg.inv(self._frame)

    def distance(self, pose: Matrix, other: Matrix) -> float:
        """The root mean square distance between what two poses make of the points, in voxels."""
        gap = (np.linalg.solve(pose, other) - np.eye(len(pose))) @ self._frame
        misses = apply_matrix(gap, self.points[:, ::37].T)
        return float(np.sqrt(np.square(misses).sum(axis=1).mean())) / self.voxel_size

    def agreement(self, moving: Volume, pose: Matrix) -> float:
        """The correlation of the edges' directions: 0 by chance, and 1 for a copy."""
        if (other := self.shared(moving, pose)) is None:
            return 0.0
        return edge_correlation(self.own.gradients, other.gradients, other.weight)
