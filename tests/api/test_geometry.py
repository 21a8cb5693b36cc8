"""Flipped axes, points that go the wrong way, and other faults of geometry."""

import numpy as np
import pytest
import SimpleITK as sitk
from scans import (
    ORIENTATIONS,
    QUICK,
    affine_about,
    applied,
    array,
    bend,
    bent_result,
    error_of,
    grid_of,
    image,
    inner_points,
    like,
    oriented,
    pair,
    through,
)
from scipy import ndimage
from synthetic import organ

import itk_regext as rx
from itk_regext._engine.pyramid import build_pyramid
from itk_regext._foundation.grid import Grid, apply_matrix
from itk_regext._foundation.volume import Volume


def assert_reproduced(result, fixed, moving, folder):
    result.save(folder)
    plain = sitk.Resample(moving, fixed, sitk.ReadTransform(folder / "transform.h5"))
    saved = sitk.ReadImage(folder / "warped.nii.gz")
    assert grid_of(saved).matches(grid_of(fixed))
    assert np.abs(array(saved) - array(plain)).max() < 0.01
    assert np.array_equal(array(saved), array(result.warped))


def test_plain_simpleitk_reproduces_the_result(method, dimension, tmp_path):
    fixed, moving = pair(dimension)
    moving = sitk.PermuteAxes(sitk.Flip(moving, [True] * dimension), [*range(1, dimension), 0])
    result = rx.register(fixed, moving, method=method, initial=affine_about(fixed), **QUICK)
    assert_reproduced(result, fixed, moving, tmp_path)
    through_field = sitk.DisplacementFieldTransform(result.displacement_field)
    assert np.allclose(
        array(sitk.Resample(moving, fixed, through_field)), array(result.warped), atol=0.01
    )
    assert result.displacement_field.GetSize() == fixed.GetSize()


@pytest.mark.parametrize("orientation", ORIENTATIONS[1:4])
def test_the_order_of_storage_does_not_change_the_mapping(orientation, tmp_path):
    fixed, moving = pair()
    points = inner_points(fixed)
    expected = rx.register(fixed, moving, **QUICK).points_to_moving(points)
    for stored in ((fixed, oriented(moving, orientation)), (oriented(fixed, orientation), moving)):
        result = rx.register(*stored, **QUICK)
        assert np.linalg.norm(result.points_to_moving(points) - expected, axis=1).mean() < 0.1
    assert_reproduced(result, *stored, tmp_path)


def test_points_land_on_the_warped_marks(method):
    fixed, moving = pair()
    moving = oriented(moving, "SPR")
    result = rx.register(fixed, moving, method=method, initial=affine_about(fixed), **QUICK)
    for index in ((9, 10, 12), (12, 16, 14), (11, 9, 18)):
        mark = np.zeros(array(moving).shape, np.float32)
        mark[index[::-1]] = 1
        center = ndimage.center_of_mass(array(result.warp(like(moving, mark))))
        landed = fixed.TransformContinuousIndexToPhysicalPoint(center[::-1])
        marked = moving.TransformIndexToPhysicalPoint(index)
        assert np.linalg.norm(result.points_to_fixed(marked) - landed) < 0.4
        assert np.linalg.norm(result.points_to_moving(landed) - marked) < 0.4
        assert np.allclose(result.points_to_fixed(index, voxels=True), center[::-1], atol=0.4)


def test_the_inverse_includes_the_affine_and_covers_the_moving_grid(dimension):
    fixed, moving, result = bent_result(dimension)
    points = inner_points(fixed, margin=0)
    there = through(result.transform, points)
    assert np.allclose(result.points_to_moving(points), there, atol=1e-3)
    assert np.allclose(result.points_to_fixed(there), points, atol=0.01)
    assert np.linalg.norm(through(result.inverse_transform, there) - points, axis=1).mean() < 0.03
    plain = sitk.Resample(fixed, moving, result.inverse_transform)
    assert np.abs(array(result.warp(fixed, inverse=True)) - array(plain)).max() < 0.01
    far = points + 500
    with pytest.warns(rx.RegistrationWarning, match="outside their image"):
        assert np.allclose(result.points_to_fixed(through(result.transform, far)), far)


