"""What only one image has keeps its size, and what has moved or swollen is followed."""

import numpy as np
import pytest
from scipy import ndimage
from synthetic import organ, smooth_field, warped

import itk_regext as rx
from itk_regext._engine import choice
from itk_regext._engine.residual import FINE, Residual
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume

SHAPES = {2: (120, 128), 3: (48, 52, 56)}


def offsets(shape):
    """From a place off the middle, as shares of the first side."""
    centre = np.multiply(shape, 0.45).reshape(-1, *[1] * len(shape))
    return (np.indices(shape) - centre) / shape[0]


def ball(shape, radius):
    return ndimage.gaussian_filter(np.float32(np.linalg.norm(offsets(shape), axis=0) < radius), 0.6)


def scans(shape):
    """The first is the second, read through a smooth field."""
    scan = organ(shape)[0]
    return [warped(scan, smooth_field(shape, 1.0, 12.0)), scan]


def noisy(*arrays):
    random = np.random.default_rng(0)
    return [np.float32(each + random.normal(0, 0.01, each.shape)) for each in arrays]


def carried(result, lesion, side):
    return result.warp(lesion).sum() if side else np.vdot(lesion, result.jacobian())


def with_lesion(dimension, side, value):
    """A result, and by what share the lesion's volume differs from that of the healthy tissue."""
    images, lesion = scans(SHAPES[dimension]), ball(SHAPES[dimension], 0.11)
    healthy = rx.register(*noisy(*images))
    assert "left out" not in healthy.settings["reason"]
    images[side] = images[side] + lesion * (value - images[side])
    result = rx.register(*noisy(*images))
    return result, abs(carried(result, lesion, side) / carried(healthy, lesion, side) - 1)


@pytest.mark.parametrize(("side", "value"), [(0, 0.1), (0, 1.5), (1, 1.5)])
def test_a_lesion_is_left_out_and_keeps_its_size(dimension, side, value):
    result, change = with_lesion(dimension, side, value)
    assert "left out" in result.settings["reason"]
    assert result.verdict == "good" and change < 0.06


def test_it_would_be_squeezed_otherwise(monkeypatch):
    monkeypatch.setattr(choice, "healthy_part", lambda pair, _: pair)
    assert with_lesion(3, 1, 1.5)[1] > 0.12


@pytest.mark.parametrize("value", [0.1, 1.5])
def test_a_swollen_part_is_followed(dimension, value):
    shape = SHAPES[dimension]
    part, scan, away = ball(shape, 0.07), organ(shape)[0], offsets(shape)
    scan += part * (value - scan)
    swelling = -0.5 * shape[0] * away * np.exp(-(away**2).sum(axis=0) / (2 * 0.17**2))
    result = rx.register(*noisy(warped(scan, swelling), scan))
    assert "left out" not in result.settings["reason"]
    assert result.warp(part).sum() == pytest.approx(warped(part, swelling).sum(), rel=0.15)


def test_a_gamma_and_shading_leave_no_residual_but_a_lesion_does():
    shape = SHAPES[2]
    (scan, body), lesion = organ(shape), ball(shape, 0.1)
    own = np.float32(0.6 * scan**1.3 * np.linspace(0.85, 1.15, shape[1]) + 0.3 * lesion)
    residual = Residual.of(Volume(own, Grid.unit(shape)), scan, np.ones(shape, bool), body)
    excess = residual.excess(FINE)
    assert np.median(excess[lesion > 0.99]) == pytest.approx(0.3, abs=0.04)
    assert np.abs(excess[body & (ball(shape, 0.14) == 0)]).mean() < 0.02
