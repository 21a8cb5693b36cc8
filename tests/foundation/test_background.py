import numpy as np
import pytest
from synthetic import SHAPES, organ, texture

from itk_regext._foundation.background import background_value


@pytest.mark.parametrize(("air", "gain"), [(0, 1), (-1000, 1100), (245, -150)])
def test_it_is_what_surrounds_the_anatomy(dimension, air, gain):
    image = air + gain * organ(SHAPES[dimension])[0]
    noise = np.random.default_rng(0).normal(0, 0.01 * abs(gain), image.shape)
    assert background_value(image) == pytest.approx(air, abs=1e-4 * abs(gain))
    assert background_value(image + noise) == pytest.approx(air, abs=0.01 * abs(gain))


def test_an_image_that_is_all_tissue_gets_its_lowest_value(dimension):
    assert background_value(5 + texture(SHAPES[dimension])) == 5


def test_the_faces_of_a_few_slices_are_no_rim():
    slab = np.stack([100 * organ((60, 60))[0] - 7] * 3)
    assert background_value(slab) == pytest.approx(-7, abs=0.01)


def test_what_is_masked_or_not_finite_has_no_say():
    image = organ((60, 60))[0] + 2
    image[:, :20], image[:20] = np.nan, 9
    assert background_value(image, image != 9) == pytest.approx(2, abs=1e-3)


def test_soft_tissue_on_the_rim_of_a_cropped_ct_is_no_background():
    scan = np.random.default_rng(0).normal(20, 15, (100, 100))
    scan[45:55, 45:55] += 400
    scan[:30, :10] -= 1020
    scan[-10:, -30:] -= 1020
    assert background_value(scan) == pytest.approx(-1000, abs=10)
