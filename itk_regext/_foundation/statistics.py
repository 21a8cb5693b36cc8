"""Quantiles by sorting, which NumPy does with vectors, unlike its own `quantile`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def quantiles(values: NDArray[Any], shares: ArrayLike) -> Any:
    """As `np.quantile`, of finite values: a number for one share, and an array for several."""
    ranked = np.sort(values, axis=None)
    places = np.multiply(shares, len(ranked) - 1)
    below = np.floor(places).astype(np.intp)
    low, high = (ranked[each].astype(float) for each in (below, np.ceil(places).astype(np.intp)))
    return low + (places - below) * (high - low)
