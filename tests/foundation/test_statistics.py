import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from itk_regext._foundation.statistics import quantiles


@given(
    st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=60),
    st.floats(0, 1) | st.lists(st.floats(0, 1), min_size=1, max_size=4),
)
def test_quantiles_are_numpys(values, shares):
    found, expected = quantiles(np.float32(values), shares), np.quantile(values, shares)
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, atol=1e-6)
