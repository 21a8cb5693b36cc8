"""A second look at a pose that may have joined two outlines which are not the same.

A brain that glows alone, as in EPI or PET, fits the whole head of another scan if it is enlarged.
Those two outlines agree better than anything within, but then little within agrees.
"""

from __future__ import annotations

import numpy as np

from itk_regext._engine.scene import Scene
from itk_regext._engine.start.judge import Finding, Judge
from itk_regext._engine.start.scales import voxel_sizes
from itk_regext._foundation.grid import Matrix, affine_matrix

_SIZES = np.geomspace(1 / 1.3, 1.3, 15)
# The factor by which the insides must agree better, and a significance that is more than chance.
_CLEAR_GAIN, _LEAST_SIGNIFICANCE = 1.2, 10.0


def resized_by_the_insides(fixed: Scene, moving: Scene, found: Finding) -> Matrix | None:
    """The pose at another size, if the insides then agree clearly better.

    It is not refined, since at a coarse scale mutual information would join the outlines again.
    """
    if fixed.survey.blank.any() and moving.survey.blank.any():
        return None
    judge = Judge(fixed.body, moving.body, voxel_sizes(fixed, moving)[1])
    before = judge(found.pose)
    if before.agreement > found.agreement:
        return None
    identity = np.eye(len(fixed.centroid))
    resizings = (affine_matrix(size * identity, (1 - size) * fixed.centroid) for size in _SIZES)
    best = max((judge(found.pose @ each) for each in resizings), key=lambda each: each.significance)
    is_better = best.agreement > _CLEAR_GAIN * before.agreement
    return best.pose if is_better and best.significance > _LEAST_SIGNIFICANCE else None
