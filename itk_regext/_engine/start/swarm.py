"""Climbs from thousands of poses at once, at a coarse scale, and keeps the best.

The score is the correlation of the two images' edge maps, so the contrasts may differ.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start import motions
from itk_regext._engine.start.edges import EdgeMap, turning
from itk_regext._foundation.grid import Matrix, affine_matrix, apply_matrix
from itk_regext._foundation.points import read_at
from itk_regext._native import kernels

_LONGEST_STEP = 1.2  # in voxels
_DAMPING = 0.03
_LEAST_OVERLAP = 0.1
_SIZE_CLASSES_AN_OCTAVE = 2


class Swarm:
    """Poses map the source's points into the target. They may shift, turn and perhaps grow."""

    def __init__(
        self,
        source: Scene,
        target: Scene,
        edges: Callable[[Scene, float], EdgeMap],
        voxel_size: float,
        count: int,
        kind: str,
    ) -> None:
        """`edges` gives a scene's map in voxels of `voxel_size` times a magnification."""
        dimension = source.volume.grid.dimension
        self._source, self._target = source, target
        self._edges, self._voxel_size = edges, voxel_size
        own = edges(source, 1.0)
        places = source.content.scatter(8 * count)
        indices = apply_matrix(own.grid.to_index, places)
        if own.weight is not None:
            weights = read_at(own.weight[None], indices)[:, 0]
            kept = np.flatnonzero(weights >= 0.5 * weights.max())
            places, indices = places[kept], indices[kept]
        chosen = np.arange(count) % len(places)
        places, values = places[chosen], read_at(own.channels, indices[chosen])
        self.frame = affine_matrix(source.size * np.eye(dimension), places.mean(axis=0))
        points = apply_matrix(np.linalg.inv(self.frame), places)
        self._points, self._own = (
            np.ascontiguousarray(each.T[:, None], np.float32) for each in (points, values)
        )
        homogeneous = np.c_[points, np.ones(count)]
        self._moments = homogeneous.T @ homogeneous / count
        self._generators, self._columns = _freedom(source, target, kind)
        generators = self._generators
        self._lengths = np.einsum("aij,jk,bik->ab", generators, self._moments, generators)
        self._lengths *= (source.size / voxel_size) ** 2

    def climb(self, poses: NDArray, steps: int) -> tuple[NDArray, NDArray]:
        """The best pose that each has met on its way, and its score."""
        poses, from_frame = poses @ self.frame, np.linalg.inv(self.frame)
        best, scores = poses.copy(), np.full(len(poses), -1.0)
        for _ in range(steps):
            found, moves = self._scores_and_moves(self._measure(poses))
            is_better = found > scores
            best[is_better], scores[is_better] = poses[is_better], found[is_better]
            moved = poses @ motions.exponential(np.tensordot(moves, self._generators, 1))
            is_sane = motions.has_credible_size(moved @ from_frame, self._source, self._target)
            poses = np.where(is_sane[:, None, None], moved, poses)
        return best @ from_frame, scores

    def distinct(self, poses: NDArray, count: int, apart: float) -> NDArray[np.intp]:
        """The rows of the first `count` poses that lie so many voxels from all before them."""
        # In these coordinates, distance is the root mean square distance of the mapped points.
        spread, axes = np.linalg.eigh(self._moments)
        rows = ((poses @ self.frame)[:, :-1] @ (axes * np.sqrt(spread.clip(0)))).reshape(
            len(poses), len(axes) * (len(axes) - 1)
        )
        limits = apart * self._voxel_size * motions.size_of(poses)
        chosen: list[int] = []
        is_left = np.ones(len(poses), bool)
        while len(chosen) < count and is_left.any():
            chosen.append(row := int(is_left.argmax()))
            is_left &= np.linalg.norm(rows - rows[row], axis=1) > limits[row]
        return np.array(chosen, np.intp)

    def _measure(self, poses: NDArray) -> NDArray:
        """The kernel's moments, with the target as blurred as the source is under each pose."""
        size = 3 + len(self._columns)
        moments, sizes = np.empty((len(poses), size, size)), motions.size_of(poses)
        turns = turning(poses[:, :-1, :-1] / sizes[:, None, None])
        classes = np.round(_SIZE_CLASSES_AN_OCTAVE * np.log2(sizes / self.frame[0, 0])).astype(int)
        for number in np.unique(classes).tolist():
            channels, grid, weight = self._edges(
                self._target, 2 ** (number / _SIZE_CLASSES_AN_OCTAVE)
            )
            rows = np.flatnonzero(classes == number)
            to_index, out = grid.to_index @ poses[rows], np.empty((len(rows), size, size))
            kernels.pose_moments(
                channels, weight, to_index, turns[rows], self._points, self._own, out
            )
            moments[rows] = out
        return moments

    def _scores_and_moves(self, moments: NDArray) -> tuple[NDArray, NDArray]:
        """One step towards the best correlation, with the target taken as linear."""
        mass = np.maximum(moments[:, 0, 0] / len(self._own), 1e-6)
        own, mixed, total = moments[:, 1, 1], moments[:, 1, 2:], moments[:, 2:, 2:]
        explained = mixed * (np.maximum(mixed[:, 0], 0) / (own + 1e-4 * mass))[:, None]
        variance = total[:, 0, 0] + 1e-4 * mass
        ratios = np.clip(explained[:, 0] / variance, 0, 0.95)
        shares = mass / self._points[0].size
        scores = -np.log1p(-ratios) * np.sqrt(shares) * (shares > _LEAST_OVERLAP)

        # With the part along the image itself taken out, the step is a plain least-squares one.
        along = total[:, 1:, 0] @ self._columns
        curvature = self._columns.T @ total[:, 1:, 1:] @ self._columns
        curvature -= along[:, :, None] * along[:, None] / variance[:, None, None]
        slope = explained[:, 1:] @ self._columns / (ratios[:, None] + 1e-3) - along
        damping = _DAMPING * np.trace(curvature, axis1=1, axis2=2) / np.trace(self._lengths)
        curvature += (np.abs(damping) + 1e-9)[:, None, None] * (
            self._lengths + 1e-6 * np.eye(len(self._lengths))
        )
        moves = np.linalg.solve(curvature, slope[..., None])[..., 0]
        lengths = np.sqrt(np.abs((moves @ self._lengths * moves).sum(axis=1, keepdims=True)))
        return scores, moves / np.maximum(lengths / _LONGEST_STEP, 1)


def _freedom(source: Scene, target: Scene, kind: str) -> tuple[NDArray, Matrix]:
    """The generators, and each as a column of shares of the motions that the kernel measures."""
    rigid = motions.generators(source, target, kind if kind == "translation" else "rigid")
    dimension = rigid.shape[1] - 1
    turns = [rigid[:, b, a] for a, b in itertools.combinations(range(dimension), 2)]
    columns = np.vstack([rigid[:, :-1, -1].T, turns, np.zeros(len(rigid))])
    if kind not in motions.RESIZING_KINDS or source.is_thin or target.is_thin:
        return rigid, columns
    growth = np.diag([1.0] * dimension + [0])
    return np.concatenate([rigid, [growth]]), np.c_[columns, np.eye(len(columns))[-1]]
