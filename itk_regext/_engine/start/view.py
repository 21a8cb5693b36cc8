"""From many guesses to a few poses: a coarse swarm, and then a fine one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start import guesses, motions
from itk_regext._engine.start.edges import EdgeMap, EdgeMaps
from itk_regext._engine.start.scales import voxel_sizes
from itk_regext._engine.start.swarm import Swarm

_COARSE_POINTS, _FINE_POINTS = 256, 1024
# The swarms' fine voxels, over the judge's.
_COARSER = 1.15
_KEPT_AT_COARSE, _KEPT_AT_FINE = 24, 5


class View:
    """One way of setting the two images against each other."""

    def __init__(
        self,
        source: Scene,
        target: Scene,
        edges: Callable[[Scene, float], EdgeMaps],
        kind: str,
        is_backwards: bool = False,
    ) -> None:
        self._source, self._target, self._is_backwards = source, target, is_backwards
        self._may_resize = kind in motions.RESIZING_KINDS
        self._may_turn = kind != "translation"
        voxel_size = _COARSER * voxel_sizes(source, target)[1]

        def fine(scene: Scene, magnification: float) -> EdgeMap:
            return edges(scene, voxel_size * magnification).fine

        def coarse(scene: Scene, magnification: float) -> EdgeMap:
            return edges(scene, voxel_size * magnification).coarse

        self._fine = Swarm(source, target, fine, voxel_size, _FINE_POINTS, kind)
        self._coarse = Swarm(source, target, coarse, 2 * voxel_size, _COARSE_POINTS, kind)

    def best(self, reach: guesses.Reach) -> NDArray:
        poses = reach(self._source, self._target, self._may_resize)
        if not self._may_turn:
            poses[:, :-1, -1] += (poses[:, :-1, :-1] - poses[0, :-1, :-1]) @ self._source.centroid
            poses[:, :-1, :-1] = poses[0, :-1, :-1]
        poses = _ranked(*self._coarse.climb(poses, 3))[: max(100, len(poses) // 5)]
        poses = _ranked(*self._coarse.climb(poses, 7))
        poses = poses[self._coarse.distinct(poses, _KEPT_AT_COARSE, 1)]
        if reach is guesses.near:
            poses = np.concatenate([poses, guesses.plain(self._source, self._target)])
        poses = _ranked(*self._fine.climb(poses, 8))
        poses = poses[self._fine.distinct(poses, _KEPT_AT_FINE, 2)]
        return np.linalg.inv(poses) if self._is_backwards else poses


def _ranked(poses: NDArray, scores: NDArray) -> NDArray:
    order = np.argsort(-scores * motions.plausibility(poses), kind="stable")
    return poses[order[scores[order] > 0]]
