"""A second look at a pose that may have joined two outlines which are not the same.

A brain that glows alone, as in EPI or PET, fits the whole head of another scan if it is enlarged.
Those two outlines agree better than anything within, but then little within agrees.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from itk_regext._engine.scene import Scene
from itk_regext._engine.start.judge import Finding, Judge
from itk_regext._engine.start.motions import size_of
from itk_regext._engine.start.scales import voxel_sizes
from itk_regext._foundation.grid import Matrix, affine_matrix

_SIZES = np.geomspace(1 / 1.3, 1.3, 15)
# How much better the insides must agree, and a significance that is more than chance.
_CLEAR_GAIN, _LEAST_SIGNIFICANCE = 0.03, 10.0
# No shell explains a smaller change of size.
_LEAST_CHANGE = 0.05
# As a share of the body. Less may be only its dark parts.
_LEAST_AIR = 0.15


def _has_air(scene: Scene) -> bool:
    """Where blank surrounds the body, the search has already judged without its outline."""
    survey = scene.survey
    return np.count_nonzero(~survey.glow & ~survey.blank) > _LEAST_AIR * survey.glow.sum()


def resized_by_the_insides(
    fixed: Scene, moving: Scene, rough: Matrix, polished: Matrix, polish: Callable[[Matrix], Matrix]
) -> Matrix | None:
    """Either pose at another size, if the insides agree clearly better than under `polished`."""
    if fixed.is_thin or not (_has_air(fixed) or _has_air(moving)):
        return None
    judge = Judge(fixed.glow, moving.glow, voxel_sizes(fixed, moving)[1])

    def best_of(*poses: Matrix) -> Finding:
        return max(map(judge, poses), key=lambda each: each.agreement)

    before = judge(polished).agreement
    identity = np.eye(len(fixed.centroid))
    resizings = [affine_matrix(size * identity, (1 - size) * fixed.centroid) for size in _SIZES]
    found = best_of(*(pose @ each for pose in (rough, polished) for each in resizings))
    change = abs(math.log(size_of(found.pose) / size_of(polished)))
    is_clear = found.agreement > before + _CLEAR_GAIN and found.significance > _LEAST_SIGNIFICANCE
    if change < _LEAST_CHANGE or not is_clear:
        return None
    # The polish may join the outlines again.
    return best_of(found.pose, polish(found.pose)).pose
