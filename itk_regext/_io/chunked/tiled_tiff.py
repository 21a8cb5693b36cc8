"""A TIFF file, a few tiles or strips at a time. It is written as a pyramidal OME-TIFF."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import OutputError
from itk_regext._io import damage
from itk_regext._io.chunked import arrays
from itk_regext._io.chunked.pyramid import Level, Pyramid, level_grid, working_type
from itk_regext._io.notices import hushed
from itk_regext._io.scan import Source
from itk_regext._io.tiff import calibration, reading

TILE = 512
_TILES_AT_ONCE = 16
_GREY, _RGB, _YCBCR = (0, 1), 2, 6


def open_file(source: Source, path: Path, choices: Sequence[int]) -> Pyramid | None:
    """`source` is the same image for the reader of whole files, which has checked the choices.

    None for the kinds that only that reader turns into what a viewer shows, such as palettes.
    """
    import tifffile

    with damage.blamed_on(path), hushed("tifffile"), tifffile.TiffFile(path) as file:
        stacks = reading._stacks(file)
        stack, choices = (stacks[choices[0]], choices[1:]) if stacks[1:] else (stacks[0], choices)
        number = stack.numbers[0]
        series = file.series[number]
        page, letters = series.keyframe, _letters(stack)
        is_plain = file.is_imagej or page.photometric in (*_GREY, _RGB)
        is_plain |= page.photometric == _YCBCR and page.compression in reading._JPEG
        is_upright = page.tags.valueof("Orientation", 1) == 1
        if source.grid is None or stack.numbers[1:] or not (letters and is_plain and is_upright):
            return None
        volumes, channels = (stack.shape[letters.index(k)] if k in letters else 1 for k in "TC")
        is_colour = "C" not in stack.axes and (page.photometric not in _GREY or page.extrasamples)
        stamp = path.stat().st_mtime_ns
        levels = [
            Level(
                level_grid(
                    source.grid, [each.shape[letters.index(k)] for k in "ZYX" if k in letters]
                ),
                path,
                partial(_array, path, stamp, number, depth),
                letters,
                range(volumes),
                range(channels),
                working_type(series.dtype),
            )
            for depth, each in enumerate(series.levels)
            if each.axes == series.axes
        ]
        sizes = calibration.calibration_of(file, number, str(path), use_dpi=False)
    pyramid = Pyramid(
        str(path),
        tuple(levels),
        "TIFF",
        source.unit,
        "intensities" if is_colour or channels == 1 else "channels",
        sizes.seconds if sizes else 1.0,
    )
    for choice in choices:
        pyramid = pyramid.chosen(choice)
    return pyramid


def _letters(stack: Any) -> str:
    """As `Level.axes`, or nothing if several axes are one of ours."""
    in_time, space, values = reading._sort_axes(stack)
    if in_time[1:] or values[1:]:
        return ""
    letters = dict(zip(space, "ZYX"[-len(space) :], strict=True))
    letters |= dict.fromkeys(in_time, "T") | dict.fromkeys(values, "C")
    return "".join(letters[axis] for axis in range(len(stack.axes)))


def _array(path: Path, stamp: int, number: int, depth: int) -> Any:
    level = _series(path, stamp, number).levels[depth]
    if level.dataoffset is None:
        return arrays.library().open(level.aszarr(level=0), mode="r")
    # Plain voxels are often one strip, which would be read whole. The map ends with each read.
    dtype = level.dtype.newbyteorder(level.parent.byteorder)
    return np.memmap(path, dtype, "r", level.dataoffset, level.shape)


@lru_cache(maxsize=4)
def _series(path: Path, stamp: int, number: int) -> Any:
    """Kept open, since the list of a stack's planes takes long to read."""
    import tifffile

    with hushed("tifffile"):
        return tifffile.TiffFile(path).series[number]


def check_type(path: Path, dtype: np.dtype[Any]) -> None:
    if dtype.name in ("int64", "uint64"):
        raise OutputError(f"{path} cannot hold integers of 64 bits. Write .ome.zarr.")


def write(image: Pyramid, path: Path, threads: int) -> None:
    """Write straight to `path`, which should lie in a draft. Levels may differ only in y and x."""
    import tifffile

    finest = image.levels[0]
    channels = len(finest.channels)
    is_colour = channels in (3, 4) and image.meaning != "channels"
    metadata: dict[str, Any] = {"axes": "TZYXS" if is_colour else "TCZYX"}
    is_sized = image.unit != "pixels" or not np.allclose(finest.grid.spacing, 1)
    if is_sized:
        for axis, step in zip("XYZ", finest.grid.spacing[::-1], strict=False):
            metadata[f"PhysicalSize{axis}"] = float(f"{1e3 * step:.12g}")
            metadata[f"PhysicalSize{axis}Unit"] = "µm"
        metadata["TimeIncrement"] = image.seconds
    with tifffile.TiffWriter(path, bigtiff=True, ome=True) as file:
        for level in image.levels:
            volumes, space = len(level.volumes), (1, *level.grid.shape)[-3:]
            # A resolution is a fraction of 32-bit numbers.
            dots = tuple(np.minimum(10 / level.grid.spacing[:-3:-1], 4e9))
            file.write(
                _tiles(level, is_colour),
                shape=(volumes, *space, channels) if is_colour else (volumes, channels, *space),
                dtype=level.dtype,
                tile=(TILE, TILE),
                photometric="rgb" if is_colour else "minisblack",
                planarconfig="contig" if is_colour else None,
                compression="zlib",
                compressionargs={"level": 1},
                predictor=level.dtype.kind in "iu",
                resolution=dots if is_sized else None,
                resolutionunit="CENTIMETER" if is_sized else None,
                subifds=len(image.levels) - 1 if level is finest else None,
                subfiletype=int(level is not finest),
                metadata=metadata if level is finest else None,
                maxworkers=threads,
                buffersize=2**25,
            )


def _tiles(level: Level, is_colour: bool) -> Iterator[NDArray[Any]]:
    """In the file's order: volume, channel, slice, row, column."""
    *depth, height, width = level.grid.shape
    singles = [replace(level, channels=range(n, n + 1)) for n in level.channels]
    stride = TILE * _TILES_AT_ONCE
    for volume in range(len(level.volumes)):
        for part in [level] if is_colour else singles:
            for z, row, run in np.ndindex(
                math.prod(depth), -(-height // TILE), -(-width // stride)
            ):
                box = (
                    slice(z, z + 1),
                    slice(row * TILE, min((row + 1) * TILE, height)),
                    slice(run * stride, min((run + 1) * stride, width)),
                )
                band = part.read(box[-level.grid.dimension :], volume)
                band = band.reshape(len(band), *band.shape[-2:])
                for left in range(0, band.shape[-1], TILE):
                    tile = band[..., left : left + TILE]
                    yield np.stack(list(tile), axis=-1) if is_colour else tile[0]
