"""The grids of a pair, so that the same voxels can be registered under other headers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


class Headers(NamedTuple):
    fixed: Grid
    moving: Grid

    def put_on(self, fixed: Volume, moving: Volume) -> tuple[Volume, Volume]:
        if self == (fixed.grid, moving.grid):
            return fixed, moving
        return replace(fixed, grid=self.fixed), replace(moving, grid=self.moving)

    def enlargements(self, source: Headers) -> NDArray[np.float64]:
        """Of each image's voxels, along each of its array axes."""
        return np.array([new.spacing / old.spacing for new, old in zip(self, source, strict=True)])

    def pose(self, pose: Matrix, source: Headers) -> Matrix:
        """The one that joins the same voxels as `pose` does under `source`."""
        if self == source:
            return pose
        between = source.moving.to_index @ pose @ source.fixed.to_physical
        return self.moving.to_physical @ between @ self.fixed.to_index

    def mapping(self, mapping: Mapping, source: Headers) -> Mapping:
        """Likewise. A field is in voxels, so it stays as it is."""
        if self == source:
            return mapping
        return Mapping(self.pose(mapping.affine, source), self.fixed, mapping.field)
