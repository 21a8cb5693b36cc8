import numpy as np
import pytest
from synthetic import organ

from itk_regext._engine.intensities import rescaled
from itk_regext._engine.matching import matched
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume

IMAGE = organ((120, 120))[0]
RAMP = np.exp(np.linspace(-0.9, 0.9, 120))
SPOILED = {
    "gamma": 300 * IMAGE**1.6 - 50,
    "saturation": np.minimum(IMAGE, np.median(IMAGE[IMAGE > 0.1])),
    "bias": IMAGE * RAMP,
    "bias and gamma": IMAGE**1.3 * RAMP,
}


def volume(array):
    return Volume(np.asarray(array, np.float32), Grid.unit(array.shape))


def gap(first, second):
    return np.abs(first.array - second.array).mean()


@pytest.mark.parametrize("is_fixed", [True, False])
@pytest.mark.parametrize("flaw", SPOILED)
def test_matching_undoes_a_flaw_in_either_image(flaw, is_fixed):
    pair = (volume(SPOILED[flaw]), volume(IMAGE))[:: 1 if is_fixed else -1]
    first, second = matched(*pair, Mapping.identity(pair[0].grid), evens_bias=True)
    assert gap(first, second) < 0.25 * gap(*map(rescaled, pair))
    assert np.corrcoef(first.array.ravel(), IMAGE.ravel())[0, 1] > 0.9


def test_equal_images_keep_their_intensities():
    image = volume(IMAGE)
    for each in matched(image, image, Mapping.identity(image.grid), evens_bias=True):
        assert gap(each, rescaled(image)) < 1e-4
