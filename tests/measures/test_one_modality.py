"""The dislocation energy, SSD and the local correlation, against their definitions."""

import numpy as np
import pytest
from scipy import ndimage, signal
from synthetic import texture

from itk_regext.measures import DislocationEnergy, ImagePair, LocalCorrelation, SquaredDifferences

pytestmark = pytest.mark.usefixtures("instruction_set")


def random_pair(dimension):
    shape = (13, 20, 18)[-dimension:]
    fixed, other, weight = (texture(shape, 1.0, seed) for seed in range(3))
    spacing = (1.6, 0.7, 0.9)[-dimension:]
    return ImagePair(fixed, (fixed + other) / 2, weight, spacing, needs_fixed_derivative=True)


@pytest.mark.parametrize("measure", [DislocationEnergy(), SquaredDifferences(), LocalCorrelation()])
@pytest.mark.parametrize("image", ["moving", "fixed"])
def test_derivatives_match_finite_differences(measure, image, dimension):
    pair = random_pair(dimension)
    derivative = getattr(measure.evaluate(pair), f"{image}_derivative").copy()
    original = getattr(pair, image)
    for seed in range(3):
        # Leaning on the derivative's sign keeps the slope well above float32's noise.
        direction = texture(original.shape, 0, seed) * np.sign(derivative) + 0.2
        values = []
        for step in (1e-3, -1e-3):
            setattr(pair, image, original + np.float32(step) * direction)
            values.append(measure.evaluate(pair).value)
        slope = (values[0] - values[1]) / 2e-3
        assert slope == pytest.approx(np.vdot(derivative, direction), rel=3e-3)


def double_integral(gradient, spacing, power):
    """The sum over all x and x′ of ∇d(x) · ∇d(x′) / r^power, with r averaged over each cell."""
    shape, cell = gradient.shape[1:], np.prod(spacing)
    offsets = np.ix_(*(np.arange(1 - n, n) * h for n, h in zip(shape, spacing, strict=True)))
    kernel = np.maximum(sum(axis**2 for axis in offsets), 1e-9) ** (-power / 2)
    # The cell round r = 0 holds a singularity, which a fine midpoint rule integrates.
    fine = np.ix_(*((np.arange(200) + 0.5) / 400 * h for h in spacing))
    kernel[tuple(n - 1 for n in shape)] = np.mean(sum(axis**2 for axis in fine) ** (-power / 2))
    return cell**2 * sum(np.vdot(g, signal.convolve(g, kernel, "same")) for g in gradient)


@pytest.mark.parametrize(
    ("shape", "spacing", "power", "constant"),
    [((96, 80), (0.8, 1.0), 1, 2 * np.pi), ((44, 48, 40), (1.0, 0.9, 1.1), 2, 2 * np.pi**2)],
    ids=["eq. 15", "eq. 16"],
)
def test_the_energy_is_the_papers_double_integral(shape, spacing, power, constant):
    """`constant` / |k| is the Fourier transform of 1 / r^power."""
    points = np.stack(np.indices(shape), -1) - np.divide(shape, 2)
    points *= spacing
    width = min(shape) / 9
    blobs = [np.exp(-(((points - shift) / width) ** 2).sum(-1) / 2) for shift in (1.0, -1.0)]
    slopes = [-(points - s) / width**2 * b[..., None] for s, b in zip((1, -1), blobs, strict=True)]
    expected = double_integral(np.moveaxis(slopes[0] - slopes[1], -1, 0), spacing, power)

    pair = ImagePair(*np.float32([*blobs, np.ones(shape)]), spacing)
    volume = np.prod(shape) * np.prod(spacing)
    assert constant * volume * DislocationEnergy().evaluate(pair).value == pytest.approx(
        expected, rel=0.025
    )


def test_the_force_reaches_where_the_images_agree():
    fixed, moving = np.zeros((2, 64, 64), np.float32)
    fixed[28:36, 10:18] = 1
    pair = ImagePair(fixed, moving, np.ones_like(fixed), (1.0, 1.0))
    assert SquaredDifferences().evaluate(pair).moving_derivative[32, 40] == 0
    assert DislocationEnergy().evaluate(pair).moving_derivative[32, 40] > 1e-8


def test_ssd_is_a_weighted_mean(dimension):
    pair = random_pair(dimension)
    expected = np.average((pair.fixed - pair.moving) ** 2, weights=pair.weight)
    assert SquaredDifferences().evaluate(pair).value == pytest.approx(expected, rel=1e-5)


def test_local_correlation_matches_its_definition(dimension):
    pair = random_pair(dimension)
    f, m, w = (np.float64(image) for image in (pair.fixed, pair.moving, pair.weight))
    sigmas = np.divide(1.5, pair.spacing)

    def mean(values):
        window = {"sigma": sigmas, "radius": np.ceil(2.8 * sigmas).astype(int).tolist()}
        return ndimage.gaussian_filter(w * values, **window) / ndimage.gaussian_filter(w, **window)

    def covariance(a, b):
        return mean(a * b) - mean(a) * mean(b)

    squared = covariance(f, m) ** 2 / ((covariance(f, f) + 1e-4) * (covariance(m, m) + 1e-4))
    value = LocalCorrelation(window_sigma=1.5).evaluate(pair).value
    assert value == pytest.approx(1 - np.average(squared, weights=w), abs=1e-4)


@pytest.mark.parametrize("measure", [DislocationEnergy(), SquaredDifferences(), LocalCorrelation()])
def test_no_overlap_gives_no_force(measure):
    pair = random_pair(2)
    pair.weight[:] = 0
    value, derivative, _ = measure.evaluate(pair)
    assert np.isfinite(value)
    assert not derivative.any()
