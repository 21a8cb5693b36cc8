"""A scalar image with its geometry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Array, Box, Grid


@dataclass(frozen=True, eq=False)
class Volume:
    """Finite, contiguous float32 voxels on a grid. They may be the user's: never write to them."""

    array: Array
    grid: Grid
    weight: Array | None = None
    """How much each voxel counts, from 0 to 1. None means that all count fully."""

    @cached_property
    def background(self) -> float:
        """The value that it has where it shows nothing, whatever its weight."""
        return background_value(self.array)

    def cropped(self, box: Box) -> Volume:
        weight = None if self.weight is None else np.ascontiguousarray(self.weight[box])
        return Volume(np.ascontiguousarray(self.array[box]), self.grid.cropped(box), weight)
