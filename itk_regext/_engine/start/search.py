"""Looks near the headers' pose first, and further only while no pose is clearly right."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from itk_regext._engine.scene import Scene
from itk_regext._engine.start import guesses, motions
from itk_regext._engine.start.anchors import Anchors
from itk_regext._engine.start.descent import ROUGH, refine
from itk_regext._engine.start.edges import EdgeMaps
from itk_regext._engine.start.judge import Finding, Judge
from itk_regext._engine.start.scales import Scale, build_scales, voxel_sizes
from itk_regext._engine.start.view import View
from itk_regext._foundation.grid import Matrix

_FINALISTS = 3
# A sliver of overlap can agree well by chance.
_CLEAR_AGREEMENT, _CLEAR_SIGNIFICANCE, _CLEAR_COVERAGE = 0.25, 14, 0.4
# Shares of the best pose's score: for a rival that calls for a wider search, and for a close call.
_RIVAL, _CLOSE = 0.6, 0.75
# In voxels: poses that are worth refining each, and those that are different answers.
_APART, _ELSEWHERE = 2, 6
_KEPT_MERIT = 0.9
# A symmetric body has rivals that are as good, so they do not count in full against a pose.
_DISCOUNT = 0.8
# No more than this adds to anyone's trust in a pose.
_AMPLE_LEAD = 48.0


class Search:
    def __init__(self, fixed: Scene, moving: Scene, kind: str, anchors: Anchors | None) -> None:
        self._fixed, self._moving, self._kind, self._anchors = fixed, moving, kind, anchors
        voxel_size = voxel_sizes(fixed, moving)[1]
        self.judge = Judge(fixed.interior, moving.interior, voxel_size)
        self._scales: dict[float, Scale] = {}
        self._found: list[Finding] = []
        self._tried: list[Matrix] = []
        edges = cache(EdgeMaps.of)
        # A part finds its place in a whole. If both are whole, their outlines are the surest guide.
        self._views = [View(fixed.interior, moving, edges, kind)]
        if fixed.interior is not fixed or moving.interior is not moving:
            self._views.append(View(fixed, moving, edges, kind))
        if moving.interior is not moving and not fixed.is_thin:
            self._views.append(View(moving.interior, fixed, edges, kind, is_backwards=True))

    def contenders(self, may_mirror: bool) -> tuple[Finding | None, Finding | None]:
        """The best pose that does not mirror, and one that does if it comes near."""
        if self._anchors:
            self._found.append(self._refined(self.judge(self._anchors.fit)))
        self._add([*self._from(guesses.near), np.eye(len(self._fixed.centroid) + 1)])
        if self._kind != "translation":
            self._widen()
        if not self._found:
            return None, None
        mirrored = self._mirror_image() if may_mirror and not self._anchors else None
        close = [each for each in self._found if each.merit >= _CLOSE * self._found[0].merit]
        if len(close) > 1:
            close.sort(key=lambda each: -each.merit * self.fine_judge(each.pose).merit)
        return next(iter(close), self._found[0]), mirrored

    def proper_twin(self, mirrored: Finding) -> Finding:
        """The pose without a mirror that matches most like it, however far it turns."""
        twins = map(self.judge, guesses.kin(self._fixed, mirrored.pose, is_mirrored=True))
        twin = self._refined(max(twins, key=lambda each: each.significance))
        return max([twin, *self._found], key=lambda each: each.significance)

    def lead(self, finding: Finding) -> float:
        """By how much its significance stands out from that of the poses that lie elsewhere.

        In coarse voxels, a brain's outline passes for a scalp's. So the fine judge has a say too.
        """
        lead = finding.significance - _DISCOUNT * self._rival(finding)
        if lead > _AMPLE_LEAD:
            return lead
        # Chance has one significance in any voxels, but a true match gains by their number.
        coarse, fine = voxel_sizes(self._fixed, self._moving)[1:3]
        gain = (coarse / fine) ** (self._fixed.volume.grid.extended_axes / 2)
        return max(lead, self._lead_by(self.fine_judge, finding.pose) / gain)

    def loses(self, pose: Matrix, other: Matrix) -> bool:
        """Whether it is another pose, which both judges find clearly the worse."""
        return self._scale(other).distance(pose, other) > _APART and all(
            judge(pose).agreement < _KEPT_MERIT * judge(other).agreement
            for judge in (self.judge, self.fine_judge)
        )

    def inner_lead(self, pose: Matrix) -> float:
        """As `lead`, without the outlines, for a pose that the insides chose."""
        size = voxel_sizes(self._fixed, self._moving)[1]
        return self._lead_by(Judge(self._fixed.glow, self._moving.glow, size), pose)

    def _lead_by(self, judge: Judge, pose: Matrix) -> float:
        rivals = (judge(each.pose).significance for each in self._elsewhere(pose))
        return judge(pose).significance - _DISCOUNT * max([0.0, *rivals])

    @cached_property
    def fine_judge(self) -> Judge:
        """It settles close calls, but a pose must be nearly right before it sees anything."""
        size = voxel_sizes(self._fixed, self._moving)[2]
        return Judge(self._fixed.interior, self._moving.interior, size)

    def _widen(self) -> None:
        if self._found:
            self._add(self._kin(self._found[0], is_mirrored=False))
        if not self._is_clear() or self._has_rival():
            self._add(self._from(guesses.wide))
        if not self._is_clear():
            self._add(self._from(guesses.widest))
        if not self._is_clear() and self._kind in motions.RESIZING_KINDS and not self._anchors:
            self._found += list(self._resized())
            self._found.sort(key=lambda each: -each.merit)

    def _resized(self) -> Iterator[Finding]:
        """Those that gain by another size, for a climb may join a brain's outline to a scalp's."""
        for found in self._found:
            poses = guesses.resized(self._fixed, found.pose)
            best = max(map(self.judge, poses), key=lambda each: each.merit)
            if found.merit < _KEPT_MERIT * best.merit:
                yield self._refined(best)

    def _mirror_image(self) -> Finding | None:
        best = self._found[0]
        poses = [*self._from(guesses.mirrored, self._views[:1]), *self._kin(best, is_mirrored=True)]
        rough = max(map(self.judge, poses), key=lambda each: each.merit, default=None)
        if rough is None or rough.significance < _RIVAL * best.significance:
            return None
        found = self._refined(rough)
        if found.significance > best.significance:
            # In a body that is nearly symmetric, this may show the way to a better proper pose.
            self._add(self._kin(found, is_mirrored=True))
        return found

    def _from(self, reach: guesses.Reach, views: Sequence[View] = ()) -> list[Matrix]:
        return [pose for view in views or self._views for pose in view.best(reach)]

    def _kin(self, finding: Finding, is_mirrored: bool) -> list[Matrix]:
        poses = guesses.kin(self._fixed, finding.pose, is_mirrored)
        return list(self._views[0].best(lambda *_: poses))

    def _add(self, poses: list[Matrix]) -> None:
        """Refine the most promising of those that are new."""
        allows = self._anchors.allows if self._anchors else lambda _: True
        judged = sorted(map(self.judge, filter(allows, poses)), key=lambda each: -each.merit)
        new = list(self._distinct(judged))
        self._tried += [each.pose for each in new]
        found = (*self._found, *map(self._refined, new))
        self._found = sorted(
            (each for each in found if allows(each.pose)), key=lambda each: -each.merit
        )

    def _has_rival(self) -> bool:
        """A round skull agrees well with itself, however it is turned."""
        return self._rival(self._found[0]) > _RIVAL * self._found[0].significance

    def _rival(self, finding: Finding) -> float:
        """The greatest significance among the other answers."""
        return max((other.significance for other in self._elsewhere(finding.pose)), default=0.0)

    def _elsewhere(self, pose: Matrix) -> list[Finding]:
        scale = self._scale(pose)
        return [each for each in self._found if scale.distance(pose, each.pose) > _ELSEWHERE]

    def _is_clear(self) -> bool:
        return any(
            best.agreement > _CLEAR_AGREEMENT
            and best.significance > _CLEAR_SIGNIFICANCE
            and best.coverage > _CLEAR_COVERAGE
            for best in self._found[:1]
        )

    def _distinct(self, judged: list[Finding]) -> Iterator[Finding]:
        known = [*self._tried, *(each.pose for each in self._found)]
        least = 0.5 * max((each.merit for each in (*judged, *self._found)), default=0)
        most = len(known) + _FINALISTS
        for each in judged:
            if each.merit > least and len(known) < most:
                scale = self._scale(each.pose)
                if all(scale.distance(each.pose, other) > _APART for other in known):
                    known.append(each.pose)
                    yield each

    def _scale(self, pose: Matrix) -> Scale:
        size = motions.nominal_size(pose)
        if size not in self._scales:
            self._scales[size] = build_scales(self._fixed.interior, self._moving.interior, size, 2)[
                -1
            ]
        return self._scales[size]

    def _refined(self, rough: Finding) -> Finding:
        """By mutual information, unless that leads away from where the edges agree."""
        generators = motions.generators(self._fixed, self._moving, self._kind)
        found = self.judge(refine(self._scale(rough.pose), rough.pose, generators, ROUGH))
        is_credible = motions.has_credible_size(found.pose, self._fixed, self._moving)
        return found if is_credible and found.merit > _KEPT_MERIT * rough.merit else rough
