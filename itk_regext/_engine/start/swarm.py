"""Climbs from thousands of poses at once, at a coarse scale, and keeps the best.

The score is the correlation ratio: how much of the target image's variance at the points is
explained by a function of the source image's intensity there. So the contrasts may differ.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start import motions
from itk_regext._engine.start.scales import blurred, detail
from itk_regext._foundation.grid import Matrix, affine_matrix, apply_matrix
from itk_regext._foundation.points import read_at
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_KNOTS = 5
_LONGEST_STEP = 1.2  # in voxels
_DAMPING = 0.03
_LEAST_OVERLAP = 0.1
_SIZE_CLASSES_AN_OCTAVE = 2
# No pose grows or shrinks by more than this.
_MOST_OCTAVES = 3


class Swarm:
    """Poses map the source's points into the target. They may shift, turn and perhaps grow."""

    def __init__(
        self,
        source: Scene,
        target: Scene,
        voxel_size: float,
        count: int,
        kind: str,
        by_detail: bool = False,
    ) -> None:
        dimension = source.volume.grid.dimension
        self._target, self._voxel_size, self._by_detail = target, voxel_size, by_detail
        self._targets: dict[int, Volume] = {}
        image = self._image(source, voxel_size)
        places = source.content.scatter(8 * count)
        indices = apply_matrix(image.grid.to_index, places)
        if image.weight is not None:
            weights = read_at(image.weight[None], indices)[:, 0]
            kept = np.flatnonzero(weights >= 0.5 * weights.max())
            places, indices = places[kept], indices[kept]
        chosen = np.arange(count) % len(places)
        places, values = places[chosen], read_at(image.array[None], indices[chosen])[:, 0]
        self.frame = affine_matrix(source.size * np.eye(dimension), places.mean(axis=0))
        points = apply_matrix(np.linalg.inv(self.frame), places)
        self._points = np.ascontiguousarray(points.T[:, None], np.float32)
        homogeneous = np.c_[points, np.ones(count)]
        self._moments = homogeneous.T @ homogeneous / count
        self._basis = _hats(values)
        self._generators, self._columns = _freedom(source, target, kind)
        generators = self._generators
        self._lengths = np.einsum("aij,jk,bik->ab", generators, self._moments, generators)
        self._lengths *= (source.size / voxel_size) ** 2

    def _image(self, scene: Scene, voxel_size: float) -> Volume:
        image = blurred(scene, voxel_size)
        return detail(image, voxel_size) if self._by_detail else image

    def climb(self, poses: NDArray, steps: int) -> tuple[NDArray, NDArray]:
        """The best pose that each has met on its way, and its score."""
        poses = poses @ self.frame
        best, scores = poses.copy(), np.full(len(poses), -1.0)
        for _ in range(steps):
            found, moves = self._scores_and_moves(self._measure(poses))
            is_better = found > scores
            best[is_better], scores[is_better] = poses[is_better], found[is_better]
            moved = poses @ motions.exponential(np.tensordot(moves, self._generators, 1))
            is_sane = (
                np.abs(np.log2(motions.size_of(moved) / self.frame[0, 0] + 1e-9)) < _MOST_OCTAVES
            )
            poses = np.where(is_sane[:, None, None], moved, poses)
        return best @ np.linalg.inv(self.frame), scores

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
        size = _KNOTS + 1 + len(self._columns)
        moments = np.empty((len(poses), size, size))
        sizes = motions.size_of(poses) / self.frame[0, 0]
        classes = np.round(_SIZE_CLASSES_AN_OCTAVE * np.log2(sizes)).astype(int)
        for number in np.unique(classes).tolist():
            if number not in self._targets:
                voxel_size = self._voxel_size * 2 ** (number / _SIZE_CLASSES_AN_OCTAVE)
                self._targets[number] = self._image(self._target, voxel_size)
            image, rows = self._targets[number], np.flatnonzero(classes == number)
            out = np.empty((len(rows), size, size))
            to_index = image.grid.to_index @ poses[rows]
            kernels.pose_moments(
                image.array, image.weight, to_index, self._points, self._basis, out
            )
            moments[rows] = out
        return moments

    def _scores_and_moves(self, moments: NDArray) -> tuple[NDArray, NDArray]:
        """One step of the power method towards the best ratio, with the target taken as linear."""
        own, mixed = moments[:, :_KNOTS, :_KNOTS], moments[:, :_KNOTS, _KNOTS:]
        # The hats sum to 1, so these are the plain weighted sums.
        mass = np.maximum(own.sum(axis=(1, 2)), 1e-6)
        means = mixed.sum(axis=1) / mass[:, None]
        centring = mass[:, None, None] * means[:, :, None] * means[:, None]
        total = moments[:, _KNOTS:, _KNOTS:] - centring
        fitted = np.linalg.solve(own + 1e-4 * np.eye(_KNOTS), mixed[:, :, :1])
        explained = (mixed * fitted).sum(axis=1) - centring[:, 0]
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


def _hats(values: NDArray) -> NDArray[np.float32]:
    """Piecewise linear functions of the values. Their knots lie halfway to the quantiles."""
    steps = np.linspace(0, 1, _KNOTS)
    knots = (np.quantile(values, steps) + values.min() + steps * (np.ptp(values) + 1e-6)) / 2
    hats = [np.interp(values, knots, row) for row in np.eye(_KNOTS)]
    return np.array(hats, np.float32)[:, None]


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
