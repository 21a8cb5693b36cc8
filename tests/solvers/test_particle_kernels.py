"""The particle kernels against plain NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from itk_regext._native import kernels

pytestmark = pytest.mark.usefixtures("instruction_set")

shapes = st.lists(st.integers(1, 21), min_size=2, max_size=3).map(tuple)


def inputs(shape):
    """Two fields, a weight, the spacing, and the spacing shaped like a field."""
    random, spacing = np.random.default_rng(0), (1.6, 0.7, 1.1)[: len(shape)]
    first, second = random.standard_normal((2, len(shape), *shape), np.float32)
    lengths = np.reshape(spacing, (-1, *[1] * len(shape)))
    return first, second, random.random(shape, np.float32), spacing, lengths


def to_neighbour(array, axis, side):
    indices = np.clip(np.arange(array.shape[axis]) + side, 0, array.shape[axis] - 1)
    return array.take(indices, axis) - array


def advection(field, velocity):
    return sum(
        np.where(v > 0, v * to_neighbour(field, axis, 1), -v * to_neighbour(field, axis, -1))
        for axis, v in enumerate(velocity, start=1)
    )


@given(shapes)
def test_the_one_sided_force(shape):
    (derivative, *_), found, image, spacing, lengths = inputs(shape)
    gradient = [
        np.where(derivative < 0, -to_neighbour(image, axis, -1), to_neighbour(image, axis, 1))
        for axis in range(len(shape))
    ] / lengths
    normal = gradient / np.sqrt(np.sum(gradient**2, axis=0) + 0.1**2)
    kernels.one_sided_force(image, derivative, spacing, 0.1, found)
    assert np.allclose(found, -derivative * normal / lengths, atol=1e-5)


@given(shapes, st.booleans())
def test_the_acceleration(shape, brake):
    velocity, force, mobility, spacing, lengths = inputs(shape)
    b = mobility * 0.7 * force / np.maximum(np.linalg.norm(0.7 * lengths * force, axis=0), 1)
    carried = 0.9 * (velocity + 0.2 * advection(velocity, velocity))
    power = np.sum(lengths**2 * b * carried, axis=0)
    expected = np.where(brake & (power <= 0), 0, carried) + 0.2 * b
    sums = kernels.accelerate_particles(velocity, mobility, spacing, 0.7, 0.2, 0.9, brake, force)
    assert np.allclose(force, expected, atol=1e-5)
    assert sums == pytest.approx((np.abs(expected).max(), power.sum()), abs=1e-3)


@given(shapes)
def test_the_advection(shape):
    field, velocity, *_ = inputs(shape)
    found = np.empty_like(field)
    moved = kernels.advect_field(field, velocity, 0.2, found)
    assert np.allclose(found, field + 0.2 * (velocity + advection(field, velocity)), atol=1e-5)
    assert moved == pytest.approx(np.sum((0.2 * velocity) ** 2), rel=1e-4)


@given(shapes)
def test_the_diffusion(shape):
    field, found, mobility, spacing, lengths = inputs(shape)
    rates, expected = (0.1, 0.2, 0.05)[: len(shape)], field.astype(float)
    for axis, rate in enumerate(rates):
        for side in (-1, 1):
            difference = to_neighbour(field, axis + 1, side)
            strain = np.linalg.norm(lengths * difference, axis=0) / spacing[axis]
            share = np.where(side * difference[axis] < 0, 1, 1 / (1 + (strain / 1.5) ** 2))
            expected += mobility * rate * share * difference
    kernels.diffuse_within_edges(field, mobility, spacing, rates, 1.5, found)
    assert np.allclose(found, expected, atol=1e-5)


@given(shapes)
def test_the_distance_to_a_difference(shape):
    image = inputs(shape)[2]
    image.flat[0], found = 1, np.empty_like(image)
    kernels.squared_distance_to_difference(image, np.zeros_like(image), 0.995, 5, found)
    expected = np.minimum(ndimage.distance_transform_edt(image <= np.float32(0.995)), 5)
    assert np.allclose(found, expected**2)
