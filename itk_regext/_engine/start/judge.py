"""The one judge of poses, wherever they come from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from itk_regext._engine.agreement import edge_correlation
from itk_regext._engine.scene import Scene
from itk_regext._engine.start import motions
from itk_regext._engine.start.scales import core, scattered
from itk_regext._foundation.grid import Array, Matrix
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_POINTS = 16384


class Finding(NamedTuple):
    pose: Matrix
    agreement: float
    """The correlation of the edges' directions: 0 by chance, and 1 for a copy."""
    significance: float
    """The agreement, times the root of the number of voxels that it was found in."""
    coverage: float
    """Those voxels, over the number in the smaller image's content. Shared air counts too."""

    @property
    def merit(self) -> float:
        return self.significance * float(motions.plausibility(self.pose))


class Judge:
    """It sees only what both images show, so a cut or a stripped skull counts for nothing."""

    def __init__(self, fixed: Scene, moving: Scene, voxel_size: float) -> None:
        self._fixed, self._moving, self._voxel_size = fixed, moving, voxel_size
        self._frame, self._points = scattered(fixed, _POINTS)
        self._own = self._read(core(fixed, voxel_size), np.eye(len(self._frame)))
        self._cells = float(np.maximum(fixed.content.sides / voxel_size, 1).prod())
        self._images: dict[int, Volume] = {}

    def _read(self, image: Volume, pose: Matrix) -> tuple[Array, Array]:
        """The gradients in the fixed image's space, and the weights."""
        values, weight = np.empty((2, *self._points.shape[1:]), np.float32)
        gradients, to_index = np.empty_like(self._points), image.grid.to_index @ pose @ self._frame
        kernels.read_points(
            image.array, image.weight, to_index, self._points, values, weight, gradients
        )
        return np.float32(to_index[:-1, :-1].T) @ gradients.reshape(
            len(gradients), -1
        ), weight.ravel()

    def __call__(self, pose: Matrix) -> Finding:
        size = float(motions.size_of(pose))
        step = round(2 * math.log2(size))
        if step not in self._images:
            self._images[step] = core(self._moving, self._voxel_size * 2 ** (step / 2))
        gradients, weight = self._read(self._images[step], pose)
        weight *= self._own[1]
        agreement = edge_correlation(self._own[0], gradients, weight)
        voxels = float(weight.mean()) * self._cells
        across = min(self._fixed.survey.size, self._moving.survey.size / size) / self._voxel_size
        content = across**self._fixed.volume.grid.extended_axes
        return Finding(pose, agreement, agreement * math.sqrt(voxels), voxels / max(content, 1))
