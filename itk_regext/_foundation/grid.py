"""Where voxels lie in physical space.

Inside the package an index is in NumPy's axis order, (z, y, x), and a physical point is ITK's
(x, y, z) in LPS. `Grid.to_physical` is the only bridge between the two.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float32]
Matrix = NDArray[np.floating]
"""A homogeneous affine map, (d + 1) by (d + 1)."""
Points = NDArray[np.float64]
"""One point a row."""
Box = tuple[slice, ...]


def affine_matrix(linear: ArrayLike, offset: ArrayLike) -> Matrix:
    matrix = np.eye(np.size(offset) + 1)
    matrix[:-1, :-1] = linear
    matrix[:-1, -1] = offset
    return matrix


def apply_matrix(matrix: Matrix, points: ArrayLike) -> Points:
    return np.asarray(points, np.float64) @ matrix[:-1, :-1].T + matrix[:-1, -1]


def _frozen(array: NDArray) -> NDArray:
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False)
class Grid:
    """An array's shape and the map from its indices to physical points."""

    shape: tuple[int, ...]
    to_physical: Matrix

    @classmethod
    def from_itk(
        cls, size: Sequence[int], origin: ArrayLike, spacing: ArrayLike, direction: ArrayLike
    ) -> Grid:
        """From an ITK header, whose lists all run x first."""
        axes = np.reshape(direction, (len(size), len(size))) * np.asarray(spacing, np.float64)
        return cls(tuple(int(n) for n in size)[::-1], affine_matrix(axes[:, ::-1], origin))

    @classmethod
    def unit(cls, shape: Sequence[int]) -> Grid:
        """The grid that ITK gives to a bare array."""
        dimension = len(shape)
        return cls.from_itk(shape[::-1], np.zeros(dimension), np.ones(dimension), np.eye(dimension))

    def itk_header(self) -> tuple[list[int], list[float], list[float], list[float]]:
        """Size, origin, spacing and flattened direction: the arguments of `from_itk`."""
        direction = self.directions[:, ::-1]
        return (
            list(self.shape[::-1]),
            self.to_physical[:-1, -1].tolist(),
            self.spacing[::-1].tolist(),
            direction.ravel().tolist(),
        )

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def extended_axes(self) -> int:
        """How many axes have more than one voxel: 2 for a lone slice in space."""
        return sum(length > 1 for length in self.shape)

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> NDArray[np.floating]:
        """Column k is the physical step along array axis k."""
        return self.to_physical[:-1, :-1]

    @cached_property
    def spacing(self) -> NDArray[np.float64]:
        """In array order."""
        return _frozen(np.linalg.norm(self.axes, axis=0))

    @property
    def directions(self) -> NDArray[np.floating]:
        """`axes`, each of length 1."""
        return self.axes / self.spacing

    @cached_property
    def voxel_size(self) -> float:
        """The edge of a cube as large as a voxel: the unit of every length among the options.

        The thickness of a lone slice says nothing of the image, so it is left out.
        """
        extended = np.greater(self.shape, 1)
        return float(np.exp(np.log(self.spacing[extended if extended.any() else ...]).mean()))

    @cached_property
    def finest_step(self) -> float:
        """The least spacing, among the axes that have more than a few voxels if there are any."""
        lengths = np.array(self.shape)
        return float(self.spacing[lengths >= min(9, lengths.max())].min())

    @cached_property
    def relative_spacing(self) -> tuple[float, ...]:
        """The spacing in units of `voxel_size`, rounded so that the unit leaves no trace."""
        return tuple(float(f"{step:.5g}") for step in self.spacing / self.voxel_size)

    @cached_property
    def to_index(self) -> Matrix:
        return _frozen(np.linalg.inv(self.to_physical))

    @property
    def center(self) -> Points:
        return apply_matrix(self.to_physical, np.subtract(self.shape, 1) / 2)

    def corners(self) -> Points:
        """The physical centres of the corner voxels."""
        indices = list(itertools.product(*((0, n - 1) for n in self.shape)))
        return apply_matrix(self.to_physical, indices)

    def index_map(self, other: Grid, affine: Matrix | None = None) -> Matrix:
        """From our indices to `other`'s, through a physical `affine` if there is one."""
        physical = self.to_physical if affine is None else affine @ self.to_physical
        # Rounding makes the map between equal grids exactly the identity.
        return np.round(other.to_index @ physical, 10)

    def cropped(self, box: Box) -> Grid:
        """The part in `box`, whose slices have a start and a stop and may pass the borders."""
        shift = affine_matrix(np.eye(self.dimension), [side.start for side in box])
        return Grid(tuple(side.stop - side.start for side in box), self.to_physical @ shift)

    def resized(self, shape: Sequence[int]) -> Grid:
        """The same field of view, cut into another number of voxels."""
        scale = np.divide(self.shape, shape)
        stretch = affine_matrix(np.diag(scale), (scale - 1) / 2)
        return Grid(tuple(int(n) for n in shape), self.to_physical @ stretch)

    def matches(self, other: Grid) -> bool:
        """Whether both have the same voxels, to a thousandth of one."""
        if self is other or self.shape != other.shape:
            return self is other
        gap = (self.corners() - other.corners()) @ self.to_index[:-1, :-1].T
        return bool(np.abs(gap).max() < 1e-3)
