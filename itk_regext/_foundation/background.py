"""The value that an image has where it shows nothing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.statistics import quantiles

_SAMPLES = 200_000
# An axis with fewer voxels cuts through the anatomy, so its faces show no background.
_FEWEST_VOXELS = 8
# A background is a band this narrow, as a share of the range, that holds this share of the rim.
_BAND, _LEAST_SHARE = 0.1, 0.3
# Where most of the rim cuts through the body, air may hold as little as this.
_LEAST_AIR = 0.1


def background_value(array: NDArray[Any], weight: NDArray[Any] | None = None) -> float:
    """The commonest value on the rim of a grey image: air in CT, or the glass of a slide.

    An image that is tissue up to its borders has no such value, and gets its lowest.
    """
    step = max(1, round((array.size / _SAMPLES) ** (1 / array.ndim)))
    probe = _thinned(array, step).astype(np.promote_types(array.dtype, np.float32), copy=False)
    counts = np.isfinite(probe)
    if weight is not None:
        counts &= _thinned(weight, step) > 0
    if not counts.any():
        return 0.0
    long_axes = np.flatnonzero(np.array(array.shape) >= min(_FEWEST_VOXELS, max(array.shape)))
    is_rim = faces_of(probe.shape, long_axes)
    values = probe if counts.all() else probe[counts]
    value = value_on_rim(values, probe[counts & is_rim])
    return float(values.min()) if value is None else value


def value_on_rim(values: NDArray[Any], rim: NDArray[Any]) -> float | None:
    """The background among an image's `values`, if those on its `rim` show one."""
    if not values.size:
        return None
    rim = np.sort(rim).astype(np.float64)
    low, dark, bright, high = quantiles(values, (0.001, 0.02, 0.996, 0.999))
    band = _BAND * (high - low)
    value, held = _commonest(rim, band)
    if held >= _LEAST_SHARE * len(rim) > 0:
        # A band among the values of tissue is tissue, unless it is padding with one value.
        # Hardly anything is above glass, whereas some bone is above the soft tissue of a CT.
        is_extreme = value - band <= dark or value + band >= bright
        if is_extreme or np.mean(rim == value) >= _LEAST_SHARE:
            return value
    value, held = _commonest(rim[rim <= dark + band], band)
    return value if held >= _LEAST_AIR * len(rim) > 0 else None


def _commonest(ordered: NDArray[np.float64], band: float) -> tuple[float, int]:
    """The median of the band that holds the most values, and their number."""
    if not len(ordered):
        return 0.0, 0
    held = np.searchsorted(ordered, ordered + band, "right") - np.arange(len(ordered))
    return float(ordered[held.argmax() + held.max() // 2]), int(held.max())


def faces_of(shape: tuple[int, ...], axes: Iterable[int]) -> NDArray[np.bool_]:
    """The first and the last plane along each of `axes`."""
    marks = np.zeros(shape, bool)
    for axis in axes:
        np.moveaxis(marks, axis, 0)[[0, -1]] = True
    return marks


def _thinned(array: NDArray[Any], step: int) -> NDArray[Any]:
    """Every so many voxels along each long axis, and the last."""
    for axis, length in enumerate(array.shape):
        if step > 1 and length > 16 * step:
            before = (slice(None),) * axis
            parts = array[(*before, slice(0, -1, step))], array[(*before, slice(-1, None))]
            array = np.concatenate(parts, axis)
    return array
