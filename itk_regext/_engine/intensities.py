"""Brings an image to the range that the measures expect."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_SAMPLES = 100_000
_TAIL = 0.001
# The brightest voxels are no anatomy if they are this many times as bright as their neighbours.
_HOT = 3
CONTRAST = 0.05
"""Content differs from the background by this share of the range."""
# Equalising steepens the bins that hold this many times the mean count, and by at most this factor.
_BINS, _CROWDED, _STEEPEST = 128, 1.4, 10


def sampled_values(volume: Volume) -> Array:
    """Evenly spread intensities from within the mask. All of them, if that would leave few."""
    for part in (subsample(volume, _SAMPLES)[0], volume):
        values = part.array if part.weight is None else part.array[part.weight > 0]
        if values.size and np.count_nonzero(values != values.flat[0]) > 1000:
            break
    return values.ravel() if values.size else volume.array.ravel()


def robust_range(volume: Volume) -> tuple[float, float]:
    """The span of the intensities, without hot voxels and without the padding value of CT."""
    values = sampled_values(volume)
    lowest = float(values.min())
    above = np.sort(values[values > lowest])
    if not above.size:
        return lowest, lowest + max(1.0, abs(lowest))
    tail = math.ceil(_TAIL * (above.size - 1))
    bottom, median, top = above[[tail, above.size // 2, -1 - tail]].tolist()
    is_drawing = np.count_nonzero(np.diff(above[:: max(1, above.size // 2000)])) < 31
    if is_drawing or top <= bottom:
        return lowest, top
    if top - bottom > _HOT * (median - bottom):
        top = _top_without_spikes(volume, lowest, top)
    return max(lowest, bottom - 0.1 * (top - bottom)), top


def _top_without_spikes(volume: Volume, lowest: float, top: float) -> float:
    """Hot voxels can be too many to pass as a tail. Unlike anatomy, each of them stands alone."""
    voxels = volume.array.ravel()
    picked = np.arange(1, voxels.size - 1, voxels.size // _SAMPLES | 1)
    if volume.weight is not None:
        picked = picked[volume.weight.ravel()[picked] > 0]
    supported = np.minimum(voxels[picked], np.maximum(voxels[picked - 1], voxels[picked + 1]))
    supported = supported[supported > lowest]
    lower = float(quantiles(supported, 1 - _TAIL)) if supported.size else top
    return lower if top - lowest > _HOT * (lower - lowest) else top


def rescaled(volume: Volume, span: tuple[float, float] | None = None) -> Volume:
    """With `span`, by default the robust range, mapped onto 0 to 1, and the rest clipped."""
    return through_table(volume, span or robust_range(volume), np.array([0.0, 1.0]))


def equalising_table(values: Array, span: tuple[float, float]) -> NDArray:
    """From `span` onto 0 to 1, steeper where `values` crowd, as the soft tissues of a CT do.

    An image whose values are well spread stays nearly as it is.
    """
    counts = np.histogram(np.clip(values, *span), _BINS, span)[0] + 1e-3
    counts = np.convolve(counts, np.hanning(7), "same")
    slopes = np.clip(counts / (_CROWDED * counts.mean()), 1, _STEEPEST)
    return np.r_[0, np.cumsum(slopes)] / slopes.sum()


def equalised(volume: Volume) -> Volume:
    """As `rescaled`, with the foreground's crowded intensities spread out."""
    span, values = robust_range(volume), sampled_values(volume)
    gaps = np.abs(np.clip(values, *span) - np.clip(volume.background, *span))
    foreground = values[gaps > CONTRAST * (span[1] - span[0])]
    return through_table(volume, span, equalising_table(foreground, span))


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
    is_shared = (own != fixed.background) & (met != moving.background)
    return bool(2 * np.count_nonzero(is_shared & (own == met)) > np.count_nonzero(is_shared))


def paired_samples(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array]:
    """The intensities of evenly spread fixed voxels, and of the moving voxels that they meet."""
    sample = subsample(fixed, _SAMPLES)[0]
    met, counts = voxels_met(sample, moving, mapping)
    return sample.array[counts], met[counts]


def voxels_met(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, NDArray[np.bool_]]:
    """On the fixed grid: the nearest moving voxel's intensity, and whether both voxels count."""
    met = mapping.on(fixed.grid).nearest_voxels(moving.grid)
    counts = met >= 0
    if fixed.weight is not None:
        counts &= fixed.weight > 0
    if moving.weight is not None:
        counts &= moving.weight.take(met) > 0
    return moving.array.take(met), counts
