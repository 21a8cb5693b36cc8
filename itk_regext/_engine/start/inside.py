"""A second look at a pose that may have joined two outlines which are not the same.

A brain that glows alone, as in EPI or PET, fits the whole head of another scan if it is enlarged,
and one side of the scalp if it is shifted. Those outlines agree better than anything within, but
then little within agrees.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import one_lies_within
from itk_regext._engine.start import guesses
from itk_regext._engine.start.edges import EdgeMaps
from itk_regext._engine.start.judge import Finding, Judge
from itk_regext._engine.start.motions import size_of
from itk_regext._engine.start.scales import voxel_sizes
from itk_regext._engine.start.view import View
from itk_regext._foundation.grid import Matrix

# How much better the insides must agree, and a significance that is more than chance.
_CLEAR_GAIN, _LEAST_SIGNIFICANCE = 0.03, 10.0
# A free climb gains this much on any pose of two unlike bodies.
_GAIN_BY_CLIMBING = 0.04
# No shell explains a smaller change of size.
_LEAST_CHANGE = 0.05
# Insides that agree this well are in place, though their size may still be off.
_CLEAR_AGREEMENT = 0.25
# As a share of the body. Less may be only its dark parts.
_LEAST_AIR = 0.15


def _has_air(scene: Scene) -> bool:
    """Where blank surrounds the body, the search has already judged without its outline."""
    survey = scene.survey
    return np.count_nonzero(~survey.glow & ~survey.blank) > _LEAST_AIR * survey.glow.sum()


def placed_by_the_insides(
    fixed: Scene, moving: Scene, rough: Matrix, polished: Matrix, polish: Callable[[Matrix], Matrix]
) -> Matrix | None:
    """Another pose, if the insides agree clearly better under it than under `polished`."""
    if fixed.is_thin or not (_has_air(fixed) or _has_air(moving)):
        return None
    judge = Judge(fixed.glow, moving.glow, voxel_sizes(fixed, moving)[1])

    def best_of(poses: Iterable[Matrix]) -> Finding:
        return max(map(judge, poses), key=lambda each: each.agreement)

    before = judge(polished).agreement
    resized = np.concatenate([guesses.resized(fixed, pose) for pose in (rough, polished)])
    better = []

    def keep(found: Finding, least: float) -> None:
        if found.agreement > least + _CLEAR_GAIN and found.significance > _LEAST_SIGNIFICANCE:
            better.append(found.pose)

    found = best_of(resized)
    if abs(math.log(size_of(found.pose) / size_of(polished))) >= _LEAST_CHANGE:
        keep(found, before)
    if before < _CLEAR_AGREEMENT:
        climbed = _climbed(fixed.glow, moving.glow, resized[::3])
        # A pose that leaves both bodies sticking out has matched a small part by chance.
        nested = (each for each in climbed if one_lies_within(fixed.survey, moving.survey, each))
        keep(best_of([polished, *nested]), before + _GAIN_BY_CLIMBING)
    # The polish may join the outlines again.
    return best_of([*better, *map(polish, better)]).pose if better else None


def _climbed(fixed: Scene, moving: Scene, poses: NDArray) -> NDArray:
    """From `poses` and from those near the headers', with the smaller glow sought in the larger."""
    if is_backwards := _bulk(moving) < _bulk(fixed):
        fixed, moving, poses = moving, fixed, np.linalg.inv(poses)
    view = View(fixed, moving, cache(EdgeMaps.of), "similarity", is_backwards)
    return view.best(lambda *ends: np.concatenate([poses, guesses.near(*ends)]))


def _bulk(scene: Scene) -> float:
    return float(scene.survey.glow.sum() * scene.survey.grid.spacing.prod())
