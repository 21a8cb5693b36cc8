"""A mapping whose field stays on disk, and of which any part can be had as a `Mapping`."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._api.inverse import Inverse
from itk_regext._foundation import fields
from itk_regext._foundation.grid import (
    Array,
    Box,
    Grid,
    Matrix,
    Points,
    affine_matrix,
    apply_matrix,
)
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import damage
from itk_regext._io.chunked import arrays
from itk_regext._io.chunked.pyramid import channels_in, tiles, whole

_STEP = 2.0**-9
"""What a vector's components are rounded to, in nodes. It leaves their last bits zero."""
_PART_NODES = 2**21
"""About the most that are read at once."""
_INVERSE_MARGIN = 6
"""In nodes: the most by which the overview may misplace a point, beyond its own voxel."""


@dataclass(frozen=True, eq=False)
class StoredField:
    """x -> affine(x + field(x)). As in `Mapping`, the field is in the voxels of its grid."""

    path: Path
    affine: Matrix
    grid: Grid

    @classmethod
    def create(cls, path: Path, affine: Matrix, grid: Grid, chunks: Sequence[int]) -> StoredField:
        """One to be filled. What an earlier run wrote is kept."""
        dimension = grid.dimension
        arrays.require_array(path, (dimension, *grid.shape), (dimension, *chunks), np.float32)
        geometry = {"affine": affine.tolist(), "index_to_lps": grid.to_physical.tolist()}
        (path / ".zattrs").write_text(json.dumps(geometry, indent=2), "utf-8")
        return cls(path, affine, grid)

    @classmethod
    def open(cls, path: Path) -> StoredField:
        with damage.blamed_on(path):
            array = arrays.open_array(path)
            affine, to_physical = (np.array(array.attrs[key]) for key in ("affine", "index_to_lps"))
            return cls(path, affine, Grid(tuple(array.shape[1:]), to_physical))

    def write(self, box: Box, field: Array) -> None:
        """`box` is made of whole chunks."""
        rounded = np.rint(field / np.float32(_STEP)) * np.float32(_STEP)
        arrays.open_array(self.path, "r+")[channels_in(box)] = rounded

    def part(self, box: Box) -> Mapping:
        with damage.blamed_on(self.path):
            field = arrays.open_array(self.path)[channels_in(box)]
        return Mapping(self.affine, self.grid.cropped(box), np.ascontiguousarray(field))

    def on(self, grid: Grid) -> Mapping:
        """As `Mapping.on`."""
        pieces = list(pieces_of(grid, self.grid))
        if len(pieces) == 1:
            return self.part(box_around(grid.corners(), self.grid, 1)).on(grid)
        field = fields.zero_field(grid.shape)
        for box in pieces:
            field[channels_in(box)] = self.on(grid.cropped(box)).field
        return Mapping(self.affine, grid, field)

    def map_points(self, points: Points) -> Points:
        mapped = np.empty_like(points)
        for rows in _neighbours(points, self.grid):
            mapped[rows] = self.part(box_around(points[rows], self.grid, 1)).map_points(
                points[rows]
            )
        return mapped


@dataclass(frozen=True, eq=False)
class StoredInverse:
    """The way back through a stored field, found for one part of it at a time."""

    forward: StoredField
    guess: Mapping
    """The way back through its overview, which tells where to look."""

    @property
    def _margin(self) -> Points:
        size = self.guess.grid.spacing.max() * self.guess.magnification
        return _INVERSE_MARGIN + size / self.forward.grid.spacing

    def _in(self, box: Box) -> Inverse:
        return Inverse.of(centred(self.forward.part(box)))

    def on(self, grid: Grid) -> Mapping:
        affine, nodes = self.guess.affine, self.forward.grid
        field = fields.zero_field(grid.shape)
        for box in pieces_of(grid, Grid(nodes.shape, self.forward.affine @ nodes.to_physical)):
            piece = grid.cropped(box)
            inverse = self._in(reach(self.guess.on(piece), nodes, self._margin))
            field[channels_in(box)] = inverse.on(piece).rebased(affine).field
        return Mapping(affine, grid, field)

    def map_points(self, points: Points) -> Points:
        mapped, nodes = self.guess.map_points(points), self.forward.grid
        for rows in _neighbours(mapped, nodes):
            inverse = self._in(box_around(mapped[rows], nodes, self._margin))
            mapped[rows] = inverse.map_points(points[rows])
        return mapped


