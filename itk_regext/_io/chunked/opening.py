"""Any image as a `Pyramid`: where it lies if its format allows, and else from a copy."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import TooLargeError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage, limits, tiff
from itk_regext._io.chunked import arrays, ome_zarr, tiled_tiff
from itk_regext._io.chunked.pyramid import Level, Pyramid, level_grid
from itk_regext._io.paths import split_endings
from itk_regext._io.scan import Scan, Source

_HARMLESS_CHUNK_BYTES = 2**27
_CHUNKS = {2: (512, 512), 3: (64, 64, 64)}


def may_be_chunked(image: Any) -> bool:
    """A quick look, which raises nothing."""
    if not isinstance(image, str | os.PathLike):
        return False
    try:
        path = split_endings(image)[0]
        if path.is_dir():
            return ome_zarr.is_store(path)
        is_tiff = path.is_file() and damage.start_of(path, 4).startswith(tiff.MARKS)
        return is_tiff and arrays.is_installed()
    except (OSError, ValueError):
        return False


def open_in_place(image: Any, source: Source) -> Pyramid | None:
    """`source` is what `images.open_image` made of `image`. None if it can only be read whole."""
    if not may_be_chunked(image) or source.grid is None:
        return None
    path, endings = split_endings(image)
    # A worker may have another working directory.
    path, choices = path.absolute(), [int(each) for each in endings if each.isdecimal()]
    if path.is_dir():
        pyramid = ome_zarr.open_store(path, choices)
    elif found := tiled_tiff.open_file(source, path, choices):
        pyramid = found
    else:
        return None
    levels = pyramid.levels
    if not _has_small_chunks(levels[0], source):
        return None
    if not pyramid.grid.matches(source.grid):
        # A picture with no voxel size was given that of the image which it belongs to.
        levels = tuple(replace(n, grid=level_grid(source.grid, n.grid.shape)) for n in levels)
    return replace(pyramid, name=source.name, levels=levels)


def _has_small_chunks(level: Level, source: Source) -> bool:
    """A compressed chunk or strip is decoded whole, however little of it is wanted."""
    with damage.blamed_on(level.path):
        size = level.dtype.itemsize * math.prod(getattr(level.array(), "chunks", ()))
    room = limits.available_memory()
    if size <= max(_HARMLESS_CHUNK_BYTES, room / 16):
        return True
    if 2 * source.bytes > room:
        raise TooLargeError(
            f"{source.name} does not fit in memory, and is stored in pieces of {size / 1e9:,.1f} "
            "GB, which are too large to work with. Save it in tiles or chunks of a few MB."
        )
    return False


def new_level(
    folder: Path, grid: Grid, volumes: int, channels: int, dtype: Any, chunks: Sequence[int]
) -> Level:
    """A Zarr array to be filled, with OME's order of axes. What an earlier run wrote is kept."""
    counts = {letter: n for letter, n in (("T", volumes), ("C", channels)) if n > 1}
    shape = (*counts.values(), *grid.shape)
    arrays.require_array(folder, shape, [*[1] * len(counts), *chunks], dtype)
    axes = "".join(counts) + "ZYX"[-grid.dimension :]
    opener = partial(arrays.open_array, folder)
    return Level(grid, folder, opener, axes, range(volumes), range(channels), np.dtype(dtype))


def store(level: Level, box: tuple[slice, ...], volume: int, voxels: Any) -> None:
    """Write whole chunks of a `new_level`, from voxels with the channels first."""
    index = (volume,) * ("T" in level.axes) + (slice(None),) * ("C" in level.axes) + box
    arrays.open_array(level.path, "r+")[index] = voxels if "C" in level.axes else voxels[0]


def copied(scan: Scan, unit: str, folder: Path) -> Pyramid:
    """An image that is in memory, as one that workers can read."""
    grid, box = scan.grid, (slice(None),) * scan.grid.dimension
    chunks = _CHUNKS[grid.dimension]
    level = new_level(folder, grid, scan.volumes, scan.channels, scan.voxels.dtype, chunks)
    for volume, voxels in enumerate(scan.voxels):
        store(level, box, volume, np.moveaxis(voxels, -1, 0))
    return Pyramid(scan.name, (level,), "a copy", unit, scan.meaning, scan.timing[1])
