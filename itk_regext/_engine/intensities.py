"""Brings both images to the range that the measures expect."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_SAMPLES = 100_000
_TAIL = 0.001
_TABLE_SIZE = 1024
_FOREGROUND = 0.5  # of the mean
_DARK = 0.35  # of the range
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


def _sample(volume: Volume) -> Array:
    """Evenly spread intensities from within the mask. All of them, if that would leave few."""
    for part in (subsample(volume, _SAMPLES)[0], volume):
        values = part.array if part.weight is None else part.array[part.weight > 0]
        if values.size and np.count_nonzero(values != values.flat[0]) > 1000:
            break
    return values.ravel() if values.size else volume.array.ravel()


def robust_range(volume: Volume) -> tuple[float, float]:
    """The span of the intensities, without hot voxels and without the padding value of CT."""
    values = _sample(volume)
    lowest = float(values.min())
    above = values[values > lowest]
    if not above.size:
        return lowest, lowest + max(1.0, abs(lowest))
    bottom = float(np.quantile(above, _TAIL, method="higher"))
    top = float(np.quantile(above, 1 - _TAIL, method="lower"))
    is_drawing = len(np.unique(above[:: max(1, above.size // 2000)])) < 32
    if is_drawing or top <= bottom:
        return lowest, top
    return max(lowest, bottom - 0.1 * (top - bottom)), top


def rescaled(volume: Volume, span: tuple[float, float] | None = None) -> Volume:
    """With `span`, by default the robust range, mapped onto 0 to 1, and the rest clipped."""
    return through_table(volume, span or robust_range(volume), np.array([0.0, 1.0]))


def through_table(volume: Volume, span: tuple[float, float], table: NDArray) -> Volume:
    array = np.empty_like(volume.array)
    kernels.map_intensities(volume.array, *span, table.tolist(), array)
    return replace(volume, array=array)


def rescaled_alike(fixed: Volume, moving: Volume) -> tuple[Volume, Volume]:
    lows, highs = zip(robust_range(fixed), robust_range(moving), strict=True)
    span = min(lows), max(highs)
    return rescaled(fixed, span), rescaled(moving, span)


def are_one_scale(fixed: Volume, moving: Volume, mapping: Mapping) -> bool:
    """Whether most of the shared foreground is exactly equal, as in drawings and edited copies.

    Matching such images could only make up differences where there are none.
    """
    own, met = paired_samples(fixed, moving, mapping)
    is_shared = (own != background_value(fixed.array)) & (met != background_value(moving.array))
    return bool(2 * np.count_nonzero(is_shared & (own == met)) > np.count_nonzero(is_shared))


def paired_samples(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array]:
    """The intensities of evenly spread fixed voxels, and of the moving voxels that they meet."""
    sample = subsample(fixed, _SAMPLES)[0]
    met = mapping.on(sample.grid).nearest_voxels(moving.grid)
    counts = met >= 0
    if sample.weight is not None:
        counts &= sample.weight > 0
    if moving.weight is not None:
        counts &= moving.weight.take(met) > 0
    return sample.array[counts], moving.array.take(met[counts])


def _is_foreground(units: NDArray) -> NDArray[np.bool_]:
    """Above a share of the mean, and above the noise of a dark background that fills most."""
    if not units.size:
        return units > 0
    few = units[:: max(1, units.size // 5000)]
    # The median would lie on the anatomy's rim where the background fills only half.
    lowest, low = np.quantile(few, (0.05, 0.3))
    noise_top = low + 4 * (low - lowest)
    return units > max(_FOREGROUND * units.mean(), noise_top if noise_top < _DARK else 0)


def matched(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Volume, Volume]:
    """Both images from 0 to 1, with their histograms in the overlap moved to a common one.

    Meeting halfway treats both alike. Only voxels that are foreground in both are compared, so that
    the amount of background does not matter.
    """
    volumes = fixed, moving
    spans = [robust_range(volume) for volume in volumes]
    units = [
        np.clip((values.astype(np.float64) - low) / (high - low), 0, 1)
        for values, (low, high) in zip(paired_samples(fixed, moving, mapping), spans, strict=True)
    ]
    is_shared = np.logical_and(*map(_is_foreground, units))
    if np.count_nonzero(is_shared) < 100:
        return rescaled(fixed, spans[0]), rescaled(moving, spans[1])
    knots = [np.r_[0, np.quantile(each[is_shared], _QUANTILES), 1] for each in units]
    common = np.mean(knots, axis=0)
    steps = np.linspace(0, 1, _TABLE_SIZE)
    first, second = (
        through_table(volume, span, np.interp(steps, own, common))
        for volume, span, own in zip(volumes, spans, knots, strict=True)
    )
    return first, second
