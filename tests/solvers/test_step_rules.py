"""The force and the fused step rules, against NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import smooth_field, texture, warped

from itk_regext._foundation.fields import jacobian
from itk_regext._foundation.filters import smooth
from itk_regext._native import kernels
from itk_regext._solvers.step_rules import AdaptiveStep, SteepestDescent

pytestmark = pytest.mark.usefixtures("instruction_set")


@pytest.fixture
def settings(dimension):
    shape, spacing = (19, 23, 35)[-dimension:], (1.6, 0.7, 0.9)[-dimension:]
    return {
        "shape": shape,
        "spacing": spacing,
        "step": 0.7,
        "update_sigma": 1.2,
        "field_sigma": 0.5,
    }


def by_channel(spacing):
    return np.reshape(spacing, (-1, *[1] * len(spacing)))


def moved(field, update, spacing):
    composed = update + np.stack([warped(channel, update) for channel in field])
    return smooth(composed.astype(np.float32), 0.5, spacing)


@pytest.mark.parametrize("softness", [None, 0.01])
def test_the_force_is_the_chain_rule(settings, softness):
    shape, spacing = settings["shape"], settings["spacing"]
    image, derivative = texture(shape, seed=0), texture(shape, seed=1)
    force = np.empty((len(shape), *shape), np.float32)
    kernels.force(image, derivative, spacing, softness, force)
    slope = np.array(np.gradient(image, *spacing))
    if softness:
        slope /= np.sqrt((slope**2).sum(axis=0) + softness**2)
    assert np.abs(force + derivative * slope / by_channel(spacing)).max() < 2e-4


def test_the_plain_flow_scales_by_the_longest_vector(settings):
    shape, spacing = settings["shape"], settings["spacing"]
    field, force = smooth_field(shape), smooth_field(shape, rms=1e-6, sigma=1, seed=5)
    update = smooth(force, 1.2, spacing)
    update *= 0.7 / np.linalg.norm(update * by_channel(spacing), axis=0).max()
    expected = moved(field, update, spacing)
    change = SteepestDescent(**settings).advance(field, force)
    assert np.abs(field - expected).max() < 1e-4
    assert change == pytest.approx(np.sqrt((update**2).sum(axis=0).mean()), rel=1e-4)


def test_the_adaptive_flow_follows_running_means(settings):
    shape, spacing = settings["shape"], settings["spacing"]
    flow, field = AdaptiveStep(**settings, momentum=0.6, floor=0.2), smooth_field(shape)
    history = []
    for seed in range(3):
        force = smooth_field(shape, rms=1e-5, sigma=1, seed=seed)
        history.append(smooth(force, 1.2, spacing))
        velocity = np.average(history, axis=0, weights=0.6 ** np.arange(len(history))[::-1])
        power = np.mean((history * by_channel(spacing)) ** 2, axis=0).sum(axis=0).astype(np.float32)
        pace = np.sqrt(smooth(power, 1.2, spacing) + 0.2**2 * power.mean())
        expected = moved(field, 0.7 * velocity / pace, spacing)
        flow.advance(field, force)
        assert np.abs(field - expected).max() < 3e-4


@given(st.lists(st.integers(1, 37), min_size=2, max_size=3), st.sampled_from([0.3, 1.0, 1.1, 4.0]))
def test_short_and_long_steps_are_composed_alike(shape, longest):
    random, dimension = np.random.default_rng(0), len(shape)
    field, steps = random.uniform(-1, 1, (2, dimension, *shape)).astype(np.float32)
    out, power, taps = np.empty_like(field), np.ones(shape, np.float32), [[1.0]] * dimension
    kernels.compose_paced(field, steps, power, taps, 0, longest, None, [0] * dimension, out)
    expected = longest * steps + np.stack([warped(channel, longest * steps) for channel in field])
    assert np.abs(out - expected).max() < 2e-3


def test_bulk_stiffness_adds_a_flow_from_squeezed_to_swollen_voxels(settings):
    shape, spacing = settings["shape"], settings["spacing"]
    field, force = smooth_field(shape), smooth_field(shape, seed=5)
    slopes = np.array([np.gradient(channel) for channel in field])
    volumes = np.linalg.det(np.moveaxis(slopes, (0, 1), (-2, -1)) + np.eye(len(shape)))
    swelling = 2 * np.sinh(np.log(volumes.clip(0.1, 10)) / 2)
    flow = 0.3 * min(spacing) ** 2 * np.array(np.gradient(swelling, *spacing)) / by_channel(spacing)
    expected, spread = (
        moved(field, flow, spacing),
        np.log(jacobian(moved(field, 0 * flow, spacing))),
    )
    still = settings | {"step": 0.0}
    AdaptiveStep(**still, momentum=0.6, floor=0.2, bulk_stiffness=0.3).advance(field, force)
    assert np.abs(field - expected).max() < 1e-4
    assert np.log(jacobian(field)).std() < 0.99 * spread.std()


def test_without_force_the_field_stays(settings):
    field = smooth_field(settings["shape"])
    for flow in (SteepestDescent(**settings), AdaptiveStep(**settings, momentum=0.6, floor=0.2)):
        assert flow.advance(field, np.zeros_like(field)) is None
    assert np.array_equal(field, smooth_field(settings["shape"]))
