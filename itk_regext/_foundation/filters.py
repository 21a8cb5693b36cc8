"""Gaussian smoothing, and images at a lower resolution."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from itk_regext._foundation.fields import resample
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


@lru_cache(maxsize=256)
def gaussian_taps(sigma: float) -> tuple[float, ...]:
    """A Gaussian filter's weights from its centre outwards. They sum to 1 over both sides."""
    if sigma < 1e-3:
        return (1.0,)
    if sigma < 0.6:
        # A sampled Gaussian this narrow has far less than its variance.
        return (1 - sigma**2, sigma**2 / 2)
    weights = np.exp(-0.5 * (np.arange(math.ceil(2.8 * sigma) + 1) / sigma) ** 2)
    return tuple(weights / (2 * weights.sum() - weights[0]))


def taps_for(sigma: float, spacing: Sequence[float]) -> list[tuple[float, ...]]:
    """The filter of each axis, for kernels that smooth on their way."""
    return [gaussian_taps(sigma / step) for step in spacing]


def smooth(array: Array, sigma: float, spacing: Sequence[float], out: Array | None = None) -> Array:
    """An image or a stack under a Gaussian, with mirrored borders. `out` must not be `array`."""
    return smooth_axes(array, [sigma / step for step in spacing], out)


def smooth_axes(array: Array, sigmas: Sequence[float], out: Array | None = None) -> Array:
    """As `smooth`, with a width in voxels for each axis."""
    out = np.empty_like(array) if out is None else out
    stacked = (-1, *array.shape[-len(sigmas) :])
    # A filter far wider than the image gives its mean, as any wider one would, at a vast cost.
    widths = (min(sigma, 50 * (n - 1)) for sigma, n in zip(sigmas, stacked[1:], strict=True))
    taps = [gaussian_taps(float(sigma)) for sigma in widths]
    kernels.smooth(array.reshape(stacked), taps, out.reshape(stacked))
    return out


def resampled(volume: Volume, grid: Grid) -> Volume:
    """The image and its weight, interpolated at another grid's voxels with no smoothing."""
    to_source = grid.index_map(volume.grid)
    weight = None if volume.weight is None else resample(volume.weight, to_source, grid.shape)
    return Volume(resample(volume.array, to_source, grid.shape), grid, weight)


def shrink(volume: Volume, shape: Sequence[int]) -> Volume:
    """The same field of view in fewer voxels, smoothed against aliasing."""
    if tuple(shape) == volume.grid.shape:
        return volume
    grid: Grid = volume.grid.resized(shape)
    factors = np.divide(volume.grid.shape, shape)
    sigmas = 0.35 * np.sqrt(np.maximum(factors**2 - 1, 0))
    to_source = grid.index_map(volume.grid)

    def shrunk(array: Array) -> Array:
        return resample(smooth_axes(array, sigmas), to_source, grid.shape)

    if volume.weight is None:
        return Volume(shrunk(volume.array), grid)
    # What is masked out must not leak in. The small floor keeps its own values where all is masked.
    share = volume.weight + np.float32(1e-4)
    return Volume(shrunk(volume.array * share) / shrunk(share), grid, shrunk(volume.weight))
