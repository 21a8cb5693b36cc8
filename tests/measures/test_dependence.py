"""Mutual information, maximum correlation and their local kin, against their definitions."""

import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage, stats
from synthetic import texture

from itk_regext._native import kernels
from itk_regext.measures import (
    ImagePair,
    LocalCorrelationRatio,
    LocalMaximumCorrelation,
    MaximumCorrelation,
    MutualInformation,
)
from itk_regext.measures._histogram import joint_histogram

pytestmark = pytest.mark.usefixtures("instruction_set")

MEASURES = {
    "mi": MutualInformation(),
    "mcc": MaximumCorrelation(),
    "mcc, one pair": MaximumCorrelation(pairs=1),
    "mcc, all pairs": MaximumCorrelation(basis_size=6, basis_sigma=0.2),
    "local-mcc": LocalMaximumCorrelation(window_sigma=4),
    "local-mcc, one pair": LocalMaximumCorrelation(window_sigma=4, pairs=1),
    "local-cr": LocalCorrelationRatio(window_sigma=4),
}
each_measure = pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)


def pair_of(fixed, moving, weight=None, spacing=None):
    weight = np.ones(np.shape(fixed)) if weight is None else weight
    arrays = np.float32([fixed, moving, weight])
    return ImagePair(*arrays, spacing or (1.0,) * arrays[0].ndim, needs_fixed_derivative=True)


def score(measure, fixed, moving, weight=None):
    return 1 - measure.evaluate(pair_of(fixed, moving, weight)).value


def random_pair(dimension):
    shape = (13, 20, 18) if dimension == 3 else (45, 50)
    fixed, other, weight = (texture(shape, 1.0, seed) for seed in range(3))
    moving = 0.1 + 1.2 * np.abs(fixed - 0.5) + 0.2 * other
    return pair_of(0.02 + 0.96 * fixed, moving, weight, (1.6, 0.7, 0.9)[-dimension:])


def gaussians(rho):
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], (300, 300)).T
    return 0.5 + x / 8, 0.5 + y / 8


def slow_histogram(fixed, moving, weight, knots):
    places = np.linspace(0, 1, knots)
    f, m = (
        np.maximum(1 - np.abs(image.clip(0, 1).reshape(-1, 1) - places) * (knots - 1), 0)
        for image in (fixed, moving)
    )
    return f.T @ (weight.reshape(-1, 1) * m)


