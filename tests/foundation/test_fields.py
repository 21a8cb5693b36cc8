"""Each kernel of the field algebra against a slow, obvious twin."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import SHAPES, oblique_grid, smooth_field, texture, warped

from itk_regext._foundation import fields, unfolding
from itk_regext._foundation.grid import affine_matrix, apply_matrix
from itk_regext._native import kernels

pytestmark = pytest.mark.usefixtures("instruction_set")

shapes = st.lists(st.integers(1, 37), min_size=2, max_size=3).map(tuple)
seeds = st.integers(0, 1000)


def noise(shape, seed, scale=1.0):
    return (scale * np.random.default_rng(seed).standard_normal(shape)).astype(np.float32)


def near_identity(dimension, seed):
    linear = np.eye(dimension) + noise((dimension, dimension), seed, 0.1)
    return affine_matrix(linear, noise(dimension, seed))


def mapped_points(matrix, field):
    moved = np.indices(field.shape[1:]) + field
    return np.moveaxis(apply_matrix(matrix, np.moveaxis(moved, 0, -1)), -1, 0)


def slow_jacobian(field):
    def slope(channel, axis):
        return np.gradient(channel, axis=axis) if channel.shape[axis] > 1 else 0 * channel

    rows = [np.stack([slope(channel, k) for k in range(len(field))], -1) for channel in field]
    return np.linalg.det(np.stack(rows, -2) + np.eye(len(field)))


@given(shapes, seeds)
def test_resample_is_linear_interpolation(shape, seed):
    source = noise(shape[::-1], seed)
    matrix, field = near_identity(len(shape), seed), noise((len(shape), *shape), seed, 2)
    expected = ndimage.map_coordinates(
        source, mapped_points(matrix, field), order=1, mode="nearest"
    )
    assert fields.resample(source, matrix, shape, field) == pytest.approx(expected, abs=1e-4)


def test_points_past_half_a_voxel_get_the_fill_value():
    ones = np.ones((3, 4), np.float32)
    for shift, first in ((-0.4, 1), (-0.6, -7)):
        moved = fields.resample(ones, affine_matrix(np.eye(2), [0, shift]), (3, 4), fill=-7)
        assert moved[1].tolist() == [first, 1, 1, 1]


def test_the_identity_changes_no_bit(dimension):
    image = texture(SHAPES[dimension])
    assert np.array_equal(fields.resample(image, np.eye(dimension + 1), image.shape), image)


def test_wild_vectors_read_inside_the_image():
    field = np.array([np.nan, np.inf, -np.inf, 3e38], np.float32) * np.ones((2, 3, 1), np.float32)
    assert (fields.resample(np.ones((3, 4), np.float32), np.eye(3), (3, 4), field) == 1).all()


@given(shapes, seeds)
def test_the_weight_joins_both_masks_and_the_overlap(shape, seed):
    moving, moving_mask, fixed_mask = (np.abs(noise(shape, seed + k)) for k in range(3))
    matrix, field = near_identity(len(shape), seed), noise((len(shape), *shape), seed)
    out, weight = np.empty((2, *shape), np.float32)
    kernels.warp_weighted(moving, moving_mask, fixed_mask, matrix, field, out, weight)

    points = mapped_points(matrix, field)
    last = np.reshape(shape, (-1, *[1] * len(shape))) - 1
    overlap = np.clip(1 - np.abs(points - points.clip(0, last)).max(axis=0), 0, 1)
    expected = ndimage.map_coordinates(moving_mask, points, order=1, mode="nearest")
    assert weight == pytest.approx(expected * fixed_mask * overlap, abs=2e-4)
    assert out == pytest.approx(fields.resample(moving, matrix, shape, field), abs=1e-4)


@given(shapes, seeds)
def test_compose_moves_by_the_inner_field_first(shape, seed):
    outer, inner = (noise((len(shape), *shape), seed + k) for k in range(2))
    expected = inner + np.stack([warped(channel, inner) for channel in outer])
    assert fields.compose(outer, inner) == pytest.approx(expected, abs=1e-4)


@given(shapes, seeds)
def test_jacobian_matches_numpy(shape, seed):
    field = noise((len(shape), *shape), seed)
    expected = slow_jacobian(field)
    assert fields.jacobian(field) == pytest.approx(expected, abs=1e-4)
    assert fields.smallest_jacobian(field) == pytest.approx(expected.min(), abs=1e-4)


def test_regrid_keeps_the_physical_motion(dimension):
    grid = oblique_grid(SHAPES[dimension])
    other = grid.resized([length // 2 + 1 for length in grid.shape])
    step = noise(dimension, 0)
    field = fields.zero_field(grid.shape) + step.reshape(-1, *[1] * dimension)
    moved = fields.regrid(field, grid, other).reshape(dimension, -1)
    assert np.abs((other.axes @ moved).T - grid.axes @ step).max() < 1e-5


def test_the_inverse_undoes_a_strong_deformation(dimension):
    field = smooth_field(SHAPES[dimension], rms=2.5, sigma=4)
    unfolding.unfold(field, 0.2)
    inverse, residual = fields.invert(field)
    left = np.linalg.norm(inverse + np.stack([warped(c, inverse) for c in field]), axis=0)
    assert left == pytest.approx(residual, abs=1e-4)
    assert np.quantile(left, 0.999) < 0.005


def test_unfold_repairs_a_fold_and_nothing_else(dimension):
    field = smooth_field(SHAPES[dimension], rms=0.5)
    field[(0, *[slice(8, 11)] * dimension)] += 5
    before = field.copy()
    assert slow_jacobian(before).min() < 0
    unfolding.unfold(field, 0.05)
    assert slow_jacobian(field).min() > 0.0499
    assert np.array_equal(field[:, 20:], before[:, 20:])


@given(seeds, st.sampled_from([(21, 37), (7, 9, 33), (5, 6, 16)]), st.integers(0, 3))
def test_a_round_of_unfolding_diffuses_within_reach_of_the_folds(seed, shape, reach):
    field = smooth_field(shape, rms=1.2, sigma=2, seed=seed)
    near = fields.jacobian(field) < 0.1
    for _ in range(reach):
        near = ndimage.binary_dilation(near)
    pull = np.array([ndimage.laplace(channel) for channel in field])
    expected = field + near * pull / (2 * len(shape) + 2)
    kernels.unfold(field, False, [1] * len(shape), 0.1, reach, 1)
    assert np.abs(field - expected).max() < 1e-5


def slow_thickness(field, size=(1, 1, 1)):
    """The least 1 / |J⁻¹| over all corners of all cells. A 2D map counts as a 3D one."""
    dimension, least = len(field), np.inf
    for sides in itertools.product((slice(None, -1), slice(1, None)), repeat=dimension):
        edges = [
            np.diff(field, axis=k + 1)[(slice(None), *sides[:k], slice(None), *sides[k + 1 :])]
            for k in range(dimension)
        ]
        matrices = np.moveaxis(edges, (0, 1), (-1, -2)) + np.eye(dimension)
        matrices *= np.divide.outer(size[:dimension], size[:dimension])
        norms = np.sqrt((np.linalg.inv(matrices) ** 2).sum((-2, -1)) + 3 - dimension)
        least = min(least, (np.sign(np.linalg.det(matrices)) / norms).min())
    return least


def test_make_invertible_sees_a_fold_that_central_differences_miss(dimension):
    field = smooth_field(SHAPES[dimension], rms=0.3)
    field[(0, *[9] * dimension)] += 1.4
    assert slow_thickness(field) < 0 < slow_jacobian(field).min()
    unfolding.make_invertible(field, 0.2)
    assert slow_thickness(field) > 0.1999


@given(seeds, st.floats(0.01, 0.4))
def test_make_invertible_reaches_any_floor(seed, floor):
    field = smooth_field((12, 9, 20), rms=2, sigma=2, seed=seed)
    unfolding.make_invertible(field, floor)
    assert slow_thickness(field) > 0.999 * floor


@given(seeds, st.lists(st.floats(0.3, 3), min_size=3, max_size=3))
def test_thickness_is_taken_in_voxels_of_the_given_size(seed, size):
    field = smooth_field((7, 9, 20), rms=0.15, sigma=2, seed=seed)
    thickness = slow_thickness(field, size)
    assert kernels.unfold(field, True, size, thickness + 0.002, 0, 0)
    assert not kernels.unfold(field, True, size, thickness - 0.002, 0, 0)


@pytest.mark.parametrize("shape", [(600, 400), (6, 600, 200)], ids=["plane", "thick slices"])
def test_a_wide_fold_is_repaired_and_the_motion_elsewhere_is_kept(shape):
    rows = np.arange(600, dtype=np.float32)[:, None] - 200
    field = np.full((len(shape), *shape), 5, np.float32)
    field[-2] -= 2 * rows * np.exp(-np.square(rows / 70))
    unfolding.make_invertible(field, 0.2)
    assert slow_thickness(field) > 0.199
    assert np.abs(field[..., 500:, :] - 5).max() < 0.01


def test_unfold_ends_even_on_a_mirror_image():
    field = np.indices((30, 30), np.float32) * np.float32([0, -2])[:, None, None]
    unfolding.unfold(field, 0.05)
    assert slow_jacobian(field).min() > 0.0499


def test_kernels_refuse_arrays_that_do_not_fit():
    field = fields.zero_field((4, 5))
    with pytest.raises(ValueError, match="differ in shape"):
        fields.compose(field, fields.zero_field((5, 4)))
    with pytest.raises(TypeError):
        fields.jacobian(field.astype(np.float64))
