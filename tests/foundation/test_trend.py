"""The robust polynomial, against polynomials that are known."""

import numpy as np
import pytest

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


def test_only_the_trend_within_the_classes_is_found():
    truth = parabola((60, 70), np.random.default_rng(0))
    classes = np.indices(truth.shape)[1] // 24
    image, weight = truth + np.float32(2 * classes), np.ones_like(truth)
    assert np.std(fit_trend(image, weight, 2, classes).values - truth) < 0.01
    assert np.std(fit_trend(image, weight, 2).values - truth) > 0.5


def test_noise_has_no_trend_and_a_few_samples_give_none():
    image = np.float32(np.random.default_rng(0).normal(size=(60, 70)))
    weight = np.ones_like(image)
    assert abs(fit_trend(image, weight, 2).explained) < 0.02
    weight[2:] = 0
    assert not fit_trend(image, weight, 2).values.any()
