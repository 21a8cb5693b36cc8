"""Noise without bounds, as a map has that was divided or fitted where there is no signal."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, nearby
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

# In such noise, most of this tail lie so many times as far from the median as any neighbour does.
# Vessels, beads and hot spots span several voxels.
_TAIL, _ALONE = 0.002, 2.5
# Lesser spikes, which show how far the noise reaches.
_SPIKE = 1.4
# Spikes fill at least this share of the windows round them, whose width is in lattice steps.
_DENSE, _WINDOW = 0.005, {2: 4.0, 3: 2.0}
# The anatomy fills at least this share of the image, and its range is this many times narrower.
_LEAST_ANATOMY, _NARROWER = 0.05, 2.0
# From voxel to voxel, white noise steps by 0.29 of the range of its middle nine tenths.
_SMOOTH = 0.2


def without_wild_values(
    volume: Volume, lattice: tuple[slice, ...], span: tuple[float, float]
) -> Volume | None:
    """Clipped to the anatomy's values, or None if no such noise stretches `span`."""
    probe = volume.array[lattice]
    median = np.float32(quantiles(probe.ravel()[::7], 0.5))
    gaps = np.abs(probe - median)
    usual, extreme = quantiles(gaps.ravel()[::7], (0.5, 1 - _TAIL))
    if extreme <= _NARROWER * usual:
        return None
    if np.median(_prominence(gaps >= extreme, volume, lattice, median)) < _ALONE:
        return None
    spikes = gaps > 2 * usual
    spikes[spikes] = _prominence(spikes, volume, lattice, median) > _SPIKE
    is_calm = nearby(spikes, _WINDOW[probe.ndim]) < _DENSE
    if is_calm.mean() < _LEAST_ANATOMY:
        return None
    anatomy = probe[is_calm]
    low, dark, bright, high = quantiles(anatomy, (_TAIL, 0.05, 0.95, 1 - _TAIL))
    # If all that is calm is noise too, the spikes are what there is to see.
    is_anatomy = quantiles(np.abs(np.diff(anatomy)), 0.5) < _SMOOTH * (bright - dark)
    if not (is_anatomy and _NARROWER * (high - low) < span[1] - span[0]):
        return None
    return replace(volume, array=volume.array.clip(np.float32(low), np.float32(high)))


def _prominence(
    marks: Marks, volume: Volume, lattice: tuple[slice, ...], median: np.float32
) -> Array:
    """Each marked lattice voxel's distance from `median`, over its neighbours' greatest."""
    shape, indices = volume.grid.shape, zip(lattice, marks.nonzero(), strict=True)
    places = [side.start + side.step * each for side, each in indices]
    support = np.zeros(len(places[0]), np.float32)
    for axis, step in itertools.product(np.flatnonzero(np.greater(shape, 1)), (-1, 1)):
        beside = places.copy()
        beside[axis] = (places[axis] + step) % shape[axis]
        np.maximum(support, np.abs(volume.array[tuple(beside)] - median), out=support)
    return np.abs(volume.array[tuple(places)] - median) / (support + np.float32(1e-20))
