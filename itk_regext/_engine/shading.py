"""Takes out a steep bias field, such as a surface coil's, which would mislead mutual information.

The work is in logarithms, where dark parts count too, and a lesion or an implant is an outlier.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.bias import sparse_pair
from itk_regext._engine.intensities import rescaled, robust_range
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import smooth, smooth_axes
from itk_regext._foundation.grid import Array, Matrix
from itk_regext._foundation.joint_trends import joint_trends
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample, warp_weighted
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.trend import fit_trend
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level

_SAMPLES, _FEWEST_SAMPLES = 20_000, 200
# The quantile, with the noise smoothed out, that is no signal. And the signal that is half trusted.
_DARK, _FAINT = 0.05, 0.04
# A parabola that explains less of the ratio of two images has only fitted their misalignment.
_CLEAR_TREND = 0.2
# What a parabola leaves is followed in a window of this share of the image's width, so many times.
_WINDOW, _ROUNDS = 1 / 7, 3
# There, a voxel counts half if the logarithm of its ratio is this far off.
_OUTLIER = 0.4
# If this quantile is so many times as bright in one image, both are cut off at the lower.
_TOP, _FAR_BRIGHTER = 0.999, 1.6
# In nats. Two contrasts are shaded if one predicts the other this much better without their trends.
# Anatomy accounts for less. An image that adds less than the second is left alone, as a CT must be.
_CLEAR_GAIN, _OWN_GAIN = 0.3, 0.07
# But anatomy seldom gives both one trend, as a coil does. With this concordance, that gain will do.
_ONE_COIL, _GAIN_UNDER_ONE_COIL = 0.6, 0.05


class _Signal:
    """Samples of an image above its dark background, which a bias field leaves as it is."""

    def __init__(self, samples: Array, shared: NDArray[np.bool_]) -> None:
        # If only one image shows the air, their zeros would differ. So both look at the same part.
        self.dark = np.float32(quantiles(smooth_axes(samples, [1.0] * samples.ndim)[shared], _DARK))
        self.values = np.maximum(samples - self.dark, 0)
        self.log = np.log(self.values + np.float32(_FAINT / 4))
        power = np.square(self.values)
        self.trust = power / (power + np.float32(_FAINT**2))

    def scaled(self, volume: Volume, log_gain: Array, to_samples: Matrix) -> Volume:
        gain = fields.resample(np.exp(log_gain), to_samples, volume.grid.shape)
        arithmetic.multiply(gain, volume.array - self.dark, out=gain)
        gain += self.dark
        return replace(volume, array=gain)


def shaded_alike(level: Level, field: Array, is_first: bool) -> Level:
    """For one contrast: the level with its fixed image shaded as the moving one is."""
    grid, pair = sparse_pair(level, field, _SAMPLES)
    shared = pair.weight > 0.5
    if np.count_nonzero(shared) < _FEWEST_SAMPLES:
        return level
    own, other = _Signal(pair.fixed, shared), _Signal(pair.moving, shared)
    weight = pair.weight * own.trust * other.trust
    counts = weight > 0.5 * weight.max()
    if not counts.any():
        return level
    wanted = other.log - own.log
    gain, explained = fit_trend(wanted, weight, 2)
    gain *= explained > _CLEAR_TREND
    gain += np.float32(quantiles((wanted - gain)[counts], 0.5))
    # The logarithm of a bright voxel is less noisy.
    weight *= own.values * other.values
    sigma = _WINDOW * max(grid.shape * grid.spacing)
    # At the first level a window would hide misalignment too.
    for _ in range(0 if is_first else _ROUNDS):
        rest = wanted - gain
        trusted = weight / (1 + np.square(np.square(rest / np.float32(_OUTLIER))))
        sums, masses = smooth(np.array([trusted * rest, trusted]), sigma, grid.spacing.tolist())
        gain += sums / (masses + np.float32(0.02 * masses.mean() + 1e-20))
    shaded = own.values * np.exp(gain)
    # Two images whose zeros differ also have a ratio that varies, but one line explains them.
    if _unexplained(shaded, other.values, counts) > _unexplained(own.values, other.values, counts):
        gain.fill(quantiles(wanted[counts], 0.5))
    images = own.scaled(level.fixed, gain, level.fixed.grid.index_map(grid)), level.moving
    # From one zero, or else a pale stain would seem far brighter all over, and be cut off whole.
    dark, signals = min(own.dark, other.dark), (own.values * np.exp(gain), other.values)
    lower, higher = sorted(dark + quantiles(each[counts], _TOP) for each in signals)
    if higher > _FAR_BRIGHTER * lower:
        # Mutual information gains by inflating what is bright in one image alone.
        first, second = (float(each.dark - dark) for each in (own, other))
        images = (
            rescaled(images[0], (first, first + lower)),
            rescaled(images[1], (second, second + lower)),
        )
    return replace(level, fixed=images[0], moving=images[1])


def _unexplained(own: Array, other: Array, counts: NDArray[np.bool_]) -> float:
    """The mean residual of the line that matches two quantiles, which outliers hardly sway."""
    own, other = own[counts], other[counts]
    (own_low, own_high), (low, high) = (quantiles(each, (0.15, 0.85)) for each in (own, other))
    rest = other - own * ((high - low) / max(own_high - own_low, 1e-6))
    return float(np.abs(rest - quantiles(rest, 0.5)).mean())


def unshaded(
    fixed: Volume, moving: Volume, mapping: Mapping, even_if_mild: bool = True
) -> tuple[Volume, Volume]:
    """For two contrasts: each without the shading that smears their joint histogram.

    An image that has none is returned itself. The others run from 0 to 1.
    """
    volumes, sample = [fixed, moving], subsample(fixed, _SAMPLES)[0]
    met, weight = warp_weighted(sample, moving, mapping)
    shared = weight > 0.5
    if np.count_nonzero(shared) < _FEWEST_SAMPLES:
        return fixed, moving
    spans = _span_from_air(sample), _span_from_air(subsample(moving, _SAMPLES)[0])
    signals = [
        _Signal(rescaled(replace(sample, array=samples), span).array, shared)
        for samples, span in zip((sample.array, met), spans, strict=True)
    ]
    weight *= signals[0].trust * signals[1].trust
    trends = joint_trends(signals[0].log, signals[1].log, weight)
    one_coil = trends.concordance > _ONE_COIL and trends.tightening > _GAIN_UNDER_ONE_COIL
    is_clear = trends.tightening > _CLEAR_GAIN
    for side, pose in enumerate((None, np.linalg.inv(mapping.affine))):
        if (one_coil and even_if_mild) or (is_clear and trends.shares[side] > _OWN_GAIN):
            to_samples = volumes[side].grid.index_map(sample.grid, pose)
            whole = rescaled(volumes[side], spans[side])
            volumes[side] = rescaled(signals[side].scaled(whole, -trends.values[side], to_samples))
    return volumes[0], volumes[1]


def _span_from_air(volume: Volume) -> tuple[float, float]:
    """A gain acts from the air's value, which may lie below the darkest tissue of a masked scan."""
    low, high = robust_range(volume)
    return min(low, volume.background), high
