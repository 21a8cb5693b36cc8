"""An image whose voxels stay on disk, at each resolution that it is stored in or reduced to."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Box, Grid, affine_matrix
from itk_regext._io import damage
from itk_regext._io.scan import Meaning, Part, Scan, Source

_PIECE_VOXELS = 2**23
"""The most that are read at once on the way to a reduced box."""
_FEWEST_VOXELS = 8
"""No axis is reduced to less."""


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, int(length)) for length in shape)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the corner of `outer`."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True)
    )


def channels_in(box: Box) -> Any:
    """The index of a box in an array that has other axes before those of space."""
    return (..., *box)


def tiles(box: Box, steps: Sequence[int]) -> Iterator[Box]:
    """The parts of `box` between the multiples of `steps`."""
    cuts = [
        [side.start, *range((side.start // step + 1) * step, side.stop, step), side.stop]
        for side, step in zip(box, map(int, steps), strict=True)
    ]
    return itertools.product(*([slice(*ends) for ends in itertools.pairwise(c)] for c in cuts))


def coarser(grid: Grid, factors: Sequence[float], shape: Sequence[int] | None = None) -> Grid:
    """Each voxel covers `factors` of the grid's. The last ones may reach past its end."""
    scale = np.asarray(factors, float)
    lengths = np.ceil(grid.shape / scale) if shape is None else shape
    stretch = affine_matrix(np.diag(scale), (scale - 1) / 2)
    return Grid(tuple(int(n) for n in lengths), grid.to_physical @ stretch)


def factors_for(grid: Grid, voxel_size: float) -> tuple[int, ...]:
    """The powers of two that bring each axis nearest to `voxel_size`, or leave it as it is."""
    wanted = np.floor(np.log2(voxel_size / grid.spacing) + 0.49)
    most = np.floor(np.log2(np.divide(grid.shape, _FEWEST_VOXELS)))
    return tuple(2 ** int(power) for power in np.minimum(wanted, most).clip(0))


