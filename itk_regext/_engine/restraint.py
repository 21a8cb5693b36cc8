"""Holds a coarse level to finer detail, which it never saw.

A blur mixes tissues and hides thin walls, so a coarse level can carry the field further away than
any finer one can bring it back.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from itk_regext._engine.agreement import edge_agreement
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level

_MOST_VOXELS = {2: 60_000, 3: 700_000}
# What half of a level's change must gain over all of it, and none over half.
_MARGIN = 0.005


class Restraint:
    def __init__(self, levels: Iterable[Level], start: Mapping) -> None:
        """`levels` run from fine to coarse. The first that is small enough is the judge."""
        *finer, coarsest = levels
        most = _MOST_VOXELS[start.grid.dimension]
        judge = next((each for each in finer if each.fixed.grid.voxels < most), coarsest)
        self.depth, self._affine = judge.depth, start.affine
        self._images = _blurred(judge.fixed), _blurred(judge.moving)

    def share_to_keep(self, before: Array, after: Array, grid: Grid) -> float:
        """Of the change between two fields on `grid`: 1, 1/2 or 0."""

        def agreement(share: float) -> float:
            field = before + np.float32(share) * (after - before)
            found = edge_agreement(*self._images, Mapping(self._affine, grid, field))
            return found.correlation + 2 * _MARGIN * share

        return max((1.0, 0.5, 0.0), key=agreement)


def _blurred(volume: Volume) -> Volume:
    grid = volume.grid
    return replace(
        volume, array=smooth(volume.array, 0.6 * grid.finest_step, grid.spacing.tolist())
    )
