"""Telling one contrast from two, and the warning for a measure that does not fit."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from synthetic import KnownPair, smooth_field, texture, warped

import itk_regext as rx

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

CONTRASTS = {
    "inverted": lambda image: 1 - image,
    "tissues swapped": lambda image: np.interp(image, [0, 0.25, 1], [0, 1, 0.3]),
}


@pytest.mark.parametrize("contrast", CONTRASTS.values(), ids=CONTRASTS)
def test_two_contrasts_name_the_method_to_use(contrast, dimension):
    pair = KnownPair(dimension, rms=0.6)
    images = pair.fixed.array, contrast(pair.moving.array)
    with pytest.warns(rx.RegistrationWarning, match="differ in contrast.*max-correlation"):
        rx.register(*images, iterations=1)
    rx.register(*images, iterations=1, measure="mi")
    rx.register(*images, iterations=1, method="max-correlation")


@pytest.mark.parametrize("shift", [0, 3, 12])
def test_one_contrast_passes_whatever_its_gain_bias_and_alignment(shift, dimension):
    pair = KnownPair(dimension)
    ramp = np.linspace(0.7, 1.3, pair.grid.shape[-1])
    moving = np.roll(900 * np.sqrt(pair.moving.array) * ramp - 1000, shift, -1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rx.register(pair.fixed.array, moving, initial="none", iterations=1)
    assert not [each for each in caught if "contrast" in str(each.message)]


def test_two_noisy_scans_of_air_tissue_and_bone_have_one_contrast():
    parts, random = texture((48, 56, 60), 5), np.random.default_rng(0)
    soft = 10 + 60 * texture(parts.shape, 2, 1)
    scan = ndimage.gaussian_filter(np.select([parts < 0.42, parts > 0.66], [-900, 700], soft), 0.7)
    bent = warped(np.float32(scan), smooth_field(scan.shape, 1.0, sigma=9))
    result = rx.register(*(each + random.normal(0, 50, scan.shape) for each in (bent, scan)))
    assert "have one contrast" in result.settings["reason"]
