"""The rigid or affine start: poses from several generators, one judge, and a fine descent."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import one_lacks_a_shell
from itk_regext._engine.start import motions
from itk_regext._engine.start.anchors import Anchors
from itk_regext._engine.start.descent import ROUGH, refine
from itk_regext._engine.start.inside import placed_by_the_insides
from itk_regext._engine.start.judge import Finding
from itk_regext._engine.start.scales import Scale, build_scales, voxel_sizes
from itk_regext._engine.start.search import Search
from itk_regext._foundation.grid import Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.procrustes import nearest_rotations
from itk_regext._foundation.volume import Volume
from itk_regext._options.base import unknown

KINDS = ("affine", "similarity", "rigid", "translation", "centers", "none")

# The best of thousands of poses reaches about this significance in noise.
_CHANCE = 4.0
# Below this agreement a rigid pose is tried too, and wins if it is better by this factor.
_DOUBTFUL, _MARGIN_FOR_RIGID = 0.3, 1.15
# A polish that keeps less of the agreement has followed something else, such as a bias field.
_ASTRAY = 0.75
# Two subjects' brains match as well mirrored. So that must win by this factor, plus this much.
_MIRROR_MARGIN = 1.15, 7.0
_ANCHOR_SLACK = 0.03  # of the content's size
# The tolerance, in voxels, for near copies. If they show a few specks, an error grows outwards.
_EXACT = 0.001
# What a pose must gain, as a factor, over the headers' own.
_MARGIN_OVER_HEADERS = 1.003


class Start(NamedTuple):
    pose: Matrix
    """The physical map from fixed to moving points."""
    lead: float | None = None
    """How far it stood out among all poses. None if there was no free search."""


def find_start(
    fixed: Volume,
    moving: Volume,
    kind: str,
    anchors: tuple[Points, Points] | None = None,
    axes: Sequence[int] | None = None,
    scenes: tuple[Scene, Scene] | None = None,
    may_mirror: bool = False,
) -> Start:
    """The start that `kind` asks for.

    `scenes` are those of the two images, if the caller has them already. With `may_mirror`, the
    map is a mirror image if that matches far better.
    """
    if kind not in KINDS:
        raise unknown("start", kind, KINDS)
    identity = np.eye(fixed.grid.dimension + 1)
    directions = fixed.grid.axes[:, slice(None) if axes is None else list(axes)]
    if kind == "centers":
        shift = directions @ np.linalg.pinv(directions) @ (moving.grid.center - fixed.grid.center)
        return Start(affine_matrix(identity[:-1, :-1], shift))
    if kind == "none" or (
        anchors is None
        and fixed.grid.matches(moving.grid)
        and np.array_equal(fixed.array, moving.array)
    ):
        return Start(identity)
    first, second = scenes or (Scene.of(fixed), Scene.of(moving))
    if axes is not None:
        return Start(_along_axes(first, second, kind, directions))
    guide = anchors and Anchors(
        *anchors, kind in motions.RESIZING_KINDS, _ANCHOR_SLACK * second.size
    )
    # Points are drawn from the first image, and few would fall within a much smaller second.
    if second.is_thin > first.is_thin or (
        second.is_thin == first.is_thin and second.content.bulk < 0.4 * first.content.bulk
    ):
        pose, lead = _align(second, first, kind, guide and guide.swapped(), may_mirror)
        return Start(np.linalg.inv(pose), lead)
    return _align(first, second, kind, guide, may_mirror)


def _along_axes(fixed: Scene, moving: Scene, kind: str, directions: Matrix) -> Matrix:
    """The headers' pose, changed only by motion along the columns of `directions`."""
    pose: Matrix = np.eye(len(directions) + 1)
    generators = motions.along_axes(motions.generators(fixed, moving, kind), directions)
    for scale in build_scales(fixed, moving) if len(generators) else ():
        pose = refine(scale, pose, generators)
    return pose


def _unguided(fixed: Scene, moving: Scene) -> Matrix:
    """Where the images give no hint: by their headers if those make them meet, or else centred."""
    grids = fixed.volume.grid, moving.volume.grid
    does_meet = (Mapping.identity(fixed.survey.grid).nearest_voxels(grids[1]) >= 0).any()
    shift = (grids[1].center - grids[0].center) * (not does_meet)
    return affine_matrix(np.eye(len(shift)), shift)


