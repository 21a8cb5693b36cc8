"""Growing masks, against SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from itk_regext._foundation.masks import flooded, greatest_within, grown


@pytest.mark.parametrize("shape", [(30, 41), (1, 20, 21), (11, 12, 13)])
@pytest.mark.parametrize("seed", range(4))
def test_growing_and_flooding_agree_with_scipy(shape, seed):
    random = np.random.default_rng(seed)
    seeds, room = random.random(shape) < 0.01, random.random(shape) < 0.5
    assert np.array_equal(grown(seeds), ndimage.maximum_filter(seeds, 3))
    assert np.array_equal(flooded(seeds, room), ndimage.binary_propagation(seeds, mask=room))
    values, radii = np.float32(random.normal(size=shape)), random.integers(0, 4, len(shape))
    expected = ndimage.maximum_filter(values, 2 * radii + 1)
    assert np.array_equal(greatest_within(values, radii), expected)