def as_mapping(inverse: Inverse) -> Mapping:
    """As one field in the moving space, which can be cut into parts."""
    grid = inverse.single_field().grid
    return inverse.on(Grid(grid.shape, inverse.forward.affine @ grid.to_physical))


def part_for(mapping: Mapping, grid: Grid) -> Mapping:
    """No more of the mapping than `grid` needs."""
    if mapping.field is None:
        return mapping
    box = box_around(grid.corners(), mapping.grid, 1)
    field = np.ascontiguousarray(mapping.field[channels_in(box)])
    return Mapping(mapping.affine, mapping.grid.cropped(box), field)


def box_around(points: Points, grid: Grid, margin: float | Points) -> Box:
    """The voxels of `grid` round physical points. If all lie outside it, the nearest ones."""
    indices, last = apply_matrix(grid.to_index, points), np.subtract(grid.shape, 1)
    low = np.floor(indices.min(axis=0) - margin).clip(0, last)
    high = np.ceil(indices.max(axis=0) + margin).clip(0, last)
    return tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))


def pieces_of(grid: Grid, nodes: Grid) -> Iterator[Box]:
    """Boxes of `grid`, none of which spans too many `nodes`."""
    span = np.abs(grid.index_map(nodes)[:-1, :-1]).max(axis=0)
    if np.prod(np.minimum(span * grid.shape, max(nodes.shape))) <= 2 * _PART_NODES:
        return iter([whole(grid.shape)])
    steps = (_PART_NODES ** (1 / grid.dimension) / span).clip(1)
    return tiles(whole(grid.shape), steps.astype(int).tolist())


def _neighbours(points: Points, grid: Grid) -> list[Any]:
    """The rows of the points, in groups that lie close together."""
    side = round((_PART_NODES / 8) ** (1 / grid.dimension))
    cells = apply_matrix(grid.to_index, points).clip(0, grid.shape) // side
    groups = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(points) else []


def centred(mapping: Mapping) -> Mapping:
    """The same map, with the shift that all of its field shares taken into the affine.

    A block may lie thousands of voxels from where the affine puts it, and yet bend very little.
    """
    if mapping.field is None:
        return mapping
    dimension = mapping.grid.dimension
    middle = np.array([each[tuple(n // 2 for n in each.shape)] for each in mapping.field]).round()
    shift = affine_matrix(np.eye(dimension), mapping.grid.axes @ middle)
    field = mapping.field - middle.reshape(-1, *[1] * dimension)
    return Mapping(mapping.affine @ shift, mapping.grid, field)


def reach(mapping: Mapping, target: Grid, margin: float | Points) -> Box:
    """The voxels of `target` round those that the mapping leads to."""
    grid = mapping.grid
    # The field's extremes are taken in cells, so that a stretch does not count twice.
    cells = list(tiles(whole(grid.shape), [-(-length // 3) for length in grid.shape]))
    bounds = np.array([[(side.start, side.stop - 1) for side in cell] for cell in cells], float)
    if mapping.field is not None:
        for cell, ends in zip(cells, bounds, strict=True):
            ends += [(each[cell].min(), each[cell].max()) for each in mapping.field]
    corners = [np.stack(np.meshgrid(*ends), -1).reshape(-1, grid.dimension) for ends in bounds]
    points = apply_matrix(mapping.affine @ grid.to_physical, np.concatenate(corners))
    return box_around(points, target, margin)
