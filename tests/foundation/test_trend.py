"""The robust polynomials, against polynomials that are known."""

import numpy as np
import pytest

from itk_regext._foundation.joint_trends import joint_trends
from itk_regext._foundation.trend import fit_trend

SHAPES = [(60, 70), (20, 24, 28), (1, 60, 70), (3, 40, 40)]


def parabola(shape, random):
    *_, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    values = np.tensordot(random.normal(0, 0.5, 5), [x, y, x * x, x * y, y * y], 1)
    return np.float32(values - values.mean())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_a_parabola_is_found_in_spite_of_outliers(shape, seed):
    random = np.random.default_rng(seed)
    truth = parabola(shape, random)
    image = truth + np.float32(7 + random.normal(0, 0.02, shape))
    image[..., 10:16, 5:12] += 3
    found = fit_trend(image, np.ones_like(image), 2)
    assert np.std(found.values - truth) < 0.01
    assert found.explained > 0.3


def tissues(shape, random):
    """Two contrasts of three tissues, whose mix changes from one side to the other."""
    classes = np.digitize(random.normal(size=shape) + np.linspace(-1, 1, shape[-1]), (-0.5, 0.5))
    levels = np.array([[0, 0.6, 1.2], [1.0, 0, 0.5]])
    return np.float32(levels[:, classes] + random.normal(0, 0.04, (2, *shape)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
def test_two_parabolas_are_found_within_tissues_that_are_not_known(shape, seed):
    random = np.random.default_rng(seed)
    truths = np.array([0.6 * parabola(shape, random) for _ in range(2)])
    found = joint_trends(*(tissues(shape, random) + truths), np.ones(shape, np.float32))
    assert np.std(found.values - truths) < 0.01
    assert found.tightening > 0.2 and min(found.shares) > 0.2


def test_a_shared_trend_is_told_from_one_images_own_and_from_none():
    random = np.random.default_rng(0)
    truth, (first, second) = 0.6 * parabola((60, 70), random), tissues((60, 70), random)
    weight = np.ones_like(truth)
    assert joint_trends(first + truth, second + truth, weight).concordance > 0.99
    alone = joint_trends(first + truth, second, weight)
    assert abs(alone.concordance) < 0.1 and abs(alone.shares[1]) < 0.01
    assert alone.shares[0] == pytest.approx(alone.tightening, abs=0.02) and alone.tightening > 0.5
    assert abs(joint_trends(first, second, weight).tightening) < 0.01


def test_noise_has_no_trend_and_a_few_samples_give_none():
    image = np.float32(np.random.default_rng(0).normal(size=(60, 70)))
    weight = np.ones_like(image)
    assert abs(fit_trend(image, weight, 2).explained) < 0.02
    weight[2:] = 0
    assert not fit_trend(image, weight, 2).values.any()
