"""Slices that each have a brightness of their own, as after interleaving, staining or an export.

Their steps are edges that the anatomy lacks, and would hold a mapping to the slices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.survey import Survey
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.statistics import quantiles

_SAMPLES_ACROSS, _FEWEST_SAMPLES, _FEWEST_SLICES = 32, 40, 6
# The share of the usual signal from which a ratio is more than noise.
_BRIGHT = 0.3
# A step in brightness is at least this large, and three quarters of its voxels go the same way.
_LEAST_STEP = 0.04
# Banding has such a step after this share of the slices. Anatomy may have one or two.
_BANDED = 0.15
# The width over which brightness may drift, as a share of the stack.
_DRIFT = 0.25


def without_banding(survey: Survey) -> Survey:
    volume, background = survey.volume, np.float32(survey.background)
    for axis in range(3) if volume.grid.dimension == 3 else ():
        steps = _steps(np.moveaxis(volume.array, axis, 0), background)
        if steps is not None:
            logs = np.r_[0, np.cumsum(steps)].astype(np.float32)[None]
            logs -= smooth(logs, _DRIFT * logs.size, (1, 1))
            gains = np.moveaxis(np.exp(-logs)[None], -1, axis)
            evened = (volume.array - background) * gains + background
            return Survey.of(replace(volume, array=evened), survey.background)
    return survey


def _steps(slices: Array, background: np.float32) -> NDArray | None:
    """The logarithm of each slice's brightness over the one before, if they are banded."""
    if len(slices) < _FEWEST_SLICES:
        return None
    across = (slice(None, None, 1 + n // _SAMPLES_ACROSS) for n in slices.shape[1:])
    signal = np.abs(slices[(slice(None), *across)] - background).reshape(len(slices), -1)
    is_bright = signal > _BRIGHT * quantiles(signal.ravel()[::7], 0.95)
    shared = is_bright[1:] & is_bright[:-1]
    counts = shared.sum(axis=1)
    ratios = np.divide(
        signal[1:], signal[:-1], out=np.full(shared.shape, np.inf, np.float32), where=shared
    )
    ratios.sort(axis=1)
    usable = np.flatnonzero(counts >= _FEWEST_SAMPLES)
    low, middle, high = (np.log(ratios[usable, counts[usable] * n // 4]) for n in (1, 2, 3))
    # A smooth image grows steadily brighter or darker, which is no step.
    steady = np.median([middle[:-2], middle[1:-1], middle[2:]], axis=0)
    is_shared = (low[1:-1] > steady) | (high[1:-1] < steady)
    is_clear = is_shared & (np.abs(middle[1:-1] - steady) > _LEAST_STEP)
    if is_clear.sum() < max(3, _BANDED * len(usable)):
        return None
    steps = np.zeros(len(shared))
    steps[usable] = middle
    return steps
