"""Images whose voxels differ in size, or of which one is blurred."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from spoiled import Scene
from synthetic import organ, texture

import itk_regext as rx
from itk_regext._engine.resolution import at_one_resolution, equally_sharp
from itk_regext._engine.sharpness import excess_blur
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume


def point(spacing):
    array = np.zeros((21, 21, 21), np.float32)
    array[10, 10, 10] = 1
    return Volume(array, Grid(array.shape, np.diag([*spacing, 1.0])))


def widths(volume):
    squares = np.square(np.indices(volume.array.shape) - 10)
    return np.sqrt((squares * volume.array).sum(axis=(1, 2, 3)))


def test_each_image_is_blurred_only_along_the_other_ones_thick_axis():
    fixed, moving = at_one_resolution(point((4, 1, 1)), point((1, 4, 1)), np.eye(4))
    width = np.sqrt(4**2 - 1) / 2
    assert widths(fixed) == pytest.approx([0, width, 0], abs=0.03)
    assert widths(moving) == pytest.approx([width, 0, 0], abs=0.03)


def test_voxels_that_the_pose_makes_alike_are_left_alone():
    pair = point((4, 1, 1)), point((2, 8, 2))
    pose = np.diag([2.0, 2, 2, 1])[[1, 0, 2, 3]]
    found = at_one_resolution(*pair, pose)
    assert found[0] is pair[0] and found[1] is pair[1]


def test_axial_and_coronal_slices_of_a_still_body_invent_less_motion():
    scan = sitk.GetImageFromArray(np.float32(organ((48, 52, 56))[0]))
    pair = sitk.BinShrink(scan, (1, 1, 4)), sitk.BinShrink(scan, (1, 4, 1))
    plain = rx.register(*pair, initial="none")
    settings = plain.settings
    options = settings.pop("options") | {"match_resolution": False, "upsample": False}
    points = np.random.default_rng(0).uniform(14, 36, (300, 3))

    def motion(result):
        return np.linalg.norm(result.points_to_moving(points) - points, axis=1).mean()

    assert motion(plain) < 0.7 * motion(rx.register(*pair, **settings, **options))


def grain(seed):
    return texture((50, 50, 50), 0.6, seed)


def scan(array):
    return Volume(np.ascontiguousarray(array, np.float32), Grid(array.shape, np.eye(4)))


@pytest.mark.parametrize("sigmas", [(0, 0, 0), (1.2, 0, 0), (0, 0.8, 1.3)])
def test_a_blur_is_measured_along_each_axis_without_any_alignment(sigmas):
    sharp, soft = scan(grain(0)), scan(ndimage.gaussian_filter(grain(1), sigmas))
    expected = pytest.approx(np.square(sigmas), rel=0.25, abs=0.1)
    assert excess_blur(sharp, soft, np.eye(4)) == expected
    assert -excess_blur(soft, sharp, np.eye(4)) == expected


@pytest.mark.parametrize("restores", [False, True])
def test_the_blur_is_made_up_for_along_the_axis_to_which_the_pose_turns_it(restores):
    array, pose = grain(0), np.eye(4)[[1, 0, 2, 3]]
    soft, sharp = scan(ndimage.gaussian_filter(array, (1.2, 0, 0))), scan(array.swapaxes(0, 1))

    def difference(fixed, moving):
        return np.std(fixed.array - moving.array.swapaxes(0, 1))

    found = equally_sharp(soft, sharp, pose, restores)
    assert difference(*found) < 0.3 * difference(soft, sharp)
    assert (found[0] is soft) != restores


@pytest.mark.parametrize("other", [grain(1), np.ones((50, 50, 50))])
def test_images_with_no_sign_of_a_blur_are_left_alone(other):
    pair = scan(grain(0)), scan(other)
    found = equally_sharp(*pair, np.eye(4))
    assert found[0] is pair[0] and found[1] is pair[1]


@pytest.mark.parametrize("side", ["fixed", "moving"])
def test_a_blurred_scan_of_one_body_is_not_taken_for_another_body(side):
    scene = Scene(3)
    setattr(scene, side, ndimage.gaussian_filter(getattr(scene, side), 1.6))
    plain = scene.register()
    settings = plain.settings
    assert settings["method"] == "max-correlation"
    options = settings.pop("options") | {"match_sharpness": False}
    assert scene.error(plain) < 0.9 * scene.error(scene.register(**settings, **options))
