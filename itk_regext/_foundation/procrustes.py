"""The rotation that best carries one set of points onto another (Kabsch 1976)."""

import numpy as np
from numpy.typing import NDArray


def nearest_rotations(products: NDArray, handedness: float = 1) -> NDArray[np.floating]:
    """From the sum of target ⊗ source over centred points, or from a stack of such sums."""
    left, _, right = np.linalg.svd(products)
    left[..., -1] *= (handedness * np.sign(np.linalg.det(left @ right)))[..., None]
    return left @ right
