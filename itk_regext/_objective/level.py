"""Two images at one resolution of the pyramid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.grid import Array, Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext.measures import ImagePair


@dataclass(frozen=True, eq=False)
class Level:
    """Both images at one resolution, each on its own grid, with intensities from about 0 to 1.

    A field has the shape `(dimension, *shape)`. Channel k moves along array axis k, in voxels:
    the fixed voxel x meets the moving image at the index `to_moving @ (x + field[:, x])`.
    """

    fixed: Volume
    moving: Volume
    to_moving: Matrix
    iterations: int
    """The most that the driver will ask for."""
    depth: int = 0
    """How many times the voxels were doubled in size: 0 at full resolution."""
    start: Mapping | None = None
    """The mapping before any level ran. None if the level's starting field is all there is."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The fixed image's shape at this resolution: (z, y, x) or (y, x)."""
        return self.fixed.grid.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """The fixed voxel's proportions. Their product is 1."""
        return self.fixed.grid.relative_spacing

    def new_pair(self) -> ImagePair:
        """A pair for `warp` to fill."""
        moving, weight = (np.empty(self.shape, np.float32) for _ in range(2))
        return ImagePair(self.fixed.array, moving, weight, self.spacing)

    def warp(self, field: Array | None, pair: ImagePair) -> ImagePair:
        """Fill `pair` with the moving image through `field`, and with the weight of each voxel."""
        kernels.warp_weighted(
            self.moving.array,
            self.moving.weight,
            self.fixed.weight,
            self.to_moving,
            field,
            pair.moving,
            pair.weight,
        )
        return pair
