"""What the user knows beyond the two images, and the terms that it adds at each level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.pyramid import shape_at
from itk_regext._foundation.grid import Grid, Points
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level, Term, labels
from itk_regext._objective.features import FeatureTerm
from itk_regext._objective.labels import LabelMap
from itk_regext._objective.landmarks import LandmarkTerm
from itk_regext._objective.rigidity import RigidityTerm
from itk_regext.measures import Measure

TermMaker = Callable[[Level], Term]
"""Gives a term for each level of the main pair."""


@dataclass(frozen=True, eq=False)
class ImageChannel:
    """A pair of images in the spaces of the main two, each on any grid."""

    fixed: Volume
    moving: Volume
    measure: Measure | None = None
    """None takes the main pair's."""
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Guidance:
    channels: Sequence[ImageChannel] = ()
    labels: tuple[LabelMap, LabelMap] | None = None
    landmarks: tuple[Points, Points] | None = None
    rigid_parts: LabelMap | None = None
    axes: tuple[int, ...] | None = None
    """The fixed image's array axes along which there may be motion. None means all."""
    terms: Sequence[TermMaker] = ()

    @property
    def adds_terms(self) -> bool:
        return any((self.channels, self.labels, self.landmarks, self.rigid_parts, self.terms))

    def anchors(self) -> tuple[Points, Points] | None:
        """Points that belong together, for the start: the landmarks and the labels' centroids."""
        pairs = [] if self.landmarks is None else [self.landmarks]
        if self.labels is not None:
            pairs.append((self.labels[0].centroids(), self.labels[1].centroids()))
        if not pairs:
            return None
        fixed, moving = (np.vstack(side) for side in zip(*pairs, strict=True))
        return fixed, moving

    def term_makers(self, fixed_grids: Sequence[Grid], start: Mapping) -> list[TermMaker]:
        """For all but the channels. `fixed_grids` has the grid of each depth."""
        makers = list(self.terms)
        if self.labels is not None:
            makers.append(_label_terms(*self.labels, fixed_grids, start))
        if (points := self.landmarks) is not None:
            makers.append(lambda level: LandmarkTerm(level, *points))
        if (parts := self.rigid_parts) is not None:
            makers.append(lambda level: RigidityTerm(level, numbers_on(parts, level.fixed.grid)))
        return makers


def numbers_on(labels: LabelMap, grid: Grid) -> NDArray[np.integer]:
    offsets = Mapping.identity(grid).nearest_voxels(labels.grid)
    return np.where(offsets >= 0, labels.numbers.take(offsets), 0)


def _label_terms(
    fixed: LabelMap, moving: LabelMap, grids: Sequence[Grid], start: Mapping
) -> TermMaker:
    on_grid = LabelMap(numbers_on(fixed, grids[0]), grids[0], fixed.count)
    own = on_grid.pyramid([grid.shape for grid in grids])
    size = grids[0].voxel_size * start.magnification
    other = moving.pyramid([shape_at(moving.grid, size * 2**depth) for depth in range(len(grids))])

    def make(level: Level) -> Term:
        first, second = own[level.depth], other[level.depth]
        to_moving = first.grid.index_map(second.grid, start.affine)
        features = replace(level, fixed=first, moving=second, to_moving=to_moving)
        return FeatureTerm(features, labels.USUAL_LAMBDA, labels.WEIGHT)

    return make
