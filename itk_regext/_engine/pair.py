"""Two images with their surveys, which the start, the choice and the verdict share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from itk_regext._engine.intensities import paired_samples
from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import Shells, unshared, without
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

_ACROSS, _CLASSES = {2: 160, 3: 80}, 16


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

    def with_true_ramp(self, start: Mapping) -> SurveyedPair:
        """With a lone ramp put back if the other image predicts it, for then it is anatomy."""
        fixed, moving = self.fixed.ramped, self.moving.ramped
        if (fixed is None) == (moving is None):
            return self
        ramped = SurveyedPair(fixed or self.fixed, moving or self.moving)
        return max(ramped, self, key=lambda each: each._information(start))

    def _information(self, start: Mapping) -> float:
        """The mutual information of the ranks of what both show."""
        size = self.voxel_size(_ACROSS, start.magnification)
        fixed = self.fixed.interior.at(size)
        moving = self.moving.interior.at(size * start.magnification)
        own, met = paired_samples(fixed, moving, start)
        if not len(own):
            return 0.0
        shares = np.arange(1, _CLASSES) / _CLASSES
        rows, columns = (np.searchsorted(quantiles(each, shares), each) for each in (own, met))
        joint = np.bincount(rows * _CLASSES + columns, minlength=_CLASSES**2) + 1e-3
        joint = joint.reshape(_CLASSES, _CLASSES) / joint.sum()
        return float((joint * np.log(joint / np.outer(joint.sum(1), joint.sum(0)))).sum())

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
        extent = min(self.fixed.size, self.moving.size / magnification)
        count = across[self.dimension]
        return max(extent / count, grids[0].finest_step, grids[1].finest_step / magnification)
