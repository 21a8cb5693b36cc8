import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itk_regext._foundation import arithmetic
from itk_regext._native import kernels

pytestmark = pytest.mark.usefixtures("instruction_set")

shapes = st.lists(st.integers(1, 40), min_size=1, max_size=3)


def noise(shape):
    return np.random.default_rng(0).standard_normal((2, *shape), np.float32)


@given(shapes)
def test_each_pass_gives_numpys_bits(shape):
    a, b = noise(shape)
    assert np.array_equal(arithmetic.add(a, b), a + b)
    assert np.array_equal(arithmetic.subtract(a, b), a - b)
    assert np.array_equal(arithmetic.multiply(a, b), a * b)
    assert np.array_equal(arithmetic.multiply(a, 0.3), a * np.float32(0.3))
    assert np.array_equal(arithmetic.copy(a), a)
    assert arithmetic.extremes(a + 9) == ((a + 9).min(), (a + 9).max())


@given(shapes)
def test_a_weighted_sum_may_overwrite_its_input(shape):
    a, b = noise(shape)
    expected = 2 * a + 3 * b
    assert kernels.combine(a, 2, b, 3, a) == pytest.approx(9 * np.sum(b**2), 1e-5)
    assert np.allclose(a, expected, atol=1e-5)


@given(st.integers(0, 20_000))
def test_a_nan_anywhere_shows_in_the_extremes(place):
    values = np.zeros(20_001, np.float32)
    values[place] = np.nan
    assert arithmetic.extremes(values) == (-np.inf, np.inf)


def test_arrays_that_do_not_fit_are_refused():
    a, b = noise((6, 8))
    with pytest.raises(ValueError, match="differ in size"):
        arithmetic.add(a, b[1:])
    for out in (np.empty((6, 8)), np.empty((6, 16), np.float32)[:, ::2]):
        with pytest.raises(TypeError):
            arithmetic.add(a, b, out)
