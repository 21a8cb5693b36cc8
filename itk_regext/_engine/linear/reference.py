"""A fixed image, prepared once, and the descent of any moving image to it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.linear import contrasts, information, least_squares
from itk_regext._engine.linear.information import Observer
from itk_regext._engine.linear.samples import Samples
from itk_regext._engine.scene import Scene
from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._foundation.volume import Volume

Pyramid = Callable[[float], Volume]
"""Gives an image from 0 to 1, in voxels of about the size that it is asked for."""

_FEWEST_POINTS, _COARSE_POINTS = 2**12, 2**13
# The coarsest level has at least this many voxels across the content.
_ACROSS = 12
# Least squares sees the images as if their voxels were so many times as large, and takes them to
# have one contrast if their gradients then correlate so well.
_CLEAN, _NOISY = (1.8, 0.85), (3.6, 0.8)
_HEAVY_NOISE = 0.05  # of the range
# In voxels of the level.
_ROUGH, _FINE = 0.02, 0.002
# A finer level may be all noise. Its pose is refused if it keeps less of the agreement than this.
_KEPT_AGREEMENT = 0.9
_WORTHWHILE = 1.01
CLEAR_AGREEMENT = 0.3
"""With less agreement than this, a pose may not be the best."""


def finest_spacing(grid: Grid) -> float:
    """The thickness of a lone slice says nothing."""
    return float(grid.spacing[np.greater(grid.shape, 1)].min())


class Reference:
    """Level d has voxels of `voxel_size` * 2**d."""

    def __init__(self, scene: Scene, generators: NDArray, voxel_size: float, points: int) -> None:
        self.scene, self.voxel_size = scene, voxel_size
        self._generators, self._points = generators, points
        self.coarsest = max(1, int(np.log2(scene.size / voxel_size / _ACROSS)))
        self.typical_size = max(voxel_size, scene.volume.grid.voxel_size)
        self._softened: dict[float, Samples] = {}
        self._levels: dict[tuple[int, bool], Samples] = {}
        # Each level is made from the one before, so their order must not depend on who asks first.
        for depth in range(self.coarsest + 1):
            scene.at(voxel_size * 2**depth)
        self.noise = contrasts.noise(scene.at(voxel_size))

    def softened(self, factor: float) -> Samples:
        """A scan's voxels alias its finest detail, which then seems to move on its own."""
        if factor not in self._softened:
            image = contrasts.blurred(self.scene.at(self.voxel_size), factor * self.typical_size)
            self._softened[factor] = self._sampled(image, self.voxel_size, self._points)
        return self._softened[factor]

    def samples(self, depth: int, of_edges: bool = False) -> Samples:
        if (depth, of_edges) not in self._levels:
            size = self.voxel_size * 2**depth
            image = (contrasts.edges if of_edges else contrasts.blurred)(self.scene.at(size), size)
            most = _COARSE_POINTS if depth and not of_edges else self._points // 2**depth
            self._levels[depth, of_edges] = self._sampled(image, size, most)
        return self._levels[depth, of_edges]

    def _sampled(self, image: Volume, voxel_size: float, most: int) -> Samples:
        cells = np.maximum(self.scene.content.sides / image.grid.spacing, 1).prod()
        count = int(np.clip(2 * cells, _FEWEST_POINTS, most))
        return Samples(image, self.scene, voxel_size, count, self._generators)


class Descent:
    """Of one moving image. `observer` gives the observer of each stage, as that begins."""

    def __init__(
        self,
        reference: Reference,
        moving: Pyramid,
        magnification: float = 1.0,
        observer: Callable[[], Observer | None] = lambda: None,
    ) -> None:
        self._reference, self._observer = reference, observer
        size = reference.voxel_size * magnification
        self.blurred = cache(lambda d: contrasts.blurred(moving(size * 2**d), size * 2**d))
        self._edges = cache(lambda d: contrasts.edges(moving(size * 2**d), size * 2**d))
        finest, typical = moving(size), reference.typical_size * magnification
        self._finest = finest
        self._softened = cache(lambda factor: contrasts.blurred(finest, factor * typical))

    def agreement(self, pose: Matrix, depth: int = 1) -> float:
        return self._reference.samples(depth).agreement(self.blurred(depth), pose)

    def approach(self, pose: Matrix) -> Matrix:
        """From some voxels of the coarsest level away, to within a voxel of the finest."""
        for depth in range(self._reference.coarsest, 0, -1):
            samples, image = self._reference.samples(depth), self.blurred(depth)
            found = information.maximise(samples, image, pose, _ROUGH, self._observer())
            if self.agreement(found) >= _KEPT_AGREEMENT * self.agreement(pose):
                pose = found
        return pose

    def finish(self, pose: Matrix, is_thorough: bool = False) -> Matrix:
        """From within a voxel or two. If it `is_thorough`, a weak match gets further tries."""
        if (polished := self._polished(pose, *_CLEAN)) is not None:
            return polished
        given, pose = pose, self._by_edges(self._by_edges(pose, 1), 0)
        # Only now may the images have come close enough to show that they have one contrast.
        if (polished := self._polished(pose, *_CLEAN)) is not None:
            return polished
        # More blur also makes two contrasts look alike, so it is kept for noise that calls for it.
        is_noisy = max(self._reference.noise, contrasts.noise(self._finest)) > _HEAVY_NOISE
        if is_noisy and (polished := self._polished(pose, *_NOISY)) is not None:
            return polished
        if not is_thorough:
            return pose
        if (agreement := self.agreement(pose, 0)) > CLEAR_AGREEMENT:
            # The finest edges are the noisiest evidence. Without a gain, the coarser fit is surer.
            return pose if agreement > _WORTHWHILE * self.agreement(given, 0) else given
        # Along a limb the cost is flat, and has small dips that hold a descent.
        samples = self._reference.samples(0)
        softest = np.linalg.eigh(samples.changes @ samples.changes.T)[1][:, 0].astype(float)
        tries = [self._by_edges(samples.moved(pose, side * softest), 0) for side in (-1, 1)]
        return max([pose, *tries], key=lambda each: self.agreement(each, 0))

    def _polished(self, pose: Matrix, factor: float, correlation: float) -> Matrix | None:
        samples, image = self._reference.softened(factor), self._softened(factor)
        return least_squares.polish(samples, image, pose, correlation, self._observer())

    def _by_edges(self, pose: Matrix, depth: int) -> Matrix:
        samples, image = self._reference.samples(depth, of_edges=True), self._edges(depth)
        tolerance = _ROUGH if depth else _FINE
        found = information.maximise(samples, image, pose, tolerance, self._observer())
        before, after = (samples.agreement(image, each) for each in (pose, found))
        return found if after >= _KEPT_AGREEMENT * before else pose
