"""Gives equal tissue equal intensities in two roughly aligned images of one contrast."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.bias import brightness_ratio
from itk_regext._engine.intensities import rescaled, robust_range, through_table, voxels_met
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

_SAMPLES, _FEWEST_SAMPLES = 50_000, 100
_STEPS = np.linspace(0, 1, 1024)
_FOREGROUND = 0.5  # of the mean
_DARK = 0.35  # of the range
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
# This quantile keeps its brightness as the bias is evened out.
_TOP = 0.999
# A wide window underrates a steep ramp, most of all at its ends. Each round takes up the rest.
_ROUNDS = 4


def matched(
    fixed: Volume, moving: Volume, mapping: Mapping, evens_bias: bool = False
) -> tuple[Volume, Volume]:
    """Both images from 0 to 1, with their histograms in the overlap moved to a common one.

    A bias field widens a histogram, and unlike histograms mimic a bias field. So with `evens_bias`
    each is estimated in turn from what the other leaves.
    """
    spans = robust_range(fixed), robust_range(moving)
    sample = subsample(fixed, _SAMPLES)[0]
    met, counts = voxels_met(sample, moving, mapping)
    own, other = rescaled(sample, spans[0]), rescaled(replace(sample, array=met), spans[1])
    # A bias field scales the signal above a dark background, and leaves that as it is.
    dark = background_value(own.array)
    dark *= dark < _DARK
    signal, gain = own.array - np.float32(dark), np.ones(sample.grid.shape, np.float32)
    for rounds_left in reversed(range(1 + _ROUNDS * evens_bias)):
        evened = replace(own, array=signal * gain + np.float32(dark))
        # Only what is foreground in both is compared, so the amount of background does not matter.
        shared = _foreground(evened.array, counts) & _foreground(other.array, counts)
        if np.count_nonzero(shared) < _FEWEST_SAMPLES:
            return rescaled(fixed, spans[0]), rescaled(moving, spans[1])
        tables = _tables(evened.array[shared].clip(max=1), other.array[shared])
        if rounds_left:
            gain *= _slant(evened, other, tables, shared)
            values = signal[shared]
            gain *= quantiles(values, _TOP) / quantiles(values * gain[shared], _TOP)
    span = spans[0]
    if evens_bias:
        fixed, span = through_table(fixed, span, np.array([-dark, 1 - dark])), (-dark, 1 - dark)
        whole = fields.resample(gain, fixed.grid.index_map(sample.grid), fixed.grid.shape)
        arithmetic.multiply(fixed.array, whole, out=fixed.array)
    return through_table(fixed, span, tables[0]), through_table(moving, spans[1], tables[1])


def _slant(
    own: Volume, other: Volume, tables: tuple[NDArray, NDArray], shared: NDArray[np.bool_]
) -> Array:
    """The smooth factor that the tables leave between two images. On the whole it is 1."""
    first, second = (
        through_table(each, (0, 1), table).array
        for each, table in zip((own, other), tables, strict=True)
    )
    weight = shared * first * second
    second *= (weight * first).sum() / (weight * second).sum()
    return brightness_ratio(first, second, shared, own.grid)


def _tables(own: Array, other: Array) -> tuple[NDArray, NDArray]:
    """For each image, the curve to a common histogram.

    Each stretch between quantiles gets the harmonic mean of its two widths. So contrast that one
    image has lost, as where it is saturated, is taken from the other too.
    """
    knots = [np.r_[0, quantiles(each, _QUANTILES), 1] for each in (own, other)]
    widths = np.diff(knots)
    common = np.r_[0, np.cumsum(widths.prod(axis=0) / (widths.sum(axis=0) + 1e-9))]
    first, second = (np.interp(_STEPS, each, common / common[-1]) for each in knots)
    return first, second


def _foreground(image: Array, counts: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Above a share of the mean, and above the noise of a dark background that fills most."""
    values = image[counts]
    if not values.size:
        return counts
    # The median would lie on the anatomy's rim where the background fills only half.
    lowest, low = quantiles(values[:: max(1, values.size // 5000)], (0.05, 0.3))
    noise_top = low + 4 * (low - lowest)
    least = max(_FOREGROUND * values.mean(), noise_top if noise_top < _DARK else 0)
    return counts & (image > least)
