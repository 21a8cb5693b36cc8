"""Whether two images have their edges in the same places, running the same way.

That holds whatever their contrasts, and no solver optimises it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


def orientations(gradients: NDArray, weight: Array) -> NDArray:
    """Each gradient's direction as a traceless tensor: about 1 long at an edge, and else 0."""
    dimension = len(gradients)
    squares = np.square(gradients).sum(axis=0)
    typical = np.vdot(weight, np.sqrt(squares)) / max(weight.sum(), 1e-6)
    unit = gradients / np.sqrt(squares + np.float32(typical**2 + 1e-30))
    if dimension == 2:
        a, b = unit
        return np.array([a * a - b * b, 2 * a * b])
    a, b, c = unit
    return np.array(
        [a * a - b * b, (a * a + b * b - 2 * c * c) / 3**0.5, 2 * a * b, 2 * a * c, 2 * b * c]
    )


def edge_products(fixed: NDArray, moving: NDArray, weight: Array) -> NDArray:
    """Each point's part in the correlation of two sets of gradients' orientations.

    The means are taken out, since thick slices or a long limb favour one direction everywhere.
    """
    share = weight / max(weight.sum(), 1e-6)
    first, second = (orientations(each, weight) for each in (fixed, moving))
    first, second = (each - (each @ share)[:, None] for each in (first, second))
    spread = np.sqrt((np.square(first) @ share).sum() * (np.square(second) @ share).sum())
    return share * (first * second).sum(axis=0) / max(spread, 1e-12)


class Agreement(NamedTuple):
    correlation: float
    """Of the edges' directions: 0 by chance, and 1 for a copy."""
    voxels: float
    """How many it was found in."""


def edge_agreement(fixed: Volume, moving: Volume, mapping: Mapping) -> Agreement:
    """On the fixed image's grid. Both images should be blurred alike."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    counted = weight > 0.5
    if not counted.any():
        return Agreement(0.0, 0.0)
    spacing = fixed.grid.relative_spacing
    vectors, ones = np.empty((len(spacing), *warped.shape), np.float32), np.ones_like(warped)
    gradients = []
    for image in (fixed.array, warped):
        kernels.force(image, ones, spacing, None, vectors)
        gradients.append(vectors[:, counted] * np.array(spacing, np.float32)[:, None])
    products = edge_products(gradients[0], gradients[1], weight[counted])
    return Agreement(float(products.sum()), float(weight[counted].sum()))
