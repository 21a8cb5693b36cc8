"""Slices in the midst of a scan that hold one value, as where a stack lacks a section."""

from __future__ import annotations

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, leaving_out
from itk_regext._foundation.volume import Volume

_SAMPLES_ACROSS = 32
# A wider gap, as a share of the stack, may be the space between two bodies.
_WIDEST = 0.15
# Anatomy tapers towards such a space. Beside a lost slice it has this share of its usual contrast.
_ABRUPT = 0.5
# A slice with no more values than this is of a drawing, whose lines and gaps are meant.
_DRAWN = 32


def without_lost_slices(volume: Volume) -> Volume:
    array = volume.array
    lost = [_lost(np.moveaxis(array, axis, 0)) for axis in range(array.ndim)]
    if not any(each.any() for each in lost):
        return volume
    marks = np.zeros(array.shape, bool)
    for axis, slices in enumerate(lost):
        np.moveaxis(marks, axis, 0)[slices] = True
    return leaving_out(marks, volume)


def _lost(slices: Array) -> Marks:
    sample = slices[
        (slice(None), *(slice(None, None, 1 + n // _SAMPLES_ACROSS) for n in slices.shape[1:]))
    ]
    sample = sample.reshape(len(slices), -1)
    shown, lost = np.flatnonzero(np.ptp(sample, axis=1)), np.zeros(len(slices), bool)
    spreads = sample[shown].std(axis=1)
    for place in np.flatnonzero(np.diff(shown) > 1):
        before, after = sides = shown[place : place + 2]
        gap = slices[before + 1 : after]
        lost[before + 1 : after] = (
            len(gap) <= _WIDEST * len(slices)
            and spreads[place : place + 2].min() >= _ABRUPT * np.median(spreads)
            and not np.ptp(gap)
            and all(len(np.unique(slices[side])) > _DRAWN for side in sides)
        )
    return lost
