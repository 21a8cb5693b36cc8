"""Values that wrapped round in 16 bits: a CT read as unsigned, or a bright MR read as signed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PERIOD = 2**16
_SAMPLES, _BINS = 100_000, 64
# Neighbours this near each other on the circle, as a share of it, are one tissue.
_NEAR = 1 / 8
# This share of them lie across the seam, and this many times as many as across the better cut.
_LEAST_SHARE, _CLEARLY = 0.001, 10


def unwrapped(values: NDArray[Any], low: float, high: float) -> NDArray[np.float32] | None:
    """Cut where the fewest neighbours are parted, or None if the ends of the range are that place.

    `low` and `high` are the extremes of `values`.
    """
    if not (1 - _NEAR) * _PERIOD < high - low < _PERIOD:
        return None
    places = np.arange(0, values.size - 1, values.size // _SAMPLES | 1)
    pairs = np.array([values.flat[places], values.flat[places + 1]], float)
    # Black padding beside white glass is a true edge, and one of its sides is an extreme.
    lower, upper = np.sort(pairs[:, ((low < pairs) & (pairs < high)).all(axis=0)], axis=0) - low
    at_seam = upper - lower > (1 - _NEAR) * _PERIOD
    if at_seam.sum() <= _LEAST_SHARE * len(places):
        return None
    cuts = (np.arange(_BINS)[:, None] + 0.5) * _PERIOD / _BINS
    is_short = upper - lower < _PERIOD / 2
    parted = (((lower < cuts) & (cuts <= upper)) == is_short).sum(axis=1)
    if _CLEARLY * parted.min() > at_seam.sum():
        return None
    cut = low + float(np.median(cuts[parted == parted.min()]))
    return np.where(values < cut, values + np.float32(_PERIOD), values).astype(np.float32)
