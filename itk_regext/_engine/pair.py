"""Two images with their surveys, which the start, the choice and the verdict share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import Shells, unshared, without
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.volume import Volume

BROAD = 0.08
"""As a share of the content's size, the narrowest bend that counts as broad."""


@dataclass(frozen=True, eq=False)
class SurveyedPair:
    fixed: Scene
    moving: Scene

    @classmethod
    def of(cls, fixed: Volume, moving: Volume) -> SurveyedPair:
        return cls(*Scene.both_of(fixed, moving))

    @property
    def headers(self) -> Headers:
        return Headers(self.fixed.volume.grid, self.moving.volume.grid)

    @property
    def dimension(self) -> int:
        """A few slices count as a plane."""
        return 2 if self.fixed.is_thin else self.fixed.volume.grid.dimension

    @property
    def are_silhouettes(self) -> bool:
        """Then there is no detail to go by, and the outlines have only to meet."""
        return self.fixed.survey.is_silhouette and self.moving.survey.is_silhouette

    def shared(self, pose: Matrix, shells: Shells = "plain") -> SurveyedPair:
        """Each image without its empty parts where, under `pose`, the other shows anatomy."""
        own, other = self.fixed.survey, self.moving.survey
        return SurveyedPair(
            self.fixed.hiding(unshared(own, other, pose, shells)),
            self.moving.hiding(unshared(other, own, np.linalg.inv(pose), shells)),
        )

    def volumes(self) -> tuple[Volume, Volume]:
        """At full resolution, with no weight in what is hidden."""
        first, second = (
            scene.volume if scene.hidden is None else without(scene.hidden, scene.survey)
            for scene in (self.fixed, self.moving)
        )
        return first, second

    def voxel_size(self, across: dict[int, int], magnification: float) -> float:
        """In the fixed image, for so many voxels across the smaller content, by dimension."""
        grids = self.fixed.volume.grid, self.moving.volume.grid
        wanted = self._extent(magnification) / across[self.dimension]
        return max(wanted, grids[0].finest_step, grids[1].finest_step / magnification)

    def broad_bend(self, magnification: float) -> float:
        """A length in the fixed image. Smoothing a field over it undoes a forced fit."""
        return BROAD * self._extent(magnification)

    def _extent(self, magnification: float) -> float:
        return min(self.fixed.size, self.moving.size / magnification)
