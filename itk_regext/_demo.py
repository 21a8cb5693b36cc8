"""A made-up brain and a bent copy of it, for trying the package without any data.

The anatomy and the deformation are both formulas of position, so either image can be drawn at any
size without interpolation, and the true mapping is known exactly. Lengths are in mm, in LPS.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike, NDArray

from itk_regext._foundation.grid import Array, Points

_FIELD_OF_VIEW = np.array([168.0, 200.0, 160.0])
_SLICE_HEIGHT = 14.0  # Where the 2D pair cuts the brain: through the ventricles.
_LANDMARKS = 200
_BLOCK = 1 << 13  # Voxels at a time, so that the temporaries stay in the cache.

# Brightness, as on a T1 scan.
_FLUID, _CORTEX, _NUCLEI, _WHITE, _NOISE = 22.0, 62.0, 78.0, 105.0, 1.5


@dataclass(frozen=True)
class Pair:
    """Two scans with their labels, and landmarks that correspond exactly."""

    fixed: sitk.Image
    moving: sitk.Image
    fixed_labels: sitk.Image
    moving_labels: sitk.Image
    fixed_points: Points
    moving_points: Points


class _Waves:
    """Plane waves of one wavelength in random directions. Each output has a variance of 1."""

    def __init__(
        self, random: np.random.Generator, dimension: int, wavelength: float, outputs: int
    ) -> None:
        count = 24
        directions = random.normal(size=(count, dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        weights = random.normal(size=(outputs, count))
        weights *= math.sqrt(2) / np.linalg.norm(weights, axis=1, keepdims=True)
        self._frequencies = (2 * math.pi / wavelength * directions).astype(np.float32)
        self._phases = random.uniform(0, 2 * math.pi, (count, 1)).astype(np.float32)
        self._weights = weights.astype(np.float32)

    def __call__(self, at: Array) -> Array:
        return self._weights @ np.sin(self._frequencies @ at + self._phases)

    def distance_to_zero(self, at: Array) -> Array:
        """About how far each point is from where the first output crosses zero."""
        angles, weights = self._frequencies @ at + self._phases, self._weights[0]
        slope = (self._frequencies.T * weights) @ np.cos(angles)
        return np.abs(weights @ np.sin(angles)) / np.sqrt(np.square(slope).sum(0) + 0.004)


class _Deformation:
    """The true mapping from fixed to moving: two smooth warps, a slight turn and a shift."""

    def __init__(self, random: np.random.Generator, dimension: int) -> None:
        self._broad = _Waves(random, dimension, 130, dimension)
        self._fine = _Waves(random, dimension, 55, dimension)
        cos, sin = math.cos(math.radians(5)), math.sin(math.radians(5))
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]], np.float32)
        self._turn = turn[:dimension, :dimension]
        self._shift = np.array([[2], [-3], [2]], np.float32)[:dimension]

    def __call__(self, at: Array) -> Array:
        at = at + np.float32(1.0) * self._fine(at)
        at = at + np.float32(2.4) * self._broad(at)
        return self._turn @ at + self._shift


def _depth(at: Array, center: ArrayLike, radii: ArrayLike) -> Array:
    """About how far inside an ellipsoid each point is. Negative outside."""
    center, radii = (np.array(each, np.float32)[:, None] for each in (center, radii))
    scaled = (at - center) / radii
    level = np.sqrt(np.square(scaled).sum(0)) + 1e-6
    slope = np.sqrt(np.square(scaled / radii).sum(0)) / level
    return (1 - level) / np.maximum(slope, 1 / radii.max())


def _rounded_minimum(a: Array, b: Array) -> Array:
    """The depth in what two shapes share, with its edges rounded off."""
    return np.minimum(a, b) - (5 - np.abs(a - b)).clip(0) ** 2 / 20


class _Brain:
    """Labels: 1 and 2 cortex, 3 and 4 white matter, 5 and 6 ventricle, 7 and 8 thalamus, 9 and 10
    putamen, 11 and 12 cerebellum, 13 and 14 brain stem. The odd ones are on the right."""

    def __init__(self, random: np.random.Generator, voxel_size: float) -> None:
        self._folds = _Waves(random, 3, 27, 1)
        self._texture = _Waves(random, 3, 16, 1)
        self._edge = max(voxel_size, 1.0)

    def __call__(self, at: Array) -> tuple[Array, NDArray[np.uint8]]:
        if len(at) == 2:
            at = np.vstack([at, np.full_like(at[:1], _SLICE_HEIGHT)])
        brightness, labels = np.zeros_like(at[0]), np.zeros(at.shape[1], np.uint8)
        near = _depth(at, (0, 4, 2), (78, 100, 82)) > 0
        brightness[near], labels[near] = self._paint(at.compress(near, axis=1))
        return brightness, labels

    def _paint(self, at: Array) -> tuple[Array, NDArray[np.uint8]]:
        brightness, labels = np.zeros_like(at[0]), np.zeros(at.shape[1], np.uint8)
        for depth, value, label in self._tissues(at):
            brightness += (value - brightness) * np.clip(depth / self._edge + 0.5, 0, 1)
            labels[depth > 0] = label
        brightness *= 1 + 0.035 * self._texture(at)[0]
        labels += (labels > 0) & (at[0] > 0)
        return brightness, labels

    def _tissues(self, at: Array) -> list[tuple[Array, float, int]]:
        """Depth, brightness and label of each tissue. Later ones paint over earlier ones."""
        x, y, z = np.abs(at[0]), at[1], at[2]
        mirrored = np.stack([x, y, z])
        egg = np.stack([x * (1 - y / 900), y, z])
        temporal_lobe = _depth(mirrored, (38, 2, -16), (24, 46, 20))
        cerebrum = np.maximum(_depth(egg, (0, 0, 14), (66, 83, 48)), temporal_lobe)
        cerebellum = _depth(mirrored, (18, 44, -37), (30, 28, 20))
        stem = _depth(np.stack([x, y + 0.25 * z, z]), (0, 4, -32), (12, 12, 34))

        # Sulci are where the waves cross zero, on the surface above each point.
        above = at * (70 / (np.sqrt(np.square(at).sum(0)) + 1))
        across = self._folds.distance_to_zero(0.6 * above + 0.4 * at)
        to_sulcus = np.hypot(across, (cerebrum - 15).clip(0))
        to_fissure = np.hypot(x, _depth(at, (0, 0, 4), (60, 44, 28)).clip(0))
        below_pia = _rounded_minimum(cerebrum, np.minimum(to_sulcus, to_fissure) - 0.7)
        folia = np.sin(0.7 * np.hypot(y - 25, 1.3 * (z + 34)))
        arched = np.stack([x - 0.008 * (y + 10) ** 2, y, z + 0.008 * y**2])
        return [
            (np.maximum(np.maximum(cerebrum, cerebellum), stem) + 2, _FLUID, 0),
            (below_pia, _CORTEX, 1),
            (below_pia - 2.6, _WHITE, 3),
            (cerebellum + 1.2, _FLUID, 0),
            (cerebellum, _CORTEX, 11),
            (cerebellum - 9 + 5 * folia, _WHITE, 11),
            (stem, _WHITE, 13),
            (_depth(mirrored, (10, 9, 6), (9, 15, 11)), _NUCLEI, 7),
            (_depth(mirrored, (26, -10, 8), (6, 16, 11)), _NUCLEI, 9),
            (_depth(arched, (7, 1, 20), (5.5, 36, 8)), _FLUID, 5),
        ]


def make_pair(size: int = 128, dimension: int = 3, seed: int = 0) -> Pair:
    """A pair with `size` voxels along its longest side. `seed` picks the folds and the warp."""
    random = np.random.default_rng(seed)
    spacing = float(_FIELD_OF_VIEW.max() / size)
    counts = np.round(_FIELD_OF_VIEW[:dimension] / spacing).astype(int)
    origin = -spacing * (counts - 1) / 2
    shape, voxels = tuple(counts[::-1]), int(counts.prod())
    brain, deformation = _Brain(random, spacing), _Deformation(random, dimension)

    reach = _FIELD_OF_VIEW[:dimension] / 2
    candidates = random.uniform(-reach, reach, (20 * _LANDMARKS, dimension)).T.astype(np.float32)
    landmarks = candidates[:, brain(deformation(candidates))[1] > 0][:, :_LANDMARKS]

    scans, labels = np.empty((2, voxels), np.float32), np.empty((2, voxels), np.uint8)
    for start in range(0, voxels, _BLOCK):
        stop = min(start + _BLOCK, voxels)
        indices = np.array(np.unravel_index(np.arange(start, stop), shape)[::-1])
        at = (origin[:, None] + spacing * indices).astype(np.float32)
        for which, place in enumerate((deformation(at), at)):
            brightness, labels[which, start:stop] = brain(place)
            noise = _NOISE * random.standard_normal(stop - start, np.float32)
            scans[which, start:stop] = brightness + noise * (brightness / _FLUID).clip(0, 1)

    def image(array: NDArray) -> sitk.Image:
        made = sitk.GetImageFromArray(array.reshape(shape))
        made.SetSpacing([spacing] * dimension)
        made.SetOrigin(origin.tolist())
        return made

    return Pair(
        fixed=image(scans[0]),
        moving=image(scans[1]),
        fixed_labels=image(labels[0]),
        moving_labels=image(labels[1]),
        fixed_points=landmarks.T.astype(np.float64),
        moving_points=deformation(landmarks).T.astype(np.float64),
    )
