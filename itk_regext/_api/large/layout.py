"""How one level of the fixed image is cut into blocks that overlap."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.grid import Array, Box, Grid
from itk_regext._foundation.spectral import fast_length
from itk_regext._io.chunked.pyramid import shape_of, tiles, whole

_LEAST_HALO, _MOST_HALO = 10, 32
"""The voxels that a block sees beyond its core. The outer half feels the cut, and is dropped."""
LEAST_SIDE = 48
"""Below this a block would be nearly all halo."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The field is kept at nodes: every second voxel, or every one along an axis that is coarse.

    Cores are boxes of nodes that tile the level. Across the face between two cores, the weight of
    one block falls to zero as the other's rises to one.
    """

    grid: Grid
    nodes: Grid
    strides: tuple[int, ...]
    core: tuple[int, ...]
    halo: int

    @classmethod
    def of(cls, grid: Grid, block_voxels: float) -> Layout:
        is_fine = (grid.spacing < 1.5 * grid.spacing.min()) & np.greater(grid.shape, 16)
        strides = np.where(is_fine, 2, 1)
        counts = -(np.subtract(grid.shape, 1) // -strides) + 1
        nodes = Grid(tuple(counts.tolist()), grid.to_physical * [*strides, 1])
        # A short axis leaves its share to the others.
        sides, left = np.array(grid.shape), block_voxels
        for rank, axis in enumerate(np.argsort(grid.shape)):
            share = max(LEAST_SIDE, int(left ** (1 / (grid.dimension - rank))))
            sides[axis] = min(sides[axis], _fast_length_under(share))
            left /= sides[axis]
        halo = int(np.clip(sides.max() // 32 * 2, _LEAST_HALO, _MOST_HALO))
        most = np.where(sides == grid.shape, counts, (sides - 2 * halo) // strides)
        core = -(counts // -np.ceil(counts / most).astype(int))
        return cls(grid, nodes, tuple(strides.tolist()), tuple(core.tolist()), halo)

    def cores(self) -> Iterator[Box]:
        return tiles(whole(self.nodes.shape), self.core)

    @property
    def count(self) -> int:
        return math.prod(-(n // -c) for n, c in zip(self.nodes.shape, self.core, strict=True))

    def cores_near(self, core: Box) -> Iterator[Box]:
        """Itself, and those that touch it."""
        return tiles(self.grown(core, self.core), self.core)

    def grown(self, box: Box, margins: tuple[int, ...]) -> Box:
        return tuple(
            slice(max(side.start - margin, 0), min(side.stop + margin, length))
            for side, margin, length in zip(box, margins, self.nodes.shape, strict=True)
        )

    def voxels_of(self, core: Box) -> Box:
        """Those of the core alone."""
        return tuple(
            slice(min(side.start * stride, length), min(side.stop * stride, length))
            for side, stride, length in zip(core, self.strides, self.grid.shape, strict=True)
        )

    def block(self, core: Box) -> Box:
        """The voxels that are registered for a core, in lengths that transform quickly."""
        box = []
        for side, length in zip(self.voxels_of(core), self.grid.shape, strict=True):
            low, high = max(side.start - self.halo, 0), min(side.stop + self.halo, length)
            size = min(fast_length(max(high - low, LEAST_SIDE // 2)), length)
            first = min(max((low + high - size) // 2, 0), length - size)
            box.append(slice(first, first + size))
        return tuple(box)

    @property
    def _ramps(self) -> tuple[int, ...]:
        """Half the width of the blend along each axis, in nodes."""
        return tuple(
            max(1, min(-(self.halo // -(2 * stride)), core // 2))
            for stride, core in zip(self.strides, self.core, strict=True)
        )

    def kept(self, core: Box) -> Box:
        """The nodes at which a core's block has any weight."""
        return self.grown(core, self._ramps)

    def weight(self, core: Box) -> Array:
        """At the `kept` nodes. The weights of all blocks sum to 1."""
        kept = self.kept(core)
        weight = np.ones(shape_of(kept), np.float32)
        for axis, (side, ramp) in enumerate(zip(core, self._ramps, strict=True)):
            places = np.arange(kept[axis].start, kept[axis].stop) + 0.5
            line = np.ones(len(places), np.float32)
            if side.start > 0:
                line = _smooth_step((places - side.start) / ramp)
            if side.stop < self.nodes.shape[axis]:
                line -= _smooth_step((places - side.stop) / ramp)
            weight *= np.expand_dims(line, [k for k in range(len(core)) if k != axis])
        return weight


def _smooth_step(places: Array) -> Array:
    """From 0 at -1 to 1 at 1, with no kink at either end to show in the Jacobian."""
    return 0.5 + 0.5 * np.sin(np.pi / 2 * np.clip(places, -1, 1))


def _fast_length_under(most: int) -> int:
    return next(n for n in itertools.count(most, -1) if fast_length(n) == n)
