"""Holds a coarse level to finer detail, which it never saw.

A blur mixes tissues, which spoils the relation of two contrasts. So a coarse level can carry the
field further away than any finer one can bring it back.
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
# A smaller loss of agreement is noise.
_TOLERATED = 0.01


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

        def agreement(field: Array) -> float:
            return edge_agreement(*self._images, Mapping(self._affine, grid, field)).correlation

        least = agreement(before) - _TOLERATED
        if agreement(after) >= least:
            return 1.0
        return 0.5 if agreement((before + after) / np.float32(2)) >= least else 0.0


def _blurred(volume: Volume) -> Volume:
    grid = volume.grid
    return replace(
        volume, array=smooth(volume.array, 0.6 * grid.finest_step, grid.spacing.tolist())
    )
