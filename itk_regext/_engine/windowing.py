"""One image that was exported through a display window, as pictures of a CT often are.

What it has lost is not missing but dark, and its edges are a guide once the other has lost it too.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itk_regext._engine.intensities import CONTRAST, paired_samples
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.scene import Scene
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping

_BINS = 96
# A window explains this share of the variance, and this much more than the plain values do.
_EXPLAINED, _GAIN = 0.4, 0.02
# This share of what is blank lies below it, but for some room. A stripped scalp is bright.
_DARK, _ROOM = 0.6, 0.1
# An image with this share of its body at its greatest value was clipped there too.
_SATURATED = 0.002


class _Window(NamedTuple):
    low: float
    high: float


def windowed_alike(pair: SurveyedPair, mapping: Mapping) -> SurveyedPair:
    """With one image clipped as the other was, or else `pair` itself. `mapping` must be close."""
    fixed, moving = pair.fixed, pair.moving
    own, met = paired_samples(fixed.volume, moving.volume, mapping)
    if window := _window(fixed.survey, own, moving.survey, met):
        return SurveyedPair(fixed, _clipped(moving, window))
    if window := _window(moving.survey, met, fixed.survey, own):
        return SurveyedPair(_clipped(fixed, window), moving)
    return pair


def _window(narrow: Survey, shown: Array, wide: Survey, whole: Array) -> _Window | None:
    """The one through which `whole` looks like `shown`, if it accounts for what is blank there."""
    if narrow.padding is None or narrow.padding > narrow.span[0]:
        return None
    # Air is dark through any window.
    in_body = np.abs(whole.clip(*wide.span) - wide.background) > CONTRAST * np.ptp(wide.span)
    shown, whole = shown[in_body], whole[in_body]
    is_blank = shown == narrow.padding
    if min(is_blank.sum(), (~is_blank).sum()) < _BINS:
        return None
    is_saturated = bool(np.mean(shown == shown.max()) > _SATURATED)
    window = _best_fit(shown.clip(*narrow.span), whole, wide.span, is_saturated)
    if window is None:
        return None
    is_dark = whole[is_blank] < window.low + _ROOM * (window.high - window.low)
    return window if is_dark.mean() > _DARK else None


def _best_fit(
    shown: Array, whole: Array, span: tuple[float, float], is_saturated: bool
) -> _Window | None:
    """By the correlation, among all windows at once."""
    levels, steps = np.linspace(*span, _BINS), np.arange(_BINS)
    bins = np.round(np.interp(whole, span, (0, _BINS - 1))).astype(np.intp)
    shares = np.bincount(bins, minlength=_BINS) / len(bins)
    products = np.bincount(bins, (shown - shown.mean()) / (shown.std() or 1), _BINS) / len(bins)
    lows, highs = np.triu_indices(_BINS, 1)
    curves = np.clip(steps, lows[:, None], highs[:, None]).astype(float)
    variances = np.square(curves) @ shares - np.square(curves @ shares)
    explained = np.square((curves @ products).clip(0)) / (variances + 1e-6)
    is_open = highs == _BINS - 1
    best, plain = (explained * (is_open | is_saturated)).argmax(), explained[is_open][0]
    if explained[best] < max(_EXPLAINED, plain + _GAIN):
        return None
    return _Window(levels[lows[best]], levels[highs[best]])


def _clipped(scene: Scene, window: _Window) -> Scene:
    array = scene.volume.array.clip(np.float32(window.low), np.float32(window.high))
    return Scene.of(replace(scene.volume, array=array))
