"""Telling the differences between two images from their noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.background import background_value
from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Array

_PATCH, _MOST_PATCHES = 8, 2000
# Averaging over about a voxel lowers noise severalfold, and keeps a thin structure.
_SIGMA = 1.0
# That leaves under 0.3 of white noise, and over 0.7 of a difference in anatomy.
_MOST_LEFT = 0.6
# As a share of the range. Anything louder may be fine texture that has moved.
_LOUDEST = 0.12
_LEAST_SHARE = 0.05
# In deviations. Chance must not reach it once in a million voxels, and a patch of so few voxels
# understates the deviation by a fifth.
_SIGNIFICANT = 6.0
_CLIP = 7.0


@dataclass(frozen=True)
class Noise:
    """What the smoothed difference of two images looks like where there is nothing to see."""

    mean: float
    deviation: float
    background: float
    """The fixed image's intensity there."""

    def fills(self, fixed: Array, moving: Array) -> NDArray[np.bool_]:
        """Where both images are background. Tissue is not, even if it is too plain to differ."""
        return self._hides(fixed - np.float32(self.background)) & self.explains(fixed, moving)

    def explains(self, fixed: Array, moving: Array) -> NDArray[np.bool_]:
        """Where the images differ by no more than this noise."""
        difference = moving - fixed
        difference -= np.float32(self.mean)
        return self._hides(difference)

    def _hides(self, difference: Array) -> NDArray[np.bool_]:
        """It uses up `difference`."""
        threshold = _SIGNIFICANT * self.deviation
        # Unclipped, the blur of a strong difference would stand out several voxels away.
        np.clip(difference, -_CLIP * threshold, _CLIP * threshold, out=difference)
        # Smoothing mirrors the border, which would count its noise twice.
        for axis in np.flatnonzero(np.greater(difference.shape, _PATCH)):
            np.moveaxis(difference, axis, 0)[[0, -1]] *= 0.5
        smoothed = _smoothed(difference)
        return np.abs(smoothed, out=smoothed) < threshold


def noise_between(fixed: Array, moving: Array) -> Noise | None:
    """From patches of background that differ faintly, finely and with nothing in common."""
    own, other = _patches(fixed), _patches(moving)
    spread = (other - own).std(axis=1)
    if not own.size:
        return None
    background = background_value(fixed)
    is_noise = (
        (np.mean(own != other, axis=1) > 0.5)
        & (spread < _LOUDEST)
        & (np.abs(own.mean(axis=1) - background) < 2 * spread)
        & (spread > 0.9 * np.maximum(own.std(axis=1), other.std(axis=1)))
    )
    least = max(_LEAST_SHARE * len(own), 4)
    if np.count_nonzero(is_noise) < least:
        return None
    smoothed = _patches(_smoothed(moving - fixed))
    is_noise &= smoothed.std(axis=1) < _MOST_LEFT * spread
    if np.count_nonzero(is_noise) < least:
        return None
    quiet = smoothed[is_noise]
    figures = quiet, quiet.std(axis=1), own[is_noise]
    return Noise(*(float(np.median(each)) for each in figures))


def _smoothed(image: Array) -> Array:
    return smooth_axes(image, [_SIGMA] * image.ndim)


def _patches(image: Array) -> Array:
    """Evenly spread squares across the two longest axes, one in each row."""
    image = image.transpose(np.argsort(image.shape, kind="stable"))
    planes = image if image.ndim == 3 else image[None]
    if min(planes.shape[1:]) < _PATCH:
        return np.empty((0, _PATCH**2), np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(planes, (1, _PATCH, _PATCH))
    squares = windows[:, ::_PATCH, ::_PATCH]
    count = int(np.prod(squares.shape[:3]))
    chosen = np.linspace(0, count - 1, min(count, _MOST_PATCHES)).astype(int)
    return squares[np.unravel_index(chosen, squares.shape[:3])].reshape(len(chosen), -1)
