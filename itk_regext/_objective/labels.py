"""Two label images as feature images, in which each label has a vector of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.features import packed
from itk_regext._foundation.filters import shrink, smooth
from itk_regext._foundation.grid import Grid, Points, apply_matrix
from itk_regext._foundation.volume import Volume

USUAL_LAMBDA = 0.03
WEIGHT = 2.0
"""Labels are surer than intensities, so where the two disagree, labels win."""

_MOST_FEATURES = 8
# A sharp border would pull only within the one cell that holds it.
_BLUR = 0.6


@dataclass(frozen=True, eq=False)
class LabelMap:
    """The labels that both images have, numbered alike from 1 to `count`. The rest is 0."""

    numbers: NDArray[np.integer]
    grid: Grid
    count: int

    def centroids(self) -> Points:
        """A row for each label. It is NaN for one that has no voxel."""
        voxels = np.nonzero(self.numbers)
        numbers = self.numbers[voxels]
        sizes, *sums = (np.bincount(numbers, each, self.count + 1)[1:] for each in (None, *voxels))
        means = np.transpose(sums) / np.where(sizes, sizes, np.nan)[:, None]
        return apply_matrix(self.grid.to_physical, means)

    def pyramid(self, shapes: Sequence[Sequence[int]]) -> list[Volume]:
        """The feature image at each of `shapes`, which run from fine to coarse."""
        levels: list[list[Volume]] = [[] for _ in shapes]
        for column in _codes(self.count).T:
            volume = Volume(column.take(self.numbers), self.grid)
            for level, shape in zip(levels, shapes, strict=True):
                volume = shrink(volume, shape)
                blurred = smooth(volume.array, _BLUR, volume.grid.relative_spacing)
                level.append(Volume(blurred, volume.grid))
        return [Volume(packed([each.array for each in level]), level[0].grid) for level in levels]


def _codes(count: int) -> NDArray[np.float32]:
    """A row for 0 and each label, from 0 to 1. The labels lie on a sphere round 0, far apart."""
    if count <= _MOST_FEATURES:
        directions = np.eye(count)
    else:
        # In eight dimensions, random directions are nearly at right angles.
        directions = np.random.default_rng(0).standard_normal((count, _MOST_FEATURES))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return (0.5 + 0.5 * np.vstack([0 * directions[0], directions])).astype(np.float32)
