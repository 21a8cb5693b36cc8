"""A steep ramp of brightness across an image, as under a surface coil.

The dim side would pass for background, and would hardly pull. Only the ramp is taken out, because
a curved field cannot be told from anatomy. What is left is evened out between the two images.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.survey import Survey
from itk_regext._foundation import fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, nearby
from itk_regext._foundation.statistics import quantiles

# The two voxels of a pair are about this far apart, as a share of the content's size.
_APART = 0.5
# Tissue has this share of the intensities' span.
_LEAST_SIGNAL = 0.02
# For a first glance and then the fit: the share of the usual signal that tissue has, and the pairs.
_ROUNDS, _FEWEST_PAIRS = ((0.1, 4000), (0.25, 24_000)), 200
# How far apart the logarithms of a pair may be, in each round, for it to count half.
_TOLERANCES = (0.5, 0.3, 0.2, 0.15, 0.1, 0.1)
# A clear ramp is steeper than anatomy: this is its logarithm across the tissue. And without it, so
# many times as many pairs are equally bright.
_STEEP, _PROVEN = 1.1, 1.04
# A slope along one axis that has less than this share of the steepest may be the fit's own noise.
_LEAST_RISE = 0.2
# How far its logarithm may run on beyond the tissue.
_BEYOND = 0.3


class _Ramp(NamedTuple):
    log_gain: Array
    """On the survey's lattice. It is about 0 on the bright side."""
    steepness: float
    proof: float


def without_ramps(first: Survey, second: Survey) -> tuple[Survey, Survey]:
    """A clear ramp in one lowers the bar for the other, so that like images are treated alike."""
    own, other = _ramp_of(first), _ramp_of(second)
    if not any(each.steepness > _STEEP and each.proof > _PROVEN for each in (own, other)):
        return first, second
    return _without(own, first), _without(other, second)


def _ramp_of(survey: Survey) -> _Ramp:
    signal = nearby(np.clip(survey.probe, *survey.span) - np.float32(survey.background), 0.7)
    has_signal = survey.counts & ~survey.blank & (signal > _LEAST_SIGNAL * np.ptp(survey.span))
    tissue, ramp = survey.content & has_signal, _Ramp(np.zeros_like(signal), 0.0, 0.0)
    for least, count in _ROUNDS:
        # Speckle is known by its even level, which a gain would spoil.
        if survey.has_speckle or not tissue.any():
            break
        evened = signal * np.exp(-ramp.log_gain)
        tissue = has_signal & (evened > least * quantiles(evened[tissue], 0.8))
        ramp = _fitted(signal, *_pairs(tissue, count, survey))
        if ramp.steepness < _STEEP / 3:
            break
    return ramp


def _without(ramp: _Ramp, survey: Survey) -> Survey:
    """Detail of a voxel's size gets the root of the gain, for much of the dim side's is noise."""
    if ramp.steepness < _STEEP / 2:
        return survey
    volume, background = survey.volume, np.float32(survey.background)
    grid = volume.grid
    root = fields.resample(np.exp(-ramp.log_gain / 2), grid.index_map(survey.grid), grid.shape)
    array = smooth(volume.array, grid.finest_step, grid.spacing.tolist())
    array -= background
    array *= root - 1
    array += volume.array - background
    array *= root
    array += background
    return Survey.of(replace(volume, array=array), survey.background)


def _fitted(signal: Array, first: NDArray[np.intp], second: NDArray[np.intp]) -> _Ramp:
    """The ramp without which the most pairs are equally bright. Those of two tissues drop out."""
    if first.shape[1] < _FEWEST_PAIRS:
        return _Ramp(np.zeros_like(signal), 0.0, 0.0)
    ways, ratios = first - second, np.log(signal[tuple(first)] / signal[tuple(second)])
    weight = np.ones(len(ratios))
    for tolerance in _TOLERANCES:
        products = np.einsum("an,bn->ab", ways * weight, ways) + np.eye(len(ways))
        slopes = np.linalg.solve(products, np.einsum("an,n->a", ways, weight * ratios))
        rest = ratios - np.einsum("a,an->n", slopes, ways)
        weight = 1 / (1 + np.square(rest / tolerance))
    rises = np.abs(slopes) * first.std(axis=1)
    slopes *= rises > _LEAST_RISE * rises.max()
    lowest, low, high, highest = quantiles(
        np.einsum("a,an->n", slopes, first), (0.01, 0.05, 0.95, 0.99)
    )
    axes = np.indices(signal.shape, np.float32, sparse=True)
    log_gain = np.full(signal.shape, -highest, np.float32)
    for slope, axis in zip(slopes.tolist(), axes, strict=True):
        log_gain += slope * axis
    np.clip(log_gain, float(lowest - highest - _BEYOND), _BEYOND, out=log_gain)
    after, before = (np.exp(-np.square(n / _TOLERANCES[-1]) / 2).sum() for n in (rest, ratios))
    return _Ramp(log_gain, float(high - low), float(after / max(before, 1)))


def _pairs(tissue: Marks, count: int, survey: Survey) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of voxels of tissue, a row for each axis."""
    voxels, random = np.flatnonzero(tissue), np.random.default_rng(0)
    picked = voxels[np.linspace(0, len(voxels) - 1, count * bool(len(voxels))).astype(np.intp)]
    first = np.array(np.unravel_index(picked, tissue.shape))
    spread = _APART * survey.size / np.sqrt(tissue.ndim) / survey.grid.spacing
    # A thin stack would lose nearly all its pairs over its ends.
    spread = np.minimum(spread, np.subtract(tissue.shape, 1) / 2)
    second = first + np.round(random.normal(size=first.shape) * spread[:, None]).astype(np.intp)
    is_inside = ((second >= 0) & (second < np.c_[list(tissue.shape)])).all(axis=0)
    is_inside[is_inside] = tissue[tuple(second[:, is_inside])]
    return first[:, is_inside], second[:, is_inside]
