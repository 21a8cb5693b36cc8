"""A coarse lattice of nodes, each of which stands for a box of voxels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from itk_regext._foundation.fields import resample
from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Array, affine_matrix
from itk_regext._native import kernels

DIAGONAL = [0, 3, 5]
"""The channels of a symmetric matrix are zz, zy, zx, yy, yx and xx, also in 2D."""


class NodeModel(NamedTuple):
    """A cost near a field, as a quadratic in each node's step. Lengths are the lattice's."""

    value: float
    slope: Array
    """The steepest descent."""
    curvature: Array
    fit: Array | None = None
    """How well each node matches, from 0 to 1, if the measure can tell."""


class NodeLattice:
    """A node's cell is as near to a cube of `width` as whole voxels allow. The last may be cut."""

    def __init__(self, shape: Sequence[int], spacing: Sequence[float], width: float) -> None:
        self.image_shape, self.voxel_spacing = tuple(shape), np.array(spacing)
        self.size = [min(n, max(1, round(width / h))) for n, h in zip(shape, spacing, strict=True)]
        self.shape = tuple(math.ceil(n / k) for n, k in zip(shape, self.size, strict=True))
        self.spacing = self.voxel_spacing * self.size

    @property
    def are_voxels(self) -> bool:
        return self.shape == self.image_shape

    @property
    def voxel_steps(self) -> Array:
        """The factors that turn a field in voxels into lengths."""
        return self.voxel_spacing.astype(np.float32).reshape(-1, *[1] * len(self.shape))

    def new(self, *channels: int) -> Array:
        return np.empty((*channels, *self.shape), np.float32)

    @cached_property
    def workspace(self) -> Array:
        """Six channels of nodes for anyone's use. They hold nothing from one call to the next."""
        return self.new(6)

    def weighted_means(self, values: Array, weight: Array, out: Array | None = None) -> Array:
        """Each cell's means of weight and of weight * values. Missing voxels count as 0."""
        out = self.new(2) if out is None else out
        kernels.pool_values(values, weight, self.size, out)
        return out

    def at_nodes(self, field: Array) -> Array:
        """A field at the cells' centres, still in voxels."""
        to_voxels = np.linalg.inv(self.to_nodes)
        return resample(field, to_voxels, self.shape)

    def at_voxels(self, node_field: Array, out: Array) -> Array:
        return resample(node_field, self.to_nodes, self.image_shape, out=out)

    def widen(self, sums: Array, sigma: float, out: Array) -> Array:
        """From sums over cells to sums over Gaussian windows, of which a cell is already a part."""
        own_variance = (self.spacing**2 - self.voxel_spacing**2) / 12
        rest = np.sqrt(np.maximum(sigma**2 - own_variance, 0))
        return smooth_axes(sums, (rest / self.spacing).tolist(), out)

    @property
    def to_nodes(self) -> np.ndarray:
        scale = 1 / np.array(self.size)
        return affine_matrix(np.diag(scale), (scale - 1) / 2)
