"""Brings both images to the range that the measures expect."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_SAMPLES = 50_000
_TAIL = 0.001
_TABLE_SIZE = 1024
_FOREGROUND = 0.5  # of the mean
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9, 0.99)


def _stride(voxels: int, dimension: int) -> int:
    return max(1, math.floor((voxels / _SAMPLES) ** (1 / dimension)))


def _sample(volume: Volume) -> Array:
    """Evenly spread intensities from within the mask. All of them, if that would leave few."""
    inside = None if volume.weight is None else volume.weight > 0
    count = volume.grid.voxels if inside is None else np.count_nonzero(inside)
    for stride in (_stride(int(count), volume.grid.dimension), 1):
        lattice = (slice(None, None, stride),) * volume.grid.dimension
        values = volume.array[lattice] if inside is None else volume.array[lattice][inside[lattice]]
        if values.size and np.count_nonzero(values != values.flat[0]) > 1000:
            break
    return values.ravel() if values.size else volume.array.ravel()


def robust_range(volume: Volume) -> tuple[float, float]:
    """The span of the intensities, without hot voxels and without the padding value of CT."""
    values = _sample(volume)
    lowest = float(values.min())
    above = values[values > lowest]
    if not above.size:
        return lowest, lowest + max(1.0, abs(lowest))
    bottom = float(np.quantile(above, _TAIL, method="higher"))
    top = float(np.quantile(above, 1 - _TAIL, method="lower"))
    is_drawing = len(np.unique(above[:: max(1, above.size // 2000)])) < 32
    if is_drawing or top <= bottom:
        return lowest, top
    return max(lowest, bottom - 0.1 * (top - bottom)), top


def rescaled(volume: Volume, span: tuple[float, float] | None = None) -> Volume:
    """With `span`, by default the robust range, mapped onto 0 to 1, and the rest clipped."""
    return _through_table(volume, span or robust_range(volume), np.array([0.0, 1.0]))


def _through_table(volume: Volume, span: tuple[float, float], table: NDArray) -> Volume:
    array = np.empty_like(volume.array)
    kernels.map_intensities(volume.array, *span, table.tolist(), array)
    return replace(volume, array=array)


def rescaled_alike(fixed: Volume, moving: Volume) -> tuple[Volume, Volume]:
    lows, highs = zip(robust_range(fixed), robust_range(moving), strict=True)
    span = min(lows), max(highs)
    return rescaled(fixed, span), rescaled(moving, span)


def are_one_scale(fixed: Volume, moving: Volume, mapping: Mapping) -> bool:
    """Whether most of the shared foreground is exactly equal, as in drawings and edited copies.

    Matching such images could only make up differences where there are none.
    """
    own, met = paired_samples(fixed, moving, mapping)
    is_shared = (own != fixed.array.flat[0]) & (met != moving.array.flat[0])
    return bool(2 * np.count_nonzero(is_shared & (own == met)) > np.count_nonzero(is_shared))


def paired_samples(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array]:
    """The intensities of evenly spread fixed voxels, and of the moving voxels that they meet."""
    dimension = fixed.grid.dimension
    stride = _stride(fixed.grid.voxels, dimension)
    indices = np.mgrid[tuple(slice(0, n, stride) for n in fixed.grid.shape)].reshape(dimension, -1)
    own = tuple(indices)
    field = mapping.on(fixed.grid).field
    moved = indices if field is None else indices + np.stack([channel[own] for channel in field])
    to_moving = fixed.grid.index_map(moving.grid, mapping.affine)
    met = np.rint(apply_matrix(to_moving, moved.T)).astype(np.intp)
    counts = ((met >= 0) & (met < moving.grid.shape)).all(axis=1)
    other = tuple(np.clip(met, 0, np.subtract(moving.grid.shape, 1)).T)
    for weight, where in ((fixed.weight, own), (moving.weight, other)):
        if weight is not None:
            counts &= weight[where] > 0
    return fixed.array[own][counts], moving.array[other][counts]


def matched(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Volume, Volume]:
    """Both images from 0 to 1, with their histograms in the overlap moved to a common one.

    Meeting halfway treats both alike. Only voxels that are foreground in both are compared, so that
    the amount of background does not matter.
    """
    volumes = fixed, moving
    spans = [robust_range(volume) for volume in volumes]
    lows, highs = np.transpose(spans)
    units = np.clip(
        (np.transpose(paired_samples(fixed, moving, mapping)) - lows) / (highs - lows), 0, 1
    )
    shared = units[(units * len(units) > _FOREGROUND * units.sum(axis=0)).all(axis=1)]
    if len(shared) < 100:
        return rescaled(fixed, spans[0]), rescaled(moving, spans[1])
    knots = [np.r_[0, own, 1] for own in np.quantile(shared, _QUANTILES, axis=0).T]
    common = np.mean(knots, axis=0)
    steps = np.linspace(0, 1, _TABLE_SIZE)
    first, second = (
        _through_table(volume, span, np.interp(steps, own, common))
        for volume, span, own in zip(volumes, spans, knots, strict=True)
    )
    return first, second
