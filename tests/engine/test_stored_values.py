"""Values that are no anatomy's: a high fill, an overflow, and the noise of a quotient."""

import numpy as np
import pytest
from scipy import ndimage
from spoiled import Scene
from synthetic import texture

import itk_regext as rx
from itk_regext._engine import scene as scenes
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume
from itk_regext._io.overflow import unwrapped


def surveyed(array):
    return scenes.Scene.of(Volume(np.float32(array), Grid.unit(array.shape))).survey


@pytest.mark.parametrize("fill", [4095, 32767, 1e20])
def test_a_fill_far_above_the_anatomy_is_air(fill, dimension):
    scene = Scene(dimension)
    scene.fixed = np.where(scene.fixed > 0.1, 1000 * scene.fixed, fill)
    result = scene.register()
    assert scene.error(result) < 0.3 and result.verdict == "good"


def test_saturated_metal_within_the_body_is_no_fill():
    scene = Scene(3)
    scan = np.where(scene.radius < 0.3, 30.0, scene.moving + texture(scene.radius.shape, 0) / 50)
    assert (surveyed(scan).volume.array[scene.radius < 0.3] == 30).all()


@pytest.mark.parametrize(
    ("low", "high", "stored"), [(-1000, 1000, np.uint16), (0, 50_000, np.int16)]
)
def test_values_that_wrapped_are_restored_up_to_a_constant(low, high, stored, dimension):
    true = np.round(low + (high - low) * Scene(dimension).moving).astype(np.int64)
    wrapped = true.astype(stored)
    assert not np.ptp(unwrapped(wrapped, int(wrapped.min()), int(wrapped.max())) - true)


def test_images_that_fill_16_bits_are_not_taken_for_wrapped():
    random, smooth = np.random.default_rng(0), texture((200, 200))
    slide = np.where(np.indices(smooth.shape)[1] % 50 < 10, 0, np.minimum(1, 0.5 + smooth))
    sharp = ndimage.gaussian_filter(np.float32(smooth > 0.5), 0.5)
    for each in (smooth, random.random(smooth.shape), slide, sharp):
        values = np.uint16(65535 * (each - each.min()) / np.ptp(each))
        assert unwrapped(values, 0, 65535) is None


def test_the_plain_call_sees_through_a_wrong_sign_and_says_so(dimension):
    scene = Scene(dimension)
    scene.fixed = np.int16(1600 * scene.fixed - 1000).astype(np.uint16)
    with pytest.warns(rx.RegistrationWarning, match="fixed image wrap round"):
        result = scene.register()
    assert scene.error(result) < 0.3 and result.verdict == "good"


@pytest.mark.parametrize("read", [np.real, np.abs])
def test_the_plain_call_sees_through_the_noise_of_a_quotient(read, dimension):
    scene = Scene(dimension)
    noise = scene.random.normal(0, 0.01, (2, *scene.fixed.shape, 2)).view(complex)[..., 0]
    scene.fixed = read(scene.fixed + noise[0]) / read((scene.fixed > 0.1) + noise[1])
    assert np.ptp(surveyed(scene.fixed).span) < 1.5
    result = scene.register()
    # The quotient's hard outline passes for a sharper scan, which costs a tenth of a voxel.
    assert scene.error(result) < 0.45 and result.verdict == "good"


@pytest.mark.parametrize("width", [0, 0.6, 1])
def test_sparse_beads_are_left_as_they_are(width, dimension):
    random, shape = np.random.default_rng(0), Scene(dimension).fixed.shape
    beads = (random.random(shape) < 0.004) * random.lognormal(0, 1, shape)
    beads = np.float32(ndimage.gaussian_filter(beads, width) + random.normal(0, 0.002, shape))
    assert np.array_equal(surveyed(beads).volume.array, beads)
