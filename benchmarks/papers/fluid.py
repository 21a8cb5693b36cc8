"""A viscous fluid (Christensen, Rabbitt and Miller 1996), which Yi and Wan compare with.

The velocity solves μ Δv + (λ + μ) ∇(div v) = −b, with their μ = 1 and λ = 0, and the squared
difference's force b. The solve is by FFT on a grid of twice the size, mirrored so that the border
hardly moves. Each step is composed with the map so far.
"""

import numpy as np
from scipy import fft, ndimage

_STEP = 0.5


def _warped(image: np.ndarray, field: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(image, np.indices(image.shape) + field, order=1, mode="nearest")


def _velocity(force: np.ndarray) -> np.ndarray:
    shape, axes = force.shape[1:], range(1, force.ndim)
    for axis in axes:
        force = np.concatenate([force, -np.flip(force, axis)], axis)
    lengths = force.shape[1:]
    frequencies = [*map(fft.fftfreq, lengths[:-1]), fft.rfftfreq(lengths[-1])]
    k = np.array(np.meshgrid(*frequencies, indexing="ij"))
    squares = np.maximum(np.square(k).sum(axis=0), 1e-12)
    spectrum = fft.rfftn(force, axes=axes)
    # The part along k meets λ + 2μ, and the rest μ.
    spectrum = (spectrum - 0.5 * k * (k * spectrum).sum(axis=0) / squares) / squares
    return fft.irfftn(spectrum, lengths, axes=axes)[(slice(None), *map(slice, shape))]


def register(target: np.ndarray, template: np.ndarray, iterations: int) -> np.ndarray:
    """The field in pixels, with channel k along array axis k. A step that fails is halved."""
    field, step = np.zeros((target.ndim, *target.shape)), _STEP
    warped, velocity = template.astype(float), None
    for _ in range(iterations):
        if velocity is None:
            velocity = _velocity((target - warped) * np.gradient(warped))
        longest = np.linalg.norm(velocity, axis=0).max()
        if not longest or step < 1e-3:
            break
        update = step / longest * velocity
        trial = update + [_warped(channel, update) for channel in field]
        moved = _warped(template.astype(float), trial)
        if np.square(moved - target).sum() < np.square(warped - target).sum():
            field, warped, velocity, step = trial, moved, None, min(1.2 * step, _STEP)
        else:
            step /= 2
    return field