def _align(
    fixed: Scene, moving: Scene, kind: str, anchors: Anchors | None, may_mirror: bool
) -> Start:
    for scene in (fixed, moving):
        scene.interior.at(voxel_sizes(fixed, moving)[-1])
    search = Search(fixed, moving, kind, anchors)
    best, mirrored = search.contenders(may_mirror)
    headers = np.eye(fixed.volume.grid.dimension + 1)
    if not best or max(best.significance, (mirrored or best).significance) < _CHANCE:
        return Start(anchors.fit) if anchors else Start(_unguided(fixed, moving), 0.0)

    def polished(rough: Finding) -> _Polished:
        return _polished(fixed, moving, rough, kind, search)

    chosen = polished(best)
    best, found, finer = _or_mirrored(chosen, mirrored, search, polished) if mirrored else chosen
    inner = None
    if kind in motions.RESIZING_KINDS and not anchors:
        inner = placed_by_the_insides(
            fixed, moving, best.pose, found.pose, lambda n: polished(search.judge(n)).found.pose
        )
        found = found if inner is None else search.judge(inner)
    if kind in motions.RESIZING_KINDS and found.agreement < _DOUBTFUL:
        # Blurred images say little of their size, and a pose that is too large hides the outline.
        rigid = search.judge(_nearest_rigid(fixed, moving, found.pose))
        if rigid.agreement > _MARGIN_FOR_RIGID * found.agreement:
            best, found, finer = _polished(fixed, moving, rigid, "rigid", search)
    pose = found.pose
    wanted = motions.generators(fixed, moving, kind)
    if exact := finer[-2].by_correlation(pose):
        pose = refine(exact, pose, wanted, _EXACT)
    if anchors and not anchors.allows(headers):
        return Start(pose if anchors.allows(pose) else anchors.fit)
    is_no_better = finer[-1].score(pose) < _MARGIN_OVER_HEADERS * finer[-1].score(headers)
    if is_no_better and not search.loses(headers, pose):
        pose, best = headers, search.judge(headers)
    if anchors:
        return Start(pose)
    if inner is not None and one_lacks_a_shell(fixed.survey, moving.survey, pose):
        return Start(pose, max(search.lead(best), search.inner_lead(pose)))
    return Start(pose, search.lead(best))


class _Polished(NamedTuple):
    rough: Finding
    found: Finding
    scales: list[Scale]
    """The finer of those that did it."""


def _or_mirrored(
    proper: _Polished, mirrored: Finding, search: Search, polished: Callable[[Finding], _Polished]
) -> _Polished:
    def strength(*findings: Finding) -> float:
        return max(search.fine_judge(each.pose).significance for each in findings)

    def yields(each: _Polished, rival: _Polished) -> bool:
        own, other = (strength(n.rough, n.found) for n in (each, rival))
        return bool(other > np.dot(_MIRROR_MARGIN, (own, 1)))

    if strength(mirrored) <= strength(proper.rough, proper.found):
        return proper
    rival = polished(mirrored)
    if not yields(proper, rival):
        return proper
    # In a symmetric body, a mirror image stands in for a half turn that seemed too unlikely.
    twin = polished(search.proper_twin(rival.found))
    return rival._replace(rough=rival.found) if yields(twin, rival) else twin


def _polished(fixed: Scene, moving: Scene, rough: Finding, kind: str, search: Search) -> _Polished:
    """Refined on what both images show."""
    pose, shared = rough.pose, SurveyedPair(fixed, moving).shared(rough.pose)
    _, middle, *finer = build_scales(shared.fixed, shared.moving, motions.nominal_size(pose))
    for scale in (middle, *finer):
        pose = refine(scale, pose, motions.generators(fixed, moving, kind))
    found = search.judge(pose)
    is_astray = found.agreement < _ASTRAY * rough.agreement or search.loses(pose, rough.pose)
    return _Polished(rough, rough if is_astray else found, finer)


def _nearest_rigid(fixed: Scene, moving: Scene, pose: Matrix) -> Matrix:
    turn = nearest_rotations(pose[:-1, :-1])
    rigid = affine_matrix(turn, apply_matrix(pose, fixed.centroid) - turn @ fixed.centroid)
    scale = build_scales(fixed, moving, stop=2)[-1]
    return refine(scale, rigid, motions.generators(fixed, moving, "rigid"), ROUGH)
