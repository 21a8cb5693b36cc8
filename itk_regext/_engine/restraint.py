"""Holds a coarse level to finer detail, which it never saw.

A blur mixes tissues, which spoils the relation of two contrasts. So a coarse level can carry the
field further away than any finer one can bring it back.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from itk_regext._engine.agreement import edge_agreement, slightly_blurred
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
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
        self._fixed, self._moving = (
            slightly_blurred(each, each.grid.finest_step) for each in (judge.fixed, judge.moving)
        )

    def share_to_keep(self, before: Array, after: Array, grid: Grid) -> float:
        """Of the change between two fields on `grid`: 1, 1/2 or 0."""

        def agreement(field: Array) -> float:
            mapping = Mapping(self._affine, grid, field)
            return edge_agreement(self._fixed, self._moving, mapping).correlation

        least = agreement(before) - _TOLERATED
        if agreement(after) >= least:
            return 1.0
        return 0.5 if agreement((before + after) / np.float32(2)) >= least else 0.0
