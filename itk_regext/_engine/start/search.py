"""Looks near the headers' pose first, and further only while no pose is clearly right."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start import guesses, motions
from itk_regext._engine.start.anchors import Anchors
from itk_regext._engine.start.descent import ROUGH, refine
from itk_regext._engine.start.judge import Finding, Judge
from itk_regext._engine.start.scales import Scale, build_scales, voxel_sizes
from itk_regext._engine.start.swarm import Swarm
from itk_regext._foundation.grid import Matrix

_COARSE_POINTS, _MIDDLE_POINTS = 512, 2048
_KEPT_AT_COARSE, _KEPT_AT_MIDDLE, _FINALISTS = 24, 5, 3
# A sliver of overlap can agree well by chance.
_CLEAR_AGREEMENT, _CLEAR_SIGNIFICANCE = 0.3, 14


class Search:
    def __init__(self, fixed: Scene, moving: Scene, kind: str, anchors: Anchors | None) -> None:
        self._fixed, self._moving, self._kind, self._anchors = fixed, moving, kind, anchors
        self.judge = Judge(fixed, moving, voxel_sizes(fixed, moving)[1])
        self._scales: dict[float, Scale] = {}
        # A part finds its place in a whole. If both are whole, their outlines are the surest guide.
        self._views = [_View(fixed.interior, moving, kind, is_backwards=False)]
        if fixed.interior is not fixed or moving.interior is not moving:
            self._views.append(_View(fixed, moving, kind, is_backwards=False))
        if moving.interior is not moving and not fixed.is_thin:
            self._views.append(_View(moving.interior, fixed, kind, is_backwards=True))

    def findings(self) -> list[Finding]:
        """The finalists, best first."""
        found = [] if self._anchors is None else [self._refined(self._anchors.fit)]
        for reach in guesses.REACHES[: 1 if self._kind == "translation" else None]:
            poses = [pose for view in self._views for pose in view.best(reach)]
            if self._anchors:
                poses = list(filter(self._anchors.allows, poses))
            judged = sorted(map(self.judge, poses), key=lambda each: -each.merit)
            new = [self._refined(each.pose) for each in self._distinct(judged, found)]
            found += new
            if self._anchors:
                found = [each for each in found if self._anchors.allows(each.pose)]
            found.sort(key=lambda each: -each.merit)
            if found and _is_clear(found[0]):
                break
        return found

    def _distinct(self, judged: list[Finding], known: list[Finding]) -> Iterator[Finding]:
        chosen: list[Finding] = []
        least = 0.5 * max((each.merit for each in (*judged, *known)), default=0)
        for each in judged:
            scale = self._scale(each.pose)
            if (
                each.merit > least
                and len(chosen) < _FINALISTS
                and all(scale.distance(each.pose, other.pose) > 2 for other in (*chosen, *known))
            ):
                chosen.append(each)
                yield each

    def _scale(self, pose: Matrix) -> Scale:
        size = motions.nominal_size(pose)
        if size not in self._scales:
            self._scales[size] = build_scales(self._fixed.interior, self._moving.interior, size, 2)[
                -1
            ]
        return self._scales[size]

    def _refined(self, pose: Matrix) -> Finding:
        generators = motions.generators(self._fixed, self._moving, self._kind)
        return self.judge(refine(self._scale(pose), pose, generators, ROUGH))


def _is_clear(finding: Finding) -> bool:
    return finding.agreement > _CLEAR_AGREEMENT and finding.significance > _CLEAR_SIGNIFICANCE


class _View:
    """One way of setting the two images against each other."""

    def __init__(self, source: Scene, target: Scene, kind: str, is_backwards: bool) -> None:
        self._source, self._target, self._is_backwards = source, target, is_backwards
        self._may_resize = kind in motions.RESIZING_KINDS
        self._may_turn = kind != "translation"
        coarse, middle, *_ = voxel_sizes(source, target)
        self._middle = Swarm(source, target, middle, _MIDDLE_POINTS, kind, by_detail=True)
        self._coarse = Swarm(source, target, coarse, _COARSE_POINTS, kind)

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
        poses = _ranked(*self._middle.climb(poses, 8))
        poses = poses[self._middle.distinct(poses, _KEPT_AT_MIDDLE, 2)]
        return np.linalg.inv(poses) if self._is_backwards else poses


def _ranked(poses: NDArray, scores: NDArray) -> NDArray:
    order = np.argsort(-scores * motions.plausibility(poses), kind="stable")
    return poses[order[scores[order] > 0]]
