"""Whether two images have their edges in the same places, running the same way.

That holds whatever their contrasts, and no solver optimises it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


def edge_correlation(fixed: Array, moving: Array, weight: Array) -> float:
    """Of the directions of two sets of gradients, each of the shape (dimension, *weight.shape).

    The means are taken out, since thick slices or a long limb favour one direction everywhere.
    """
    rows = np.atleast_2d(np.ascontiguousarray(weight, np.float32))
    first, second = (
        np.ascontiguousarray(each, np.float32).reshape(-1, *rows.shape) for each in (fixed, moving)
    )
    return float(kernels.edge_correlation(first, second, rows))


class Agreement(NamedTuple):
    correlation: float
    """Of the edges' directions: 0 by chance, and 1 for a copy."""
    voxels: float
    """How many it was found in."""


def edge_agreement(fixed: Volume, moving: Volume, mapping: Mapping) -> Agreement:
    """On the fixed image's grid. Both images should be blurred alike."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    weight *= weight > 0.5
    # A force is divided by the spacing twice, and a physical gradient once.
    roots = np.sqrt(fixed.grid.relative_spacing).tolist()
    own, other = gradients = np.empty((2, len(roots), *warped.shape), np.float32)
    ones = np.ones_like(warped)
    for image, out in zip((fixed.array, warped), gradients, strict=True):
        kernels.force(image, ones, roots, None, out)
    return Agreement(edge_correlation(own, other, weight), float(kernels.dot(weight, None)))
