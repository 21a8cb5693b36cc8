"""Images whose voxels differ in size."""

import numpy as np
import pytest
import SimpleITK as sitk
from synthetic import organ

import itk_regext as rx
from itk_regext._engine.resolution import at_one_resolution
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
    options = settings.pop("options") | {"match_resolution": False}
    points = np.random.default_rng(0).uniform(14, 36, (300, 3))

    def motion(result):
        return np.linalg.norm(result.points_to_moving(points) - points, axis=1).mean()

    assert motion(plain) < 0.7 * motion(rx.register(*pair, **settings, **options))
