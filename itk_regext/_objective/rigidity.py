"""Parts of the fixed image, such as bones, that may turn and shift but not bend."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Points
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.procrustes import nearest_rotations
from itk_regext._objective.level import Level
from itk_regext._objective.term import FieldTerm, ForceRule, NodeCosts

_WEIGHT = 2.0
# In voxels: how far the tissue round a part follows when the part is made exactly rigid.
_BLEND = 2.0


class RigidityTerm(FieldTerm):
    """Half the squared distance, in voxels, from each part's nearest rigid motion.

    It is the whole mapping that is rigid, so the field must undo any stretch of the affine.
    """

    usual_lambda = 4.0

    def __init__(self, level: Level, parts: NDArray[np.integer]) -> None:
        """`parts` numbers each connected part on the level's grid, and is 0 elsewhere."""
        super().__init__(level, _WEIGHT)
        grid = level.fixed.grid
        voxels = np.flatnonzero(parts)
        self._voxels = voxels[np.argsort(parts.flat[voxels], kind="stable")]
        _, self._firsts, self._sizes = np.unique(
            parts.flat[self._voxels], return_index=True, return_counts=True
        )
        indices = np.transpose(np.unravel_index(self._voxels, grid.shape))
        self._indices = self._centred(indices.astype(np.float64))
        self._own_axes = grid.axes / grid.voxel_size
        affine = np.eye(grid.dimension + 1) if level.start is None else level.start.affine
        self._other_axes = affine[:-1, :-1] @ self._own_axes
        self._handedness = np.sign(np.linalg.det(affine))

    def _centred(self, rows: NDArray) -> Points:
        means = np.add.reduceat(rows, self._firsts) / self._sizes[:, None]
        return rows - means.repeat(self._sizes, axis=0)

    def _strays(self, field: Array) -> Points:
        """How far each voxel lands from where its part's nearest rigid motion would put it."""
        moved = self._indices + self._centred(field.reshape(len(field), -1)[:, self._voxels].T)
        source, target = self._indices @ self._own_axes.T, moved @ self._other_axes.T
        products = np.add.reduceat(target[:, :, None] * source[:, None], self._firsts)
        turns = nearest_rotations(products, self._handedness).repeat(self._sizes, axis=0)
        return target - np.einsum("nij,nj->ni", turns, source)

    def _dense(self, rows: Points, out: Array | None = None) -> Array:
        out = np.empty((rows.shape[1], *self.level.shape), np.float32) if out is None else out
        out.fill(0)
        out.reshape(len(out), -1)[:, self._voxels] = rows.T
        return out

    def cost(self, field: Array) -> float:
        self._last = self._strays(field)
        return float(np.square(self._last).sum() / 2)

    def gradient(self, field: Array, out: Array) -> None:
        # At its optimum the rigid motion may be held fixed.
        self._dense(self._last @ self._other_axes, out)

    def magnitude(self) -> float:
        return 1.0

    def pull(self, field: Array, rule: ForceRule, spare: Array) -> float:
        return 1.0

    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        everywhere = np.ones(self.level.shape, np.float32)

        def costs(field: Array, shift: Sequence[float] | None) -> Array:
            strays = self._strays(field)
            if shift is not None:
                strays += self._other_axes @ shift
            squares = self._dense(np.square(strays).sum(axis=1, keepdims=True) / 2)[0]
            return lattice.weighted_means(squares, everywhere)[1]

        return costs

    def enforce(self, field: Array) -> None:
        corrections = -self._strays(field) @ np.linalg.inv(self._other_axes).T
        with_mass = self._dense(np.c_[corrections, np.ones(len(corrections))])
        nearby = smooth(with_mass, _BLEND, self.level.spacing)
        # At a flat face half of the window is inside, and from there the correction fades.
        blended = nearby[:-1] / np.maximum(nearby[-1], np.float32(0.3))
        field += np.where(with_mass[-1] > 0, with_mass[:-1], blended)
