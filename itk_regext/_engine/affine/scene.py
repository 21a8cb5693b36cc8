"""Where in an image there is something to align, and the image at coarser resolutions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine import intensities
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Grid, Points, apply_matrix
from itk_regext._foundation.volume import Volume

# Fewer slices than this make an image thin.
_THIN = 8
_PROBES = 200_000


@dataclass(frozen=True, eq=False)
class Region:
    """A box of a grid, by the continuous indices of its ends."""

    grid: Grid
    low: Points
    high: Points

    @property
    def center(self) -> Points:
        return apply_matrix(self.grid.to_physical, (self.low + self.high) / 2)

    @property
    def sides(self) -> Points:
        return (self.high - self.low + 1) * self.grid.spacing

    @property
    def bulk(self) -> float:
        return float(self.sides.prod())

    def scatter(self, count: int) -> Points:
        """Evenly spread physical points that follow no lattice (Roberts's sequence)."""
        dimension = self.grid.dimension
        ratio = {2: 1.324717957244746, 3: 1.2207440846057596}[dimension]
        unit = 0.5 + np.outer(np.arange(count), ratio ** -np.arange(1, dimension + 1))
        unit -= np.floor(unit)
        return apply_matrix(self.grid.to_physical, self.low + unit * (self.high - self.low))


@dataclass(frozen=True, eq=False)
class Scene:
    """An image, and where in it there is something to see."""

    volume: Volume
    span: tuple[float, float]
    content: Region
    centroid: Points
    """Of what differs from the background."""

    @classmethod
    def of(cls, volume: Volume) -> Scene:
        grid, span = volume.grid, intensities.robust_range(volume)
        strides = np.maximum(np.array(grid.shape) // round(_PROBES ** (1 / grid.dimension)), 1)
        found = _content_voxels(volume, span, strides)
        low, high = found.min(axis=0), found.max(axis=0)
        # The outline is the surest guide, so some of the background round it is kept.
        margin = strides + 0.08 * (high - low)
        last = np.subtract(grid.shape, 1)
        content = Region(grid, np.maximum(low - margin, 0), np.minimum(high + margin, last))
        return cls(volume, span, content, apply_matrix(grid.to_physical, found.mean(axis=0)))

    @property
    def is_thin(self) -> bool:
        """Whether it has too few slices to say how it is stretched across them."""
        shape = sorted(self.volume.grid.shape)
        return len(shape) == 3 and shape[0] < _THIN and shape[0] < shape[1]

    @property
    def normal(self) -> Points:
        """Of a thin image's slices."""
        grid = self.volume.grid
        normal = grid.to_index[np.argmin(grid.shape), :-1]
        return normal / np.linalg.norm(normal)

    @property
    def size(self) -> float:
        """A typical length of the content. A slab counts as if it were fairly thick."""
        sides = self.content.sides
        sides = np.delete(sides, np.argmin(self.volume.grid.shape)) if self.is_thin else sides
        return float(np.exp(np.log(np.maximum(sides, sides.max() / 3)).mean()))

    def pyramid(self, voxel_sizes: list[float]) -> list[Volume]:
        """From 0 to 1, at each of `voxel_sizes`, which run from coarse to fine."""
        grid = self.volume.grid
        levels: list[Volume] = []
        for size in reversed(voxel_sizes):
            wanted = np.round(grid.shape * grid.spacing / size - 1e-3).astype(int)
            shape = np.minimum(np.maximum(wanted, _THIN), grid.shape).tolist()
            if levels:
                levels.append(shrink(levels[-1], shape))
            else:
                levels.append(intensities.rescaled(shrink(self.volume, shape), self.span))
        return levels[::-1]


def _content_voxels(volume: Volume, span: tuple[float, float], strides: NDArray) -> NDArray:
    """Indices of a lattice's voxels in the mask that differ from the rim, be it dark or light."""
    shape = np.array(volume.grid.shape)
    lattice = tuple(slice(step // 2, None, step) for step in strides)
    probe = np.clip(volume.array[lattice], *span) / (span[1] - span[0])
    long_axes = np.flatnonzero(shape >= min(_THIN, shape.max()))
    rim = np.concatenate([probe.take([0, -1], axis).ravel() for axis in long_axes])
    inside = np.ones(probe.shape, bool) if volume.weight is None else volume.weight[lattice] > 0
    for marked in (inside & (np.abs(probe - np.median(rim)) > 0.05), inside):
        if marked.any():
            return np.argwhere(marked) * strides + strides // 2
    # A tiny mask can slip through the lattice.
    found = np.argwhere(np.asarray(volume.weight) > 0)
    return found if len(found) else np.array([0 * shape, shape - 1])