def test_a_strong_squeeze_is_inverted_too():
    fixed, moving = pair(2, oblique=False)
    x = np.arange(60.0) - 30
    squeeze = np.zeros((52, 60, 2))
    squeeze[..., 0] = -1.2 * 0.93 * 3 * np.tanh(x / 3)
    result = applied(fixed, moving, like(fixed, squeeze))
    points = inner_points(fixed, 1000)
    there = result.points_to_moving(points)
    assert np.abs(result.points_to_fixed(there) - points).max() < 0.05
    sampled = np.abs(through(result.inverse_transform, there) - points).max()
    lone = result._inverse().single_field()
    uncorrected = np.abs(
        lone.map_points(apply_matrix(result._inverse().affine, there)) - points
    ).max()
    assert sampled < 0.6 * uncorrected
    assert result.evaluate().max_inverse_error == pytest.approx(sampled / 1.2, rel=0.5)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_the_jacobian_is_exact_in_every_orientation(orientation):
    fixed, moving = (oriented(each, orientation) for each in pair())
    affine = affine_about(fixed)
    expected = np.linalg.det(np.reshape(affine.GetMatrix(), (3, 3)))
    as_affine = applied(fixed, moving, affine)
    as_field = rx.Result(as_affine._mapping.flattened(), as_affine._origin)
    for result in (as_affine, as_field):
        assert np.allclose(array(result.jacobian()), expected, atol=1e-4)


@pytest.mark.parametrize("scale", [0.018, 1e-3, 1e3])
def test_the_unit_of_spacing_changes_nothing(method, scale):
    images, scaled = pair(2), pair(2)
    for each in scaled:
        each.SetSpacing(np.multiply(each.GetSpacing(), scale))
        each.SetOrigin(np.multiply(each.GetOrigin(), scale))
    indices = np.random.default_rng(0).uniform(10, 42, (100, 2))
    expected, found = (
        rx.register(*each, method=method, **QUICK).points_to_moving(indices, voxels=True)
        for each in (images, scaled)
    )
    assert np.abs(found - expected).mean() < 0.02


def test_a_copy_with_a_shifted_origin_gets_the_shift_and_no_more(method, dimension):
    fixed, moving = pair(dimension)[0], pair(dimension)[0]
    shift = (4.3, -2.6, 3.1)[:dimension]
    moving.SetOrigin(np.add(moving.GetOrigin(), shift))
    points = inner_points(fixed)
    result = rx.register(fixed, moving * 3 + 10, method=method, **QUICK)
    assert np.abs(result.points_to_moving(points) - points - shift).max() < 0.1


def regridded(source, factor):
    size = [round(n * factor) + 2 for n in source.GetSize()]
    spacing = np.divide(source.GetSpacing(), factor)
    origin = source.TransformContinuousIndexToPhysicalPoint([-0.7] * 3)
    header = {
        "outputOrigin": origin,
        "outputSpacing": spacing,
        "outputDirection": source.GetDirection(),
    }
    return sitk.Resample(source, size, **header, useNearestNeighborExtrapolator=True)


def test_every_input_may_lie_on_its_own_grid(method):
    fixed, moving = pair()
    body = sitk.BinaryDilate(fixed > 20, [3] * 3)
    result = rx.register(
        fixed,
        oriented(regridded(moving, 1.3), "RAS"),
        method=method,
        fixed_mask=oriented(regridded(body, 0.6), "SPR"),
        moving_mask=regridded(body, 1.7),
        initial=regridded(bend(fixed, rms=0.2), 0.5),
        **QUICK,
    )
    assert error_of(result) < 0.9
    labels = result.warp_labels(oriented(regridded(moving, 2) > 40, "LAS"))
    assert np.mean(array(labels) == array(fixed > 40)) > 0.95


@pytest.mark.parametrize("slices", [1, 2, 3, 5, 25])
def test_thin_volumes(method, slices):
    plane = organ((36, 40))[0]
    fixed, moving = (
        image(np.stack([each] * slices)) for each in (plane, np.roll(plane, 2, axis=1))
    )
    for each in (fixed, moving):
        each.SetSpacing((1, 1, 4))
    point = np.array([20, 18, 2.0 * (slices - 1)])
    for initial in ("none", "affine"):
        result = rx.register(
            fixed, moving, method=method, initial=initial, iterations=(4, 4, 4, 12, 4)
        )
        assert np.allclose((result.points_to_moving(point) - point)[:2], (2, 0), atol=0.75)
        assert (
            np.abs(array(result.warped - fixed)).mean() < 0.5 * np.abs(array(moving - fixed)).mean()
        )


@pytest.mark.parametrize(
    ("slices", "thickness", "expected"),
    [(n, 1, [n] * 4) for n in (1, 2, 3, 5)] + [(24, 1, [24, 12, 8, 8]), (24, 4, [24, 24, 24, 12])],
)
def test_each_axis_shrinks_on_its_own_with_a_floor(slices, thickness, expected):
    grid = Grid.from_itk((128, 128, slices), (0, 0, 0), (1, 1, thickness), np.eye(3))
    levels = build_pyramid(Volume(np.ones(grid.shape, np.float32), grid), 1, 4)
    assert [level.grid.shape for level in levels] == [
        (count, side, side) for count, side in zip(expected, (128, 64, 32, 16), strict=True)
    ]