@dataclass(frozen=True, eq=False)
class Level:
    """One resolution. It can be sent to another process, which opens the file for itself."""

    grid: Grid
    path: Path
    array: Callable[[], Any]
    """Opens what is stored, as something that takes slices."""
    axes: str
    """Of that array, from T, C, Z, Y and X. Of any other, only the first place is read."""
    volumes: range
    channels: range
    dtype: np.dtype[Any]
    factors: tuple[int, ...] = ()
    """The stored voxels to each of ours, if we are reduced."""
    stored_shape: tuple[int, ...] = ()
    picks: bool = False
    """Whether to reduce by taking one voxel of several, as for labels, and not their mean."""

    def reduced(self, factors: Sequence[int], *, picks: bool = False) -> Level:
        if max(factors) == 1:
            return self
        return replace(
            self,
            grid=coarser(self.grid, factors),
            factors=tuple(factors),
            stored_shape=self.grid.shape,
            picks=picks,
            dtype=self.dtype if picks else np.result_type(self.dtype, np.float32),
        )

    def read(self, box: Box, volume: int = 0) -> NDArray[Any]:
        """The voxels in a box that lies inside the grid, with the channels first."""
        if not self.factors:
            return self._stored(box, volume).astype(self.dtype, copy=False)
        voxels = np.empty((len(self.channels), *shape_of(box)), self.dtype)
        side = 2 ** int(math.log2(_PIECE_VOXELS * 2) / len(box))
        for piece in tiles(box, [max(1, side // factor) for factor in self.factors]):
            fine = tuple(
                slice(each.start * factor, min(each.stop * factor, length))
                for each, factor, length in zip(piece, self.factors, self.stored_shape, strict=True)
            )
            part = self._stored(fine, volume)
            for axis, factor in enumerate(self.factors, 1):
                part = _picked(part, axis, factor) if self.picks else _mean(part, axis, factor)
            voxels[channels_in(within(piece, box))] = part
        return voxels

    def _stored(self, box: Box, volume: int) -> NDArray[Any]:
        places: dict[str, Any] = dict(zip("ZYX"[-len(box) :], box, strict=True))
        places |= {"T": self.volumes[volume], "C": slice(self.channels.start, self.channels.stop)}
        with damage.blamed_on(self.path):
            voxels = np.asarray(self.array()[tuple(places.get(each, 0) for each in self.axes)])
        kept = [each for each in self.axes if isinstance(places.get(each), slice)]
        voxels = voxels.transpose([kept.index(each) for each in "CZYX" if each in kept])
        return voxels if "C" in kept else voxels[None]


def _picked(voxels: NDArray[Any], axis: int, factor: int) -> NDArray[Any]:
    length = voxels.shape[axis]
    return voxels.take(np.minimum(np.arange(0, length, factor) + factor // 2, length - 1), axis)


def _mean(voxels: NDArray[Any], axis: int, factor: int) -> NDArray[Any]:
    """Of each run of `factor` voxels. The last run may be shorter."""
    if factor == 1:
        return voxels
    lines = np.moveaxis(voxels, axis, 0)
    total = lines[::factor].astype(np.result_type(voxels.dtype, np.float32))
    for first in range(1, factor):
        further = lines[first::factor]
        total[: len(further)] += further
    total[:-1] /= factor
    total[-1] /= (len(lines) - 1) % factor + 1
    return np.moveaxis(total, 0, axis)


@dataclass(frozen=True, eq=False)
class Pyramid:
    name: str
    levels: tuple[Level, ...]
    """Those that are stored, finest first."""
    kind: str
    unit: str
    """As `Source.unit`."""
    meaning: Meaning = "intensities"
    seconds: float = 1.0
    """From one volume to the next."""
    display: dict[str, Any] = field(default_factory=dict)
    """OME-Zarr's names and colours of the channels."""

    @property
    def grid(self) -> Grid:
        return self.levels[0].grid

    def at(self, voxel_size: float, *, picks: bool = False) -> Level:
        """With voxels of about this size, made from the smallest stored level that is as fine."""
        wanted = self.grid.spacing * factors_for(self.grid, voxel_size)
        fine_enough = [each for each in self.levels if (each.grid.spacing < 1.1 * wanted).all()]
        # Other programs average labels too.
        level = self.levels[0] if picks else min(fine_enough, key=lambda each: each.grid.voxels)
        rest = np.round(wanted / level.grid.spacing).clip(1)
        return level.reduced([int(factor) for factor in rest], picks=picks)

    def scan(self, voxels: NDArray[Any], grid: Grid) -> Scan:
        """From voxels of this image, shaped (volumes, channels, *grid.shape)."""
        last = np.ascontiguousarray(np.moveaxis(voxels, 1, -1))
        return Scan(last, grid, self.name, timing=(0.0, self.seconds), meaning=self.meaning)

    def chosen(self, number: int) -> Pyramid:
        """What `@n` means: a volume of a series, and else a channel."""
        self.as_source().chosen(number)
        return self._part(number)

    def _part(self, number: int) -> Pyramid:
        finest, one = self.levels[0], slice(number, number + 1)
        if len(finest.volumes) > 1 or self.meaning != "channels":
            levels = tuple(replace(each, volumes=each.volumes[one]) for each in self.levels)
            return replace(self, name=f"{self.name}@{number}", levels=levels)
        levels = tuple(replace(each, channels=each.channels[one]) for each in self.levels)
        return replace(self, levels=levels, meaning="intensities", display={})

    def as_source(self) -> Source:
        """For the readers of whole images."""
        finest = self.levels[0]
        volumes, channels = len(finest.volumes), len(finest.channels)

        def load() -> Scan:
            box = whole(finest.grid.shape)
            return self.scan(np.stack([finest.read(box, n) for n in range(volumes)]), finest.grid)

        def part(number: int) -> Source:
            return self._part(number).as_source()

        title, count = ("volumes", volumes) if volumes > 1 else ("channels", channels)
        has_parts = volumes > 1 or self.meaning == "channels"
        return Source(
            self.name,
            finest.grid.shape,
            load,
            volumes,
            finest.dtype.itemsize * channels,
            finest.path,
            kind=self.kind + f", the finest of {len(self.levels)} levels" * (len(self.levels) > 1),
            grid=finest.grid,
            unit=self.unit,
            parts=tuple(Part(title, partial(part, n)) for n in range(count * has_parts)),
        )


def working_type(dtype: Any) -> np.dtype[Any]:
    name = np.dtype(dtype).name
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(name, name))


def level_grid(finest: Grid, shape: Sequence[int]) -> Grid:
    """For a stored level of which only the shape is known. Writers round lengths either way."""
    ratios = np.divide(finest.shape, shape)
    factors = np.round(ratios).clip(1)
    is_whole = np.abs(finest.shape / factors - shape) < 1
    return coarser(finest, np.where(is_whole, factors, ratios).tolist(), shape)
