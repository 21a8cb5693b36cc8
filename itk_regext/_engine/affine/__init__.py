"""The rigid or affine start: many guesses, judged by mutual information, coarse to fine."""

import numpy as np

from itk_regext._engine.affine import motions
from itk_regext._engine.affine.descent import refine
from itk_regext._engine.affine.guesses import guesses
from itk_regext._engine.affine.scales import Scale, Scene, build_scales
from itk_regext._foundation.grid import Matrix, affine_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._options.base import unknown

KINDS = ("affine", "rigid", "centers", "none")

_GUESSES_REFINED = 6
_FINALISTS = 3
# What a pose far from the headers' must gain, as a factor, and what any change must gain.
_MARGIN_OVER_NEAR = 1.03
_MARGIN_OVER_HEADERS = 1.01


def find_start(fixed: Volume, moving: Volume, kind: str) -> Matrix:
    """The physical map from fixed to moving points that `kind` asks for."""
    if kind not in KINDS:
        raise unknown("start", kind, KINDS)
    identity = np.eye(fixed.grid.dimension + 1)
    if kind == "centers":
        return affine_matrix(identity[:-1, :-1], moving.grid.center - fixed.grid.center)
    if kind == "none" or (
        fixed.grid.matches(moving.grid) and np.array_equal(fixed.array, moving.array)
    ):
        return identity
    first, second = Scene.of(fixed), Scene.of(moving)
    # Points are drawn from the first image, and few would fall within a much smaller second.
    if second.is_thin > first.is_thin or (
        second.is_thin == first.is_thin and second.content.bulk < 0.4 * first.content.bulk
    ):
        return np.linalg.inv(_align(second, first, kind))
    return _align(first, second, kind)


def _align(fixed: Scene, moving: Scene, kind: str) -> Matrix:
    coarse, middle, *finer = scales = build_scales(fixed, moving)
    headers = np.eye(fixed.volume.grid.dimension + 1)
    rigid, wanted = (motions.generators(fixed, moving, each) for each in ("rigid", kind))

    plain, others = guesses(fixed, moving)
    plain = [pose for pose in plain if coarse.score(pose) > 0]
    others = _best_distinct(coarse, others, _GUESSES_REFINED)
    near = _best_distinct(coarse, [refine(coarse, pose, rigid) for pose in plain], 2)
    far = [refine(coarse, pose, rigid) for pose in others]
    finalists = near + _best_distinct(coarse, far, _FINALISTS, unlike=near)
    if not finalists:
        return headers

    finalists = [refine(middle, refine(middle, pose, rigid), wanted) for pose in finalists]
    scores = np.array([middle.score(pose) for pose in finalists])
    scores[: len(near)] *= _MARGIN_OVER_NEAR
    pose = finalists[scores.argmax()]
    for scale in finer:
        pose = refine(scale, pose, wanted)
    return (
        pose
        if scales[-1].score(pose) > _MARGIN_OVER_HEADERS * scales[-1].score(headers)
        else headers
    )


def _best_distinct(
    scale: Scale, poses: list[Matrix], count: int, unlike: list[Matrix] | None = None
) -> list[Matrix]:
    """The best poses that lie more than a voxel from each other, and from those in `unlike`."""
    chosen: list[Matrix] = []
    for pose in sorted(poses, key=scale.score, reverse=True):
        if all(scale.distance(pose, other) > 1 for other in (*chosen, *(unlike or ()))):
            chosen.append(pose)
        if len(chosen) == count:
            break
    return chosen
