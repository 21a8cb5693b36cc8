"""Loud noise round the anatomy, as where one image was divided by another (MP2RAGE)."""

from __future__ import annotations

import numpy as np

from itk_regext._foundation.background import faces_of
from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, flooded, grown, nearby
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

# Speckle has this many times the power that the anatomy has from one voxel to the next.
_LOUDER = 4.0
# The least deviation of speckle, as a share of the intensities' span.
_LOUD = 0.1
# Speckle surrounds the anatomy, so it covers this share of the image's rim.
_SURROUNDS = 0.3
# In white noise, at least this share of the variance is new in each voxel.
_WHITE = 0.85
_WINDOW = {2: 3.0, 3: 1.2}


def speckle_in(
    volume: Volume, lattice: tuple[slice, ...], span: tuple[float, float], padding: Marks
) -> Marks:
    """On the lattice: the speckle with the padding that lies outside it, or else nothing."""
    own, beside = _neighbours(volume, lattice, span)
    nothing, sigma = np.zeros(own.shape, bool), _WINDOW[own.ndim]
    squares = np.square(own - beside) / 2
    if np.mean(nearby(squares, sigma) > _LOUD**2) < 0.02:
        return nothing
    faces = faces_of(own.shape, range(own.ndim))
    outside = flooded(padding & faces, padding)
    # The step down to the padding is as loud as speckle, so it does not count.
    scanned = ~grown(outside)
    mass = nearby(scanned, sigma) + np.float32(1e-6)
    power, mean, square = (nearby(each * scanned, sigma) / mass for each in (squares, own, own**2))
    variance = (square - np.square(mean)) * scanned
    is_white = scanned & (power > 0.5 * variance) & (power > _LOUD**2)
    if not 0.1 * scanned.sum() < is_white.sum() < 0.995 * scanned.sum():
        return nothing
    level = quantiles(power[is_white], 0.5)
    rest = ~is_white & (variance > 0)
    if np.count_nonzero(rest & (power < level / _LOUDER)) <= 0.5 * np.count_nonzero(rest):
        return nothing
    loud = scanned & (nearby(scanned & (power > level / 2), sigma) > 0.5 * mass)
    if loud[faces].mean() < _SURROUNDS:
        # Just inside the padding there may be a scalp, which is as loud but less white.
        rim = scanned & (faces | grown(~scanned))
        if loud[rim].mean() < _SURROUNDS or squares[loud].mean() < _WHITE * own[loud].var():
            return nothing
    from scipy import ndimage

    parts, _ = ndimage.label(loud)
    speckle = loud & (np.bincount(parts.ravel()) > 0.01 * scanned.sum())[parts]
    return speckle | outside | (grown(speckle) & ~scanned) if speckle.any() else nothing


def _neighbours(
    volume: Volume, lattice: tuple[slice, ...], span: tuple[float, float]
) -> tuple[Array, Array]:
    """From 0 to 1: the lattice's voxels, and those beside them along the finest axis."""
    grid = volume.grid
    axis = int(np.argmin(np.where(np.greater(grid.shape, 8), grid.spacing, np.inf)))
    indices = [np.arange(length)[side] for length, side in zip(grid.shape, lattice, strict=True)]
    indices[axis] = np.abs(indices[axis] - 1).clip(max=grid.shape[axis] - 1)
    own, beside = (
        (np.clip(each, *span) - np.float32(span[0])) / np.float32(span[1] - span[0])
        for each in (volume.array[lattice], volume.array[np.ix_(*indices)])
    )
    return own, beside
