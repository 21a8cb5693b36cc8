"""How much softer one image is than another of its contrast, from their spectra along lines.

Headers do not show a soft kernel, or thick slices that were resampled, or the averaging that made
a template. A spectrum needs no more than a rough alignment. If neither image has fine detail, the
estimate is too low.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array, Matrix
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

_LINES, _FEWEST_LINES = 1500, 50
_STEPS, _FEWEST_STEPS = 16, 8
# In radians a step. Higher ones hold mostly noise.
_FREQUENCIES = np.linspace(0.4, 1.6, 5)


def excess_blur(fixed: Volume, moving: Volume, pose: Matrix) -> NDArray[np.float64]:
    """Along each fixed axis, the variance of the Gaussian that gives `fixed` the other's spectrum.

    It is in squares of the coarser image's voxel, and is negative where `fixed` is the softer.
    """
    to_moving = fixed.grid.index_map(moving.grid, pose)
    steps = coarser_steps(to_moving)
    places = np.random.default_rng(0).random((len(steps), _LINES), np.float32)
    return np.array(
        [_along(axis, step, places, fixed, moving, to_moving) for axis, step in enumerate(steps)]
    )


def coarser_steps(to_moving: Matrix) -> NDArray[np.float64]:
    """Along each fixed axis, the coarser image's voxel in fixed voxels."""
    return np.maximum(steps_of_moving(to_moving), 1)


def steps_of_moving(to_moving: Matrix) -> NDArray[np.float64]:
    """Along each fixed axis, the moving image's voxel in fixed voxels."""
    return np.linalg.norm(np.linalg.inv(to_moving[:-1, :-1]), axis=1)


def _along(
    axis: int, step: float, places: Array, fixed: Volume, moving: Volume, to_moving: Matrix
) -> float:
    room = np.subtract(fixed.grid.shape, 1, dtype=np.float32)
    count = min(_STEPS, int((room[axis] - 1) / step))
    if count < _FEWEST_STEPS:
        return 0.0
    room[axis] -= count * step
    # Both are read between their voxels, so that interpolation softens them alike.
    lines = np.repeat((places * room[:, None])[..., None], count + 1, axis=-1)
    lines[axis] += step * np.arange(count + 1, dtype=np.float32)
    own, seen = _read(fixed, lines, np.eye(len(to_moving)))
    other, also_seen = _read(moving, lines, to_moving)
    seen &= also_seen
    if np.count_nonzero(seen) < _FEWEST_LINES:
        return 0.0
    spectra = np.array([_spectrum(each[seen]) for each in (own, other)])
    if not spectra.all():
        return 0.0
    return float(2 * np.polyfit(_FREQUENCIES**2, np.log(spectra[0] / spectra[1]), 1)[0])


def _read(volume: Volume, lines: Array, to_volume: Matrix) -> tuple[Array, NDArray[np.bool_]]:
    """The values along each line, and whether all of it counts."""
    shape = (*[1] * (len(lines) - 2), *lines.shape[1:])
    field = lines.reshape(-1, *shape) - np.indices(shape, np.float32)
    values, weight = np.empty(shape, np.float32), np.empty(shape, np.float32)
    kernels.warp_weighted(volume.array, volume.weight, None, to_volume, field, values, weight)
    counts = weight.reshape(lines.shape[1:]).min(axis=1) > 0.5
    return values.reshape(lines.shape[1:]), counts


def _spectrum(lines: Array) -> NDArray[np.float64]:
    """The mean amplitude of the slopes. In a mean of squares, a few hard edges would decide."""
    count = lines.shape[1] - 1
    waves = np.hanning(count + 2)[1:-1, None] * np.exp(1j * np.outer(range(count), _FREQUENCIES))
    return np.abs(np.einsum("ln,nf->lf", np.diff(lines), waves)).mean(axis=0)
