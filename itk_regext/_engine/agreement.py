"""Whether two images have their edges in the same places, running the same way.

That holds whatever their contrasts, and no solver optimises it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array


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
