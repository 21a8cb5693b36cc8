"""The rigid or affine start: many guesses, judged by mutual information, coarse to fine."""

from collections.abc import Sequence

import numpy as np

from itk_regext._engine.affine import motions
from itk_regext._engine.affine.anchors import Anchors
from itk_regext._engine.affine.descent import refine
from itk_regext._engine.affine.guesses import guesses
from itk_regext._engine.affine.scales import Scale, build_scales
from itk_regext._engine.affine.scene import Scene
from itk_regext._foundation.grid import Matrix, Points, affine_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._options.base import unknown

KINDS = ("affine", "rigid", "centers", "none")

_ANCHOR_SLACK = 0.03  # of the content's size
_GUESSES_REFINED = 12
_FINALISTS = 4
# The tolerance, in voxels, while several poses are still in the running.
_ROUGH = 0.04
# And for near copies. If their content is a few specks, an error there grows towards the borders.
_EXACT = 0.001
# What a pose must gain, as a factor, over one found near the headers', and over the headers' own.
_MARGIN_OVER_NEAR = 1.03
_MARGIN_OVER_HEADERS = 1.003


def find_start(
    fixed: Volume,
    moving: Volume,
    kind: str,
    anchors: tuple[Points, Points] | None = None,
    axes: Sequence[int] | None = None,
) -> Matrix:
    """The physical map from fixed to moving points that `kind` asks for."""
    if kind not in KINDS:
        raise unknown("start", kind, KINDS)
    identity = np.eye(fixed.grid.dimension + 1)
    directions = fixed.grid.axes[:, slice(None) if axes is None else list(axes)]
    if kind == "centers":
        shift = directions @ np.linalg.pinv(directions) @ (moving.grid.center - fixed.grid.center)
        return affine_matrix(identity[:-1, :-1], shift)
    if kind == "none" or (
        anchors is None
        and fixed.grid.matches(moving.grid)
        and np.array_equal(fixed.array, moving.array)
    ):
        return identity
    first, second = Scene.of(fixed), Scene.of(moving)
    if axes is not None:
        return _along_axes(first, second, kind, directions)
    guide = anchors and Anchors(*anchors, kind == "affine", _ANCHOR_SLACK * second.size)
    # Points are drawn from the first image, and few would fall within a much smaller second.
    if second.is_thin > first.is_thin or (
        second.is_thin == first.is_thin and second.content.bulk < 0.4 * first.content.bulk
    ):
        return np.linalg.inv(_align(second, first, kind, guide and guide.swapped()))
    return _align(first, second, kind, guide)


def _along_axes(fixed: Scene, moving: Scene, kind: str, directions: Matrix) -> Matrix:
    """The headers' pose, changed only by motion along the columns of `directions`."""
    pose: Matrix = np.eye(len(directions) + 1)
    generators = motions.along_axes(motions.generators(fixed, moving, kind), directions)
    for scale in build_scales(fixed, moving) if len(generators) else ():
        pose = refine(scale, pose, generators)
    return pose


def _align(fixed: Scene, moving: Scene, kind: str, anchors: Anchors | None) -> Matrix:
    coarse, middle, *finer = build_scales(fixed, moving)
    headers = np.eye(fixed.volume.grid.dimension + 1)
    rigid, wanted = (motions.generators(fixed, moving, each) for each in ("rigid", kind))

    def roughly(poses: list[Matrix]) -> list[Matrix]:
        return [refine(coarse, pose, rigid, _ROUGH) for pose in poses]

    plain, others = guesses(fixed, moving)
    # Specks such as lesions may vanish at the coarsest scale.
    near = _best_distinct(coarse, roughly(plain), 2) or _best_distinct(middle, plain, 2)
    far = roughly(_best_distinct(coarse, others, _GUESSES_REFINED))
    finalists = [
        refine(middle, refine(middle, pose, rigid, _ROUGH), wanted, _ROUGH)
        for pose in near + _best_distinct(coarse, far, _FINALISTS, unlike=near)
    ]
    if anchors:
        finalists.insert(0, refine(middle, anchors.fit, wanted, _ROUGH))
        finalists = list(filter(anchors.allows, finalists))
    if not finalists:
        return anchors.fit if anchors else headers

    finest = finer[-1]
    scores = np.array([finest.score(pose) * motions.plausibility(pose) for pose in finalists])
    scores[: len(near)] *= _MARGIN_OVER_NEAR
    pose = finalists[scores.argmax()]
    for scale in finer:
        pose = refine(scale, pose, wanted)
    if exact := finer[-2].by_correlation(pose):
        pose = refine(exact, pose, wanted, _EXACT)
    is_better = finest.score(pose) > _MARGIN_OVER_HEADERS * finest.score(headers)
    if anchors and not anchors.allows(headers):
        return pose if anchors.allows(pose) else anchors.fit
    return pose if is_better else headers


def _best_distinct(
    scale: Scale, poses: list[Matrix], count: int, unlike: Sequence[Matrix] = ()
) -> list[Matrix]:
    """The best poses that overlap, and lie over a voxel from each other and from `unlike`."""
    merits = np.array([scale.score(pose) * motions.plausibility(pose) for pose in poses])
    chosen: list[Matrix] = []
    for index in np.argsort(-merits, kind="stable"):
        if len(chosen) == count or merits[index] <= 0:
            break
        if all(scale.distance(poses[index], other) > 1 for other in (*chosen, *unlike)):
            chosen.append(poses[index])
    return chosen
