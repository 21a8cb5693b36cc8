"""Feature images as the kernels keep them: a byte for each feature, and four in a word."""

from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.grid import Array


def packed(features: Sequence[Array]) -> Array:
    """A stack of words, from images with values from 0 to 1. The words pass as float32."""
    words = np.zeros((-(-len(features) // 4), *features[0].shape), np.uint32)
    for number, feature in enumerate(features):
        levels = (feature * np.float32(255) + np.float32(0.5)).astype(np.uint32)
        words[number // 4] |= levels << np.uint32(8 * (number % 4))
    return words.view(np.float32)