@given(
    shape=st.lists(st.integers(1, 37), min_size=2, max_size=3),
    knots=st.integers(2, 40),
    flat=st.booleans(),
)
def test_histograms_and_their_derivatives_match_numpy(shape, knots, flat):
    random = np.random.default_rng(0)
    fixed, moving = random.uniform(*((0.301, 0.302) if flat else (-0.1, 1.1)), (2, *shape))
    pair = pair_of(fixed, moving, random.uniform(-0.3, 1, shape).clip(0))
    images = pair.fixed, pair.moving, pair.weight
    expected = slow_histogram(*images, knots)
    np.testing.assert_allclose(joint_histogram(pair, knots), expected, rtol=1e-4, atol=1e-3)

    blocks = [min(length, 3) for length in shape]
    found = np.empty((np.prod(blocks), knots, knots), np.float32)
    kernels.block_histograms(*images, blocks, found)
    tables = np.float32(random.standard_normal(found.shape))
    by_moving, by_fixed = np.empty((2, *shape), np.float32)
    kernels.histogram_derivatives(*images, blocks, tables, by_moving, by_fixed)
    for block, place in enumerate(itertools.product(*map(range, blocks))):
        axes = zip(shape, blocks, place, strict=True)
        box = np.ix_(*(np.arange(n) * count // n == k for n, count, k in axes))
        f, m, w = (image[box].astype(float) for image in images)
        expected = slow_histogram(f, m, w, knots)
        np.testing.assert_allclose(found[block], expected, rtol=1e-4, atol=1e-3)
        for derivative, nudge in ((by_fixed, (1e-9, 0)), (by_moving, (0, 1e-9))):
            ahead, here = (
                ndimage.map_coordinates(
                    np.float64(tables[block]), np.clip(each, 0, 1) * (knots - 1), order=1
                )
                for each in ([f + nudge[0], m + nudge[1]], [f, m])
            )
            np.testing.assert_allclose(derivative[box], w * (ahead - here) / 1e-9, atol=2e-3)


@each_measure
@pytest.mark.parametrize("image", ["moving", "fixed"])
def test_derivatives_match_finite_differences(measure, image, dimension):
    pair = random_pair(dimension)
    derivative = getattr(measure.evaluate(pair), f"{image}_derivative").copy()
    original = getattr(pair, image)
    direction = texture(original.shape, 0, 5) * np.sign(derivative) + 0.2
    values = []
    for step in (3e-5, -3e-5):
        setattr(pair, image, original + np.float32(step) * direction)
        values.append(measure.evaluate(pair).value)
    slope = (values[0] - values[1]) / 6e-5
    assert slope == pytest.approx(np.vdot(derivative, direction), rel=0.01)


def test_mcc_is_the_papers_singular_value():
    """Section 4, with its matrices of voxels by kernels."""
    pair = random_pair(2)
    pair.weight[:] = 1
    pair.moving[:] = (pair.moving + texture(pair.moving.shape, 0, 9)) / 2

    def orthonormal(image):
        columns = np.exp(-0.5 * ((image.reshape(-1, 1) - np.linspace(0, 1, 6)) / 0.2) ** 2)
        return linalg.orth(columns - columns.mean(axis=0))

    expected = linalg.svdvals(orthonormal(pair.moving).T @ orthonormal(pair.fixed))[0]
    measure = MaximumCorrelation(basis_size=6, basis_sigma=0.2, pairs=1, ridge=1e-9)
    assert 1 - measure.evaluate(pair).value == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(("pairs", "least"), [(1, 0.99), (6, 0.9)])
def test_mcc_is_near_1_for_a_function_and_near_0_for_noise(pairs, least):
    image, noise = np.random.default_rng(0).random((2, 200, 200))
    folded = np.abs(2 * image - 1)
    assert abs(np.corrcoef(image.ravel(), folded.ravel())[0, 1]) < 0.02
    assert score(MaximumCorrelation(pairs=pairs), image, folded) > least
    assert score(MaximumCorrelation(pairs=pairs), image, noise) < 0.05


@pytest.mark.parametrize("rho", [-0.9, -0.3, 0.5, 0.8])
def test_for_gaussians_mcc_is_rho(rho):
    measure = MaximumCorrelation(pairs=1, ridge=1e-6)
    assert score(measure, *gaussians(rho)) == pytest.approx(abs(rho), abs=0.01)


@pytest.mark.parametrize("rho", [0, -0.5, 0.9])
def test_for_gaussians_mi_is_known(rho):
    # The Parzen windows add their own variance to each image's.
    blurred = rho / (1 + (8 * 0.6 / 63) ** 2)
    found = -MutualInformation(bins=64).evaluate(pair_of(*gaussians(rho))).value
    assert found == pytest.approx(-0.5 * np.log(1 - blurred**2), abs=0.015)


def test_one_window_gives_the_correlation_ratio():
    fixed, noise = np.random.default_rng(0).random((2, 60, 60))
    signal = np.abs(fixed - 0.5)
    moving = signal + noise / 2
    measure = LocalCorrelationRatio(window_sigma=100)
    assert score(measure, fixed, moving) == pytest.approx(signal.std() / moving.std(), abs=0.015)
    assert score(measure, moving, fixed) < 0.15


def test_windows_follow_a_contrast_that_changes():
    fixed = stats.rankdata(texture((96, 192), 1.0)).reshape(96, 192) / (96 * 192)
    moving = (fixed + np.arange(192) // 48 / 4) % 1
    local, whole = LocalMaximumCorrelation(window_sigma=6), MaximumCorrelation()
    assert score(local, fixed, moving) > score(whole, fixed, moving) + 0.3


@each_measure
def test_voxels_without_weight_have_no_say(measure):
    pair = random_pair(2)
    pair.weight[:, 30:] = 0
    before = measure.evaluate(pair).value
    pair.moving[:, 30:] = 0.9
    value, by_moving, _ = measure.evaluate(pair)
    assert value == pytest.approx(before, abs=1e-6)
    assert not by_moving[:, 30:].any()


@each_measure
@pytest.mark.parametrize("flaw", ["binary", "flat", "half flat", "one voxel", "no voxel", "wild"])
def test_degenerate_images_give_finite_results(measure, flaw):
    pair = random_pair(2)
    if flaw == "binary":
        pair.fixed[:] = pair.moving[:] = pair.fixed > 0.5
    elif flaw in ("flat", "half flat"):
        pair.moving[: 45 if flaw == "flat" else 25] = 0.3
    elif flaw == "wild":
        pair.moving[::2] *= 1e20
    else:
        pair.weight[:] = 0
        pair.weight[7, 7] = flaw == "one voxel"
    assert all(np.isfinite(part).all() for part in measure.evaluate(pair))


@each_measure
def test_any_thread_count_gives_the_same_bits(measure):
    fixed, moving = np.random.default_rng(0).random((2, 12, 80, 90))
    results = []
    for threads in (1, 7):
        with kernels.using(threads=threads):
            results.append(measure.evaluate(pair_of(fixed, moving)))
    for first, second in zip(*results, strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("kind", [MaximumCorrelation, LocalMaximumCorrelation])
def test_a_large_basis_takes_no_memory_for_each_voxel(kind):
    pair = pair_of(*np.random.default_rng(0).random((2, 64, 64, 64)))
    tracemalloc.start()
    kind(basis_size=256, basis_sigma=0.01, pairs=256).evaluate(pair)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * pair.fixed.size
