"""A TIFF file's images, with each axis taken for what it is."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._io import damage, pictures
from itk_regext._io.notices import hushed, notify
from itk_regext._io.scan import ChoiceError, Part, Scan, Source, choice_lines, size_text
from itk_regext._io.tiff.calibration import calibration_of

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_RGB, _PALETTE, _CMYK, _YCBCR = 2, 3, 5, 6
_JPEG = (6, 7, 33003, 33005, 34712)
_COMPANIONS = ("thumbnail", "label", "macro", "overview", "map")
"""The small pictures that come with a slide."""
_UNNAMED = "IQ"
_FLAVOURS = {"ome": "OME-TIFF", "imagej": "ImageJ TIFF", "lsm": "Zeiss LSM", "svs": "Aperio SVS"}


class _Stack(NamedTuple):
    numbers: list[int]
    """Of tifffile's series. Several, where planes were appended to a file one by one."""
    axes: str
    shape: tuple[int, ...]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import tifffile

    with damage.blamed_on(path), hushed("tifffile") as errors, tifffile.TiffFile(path) as file:
        _require_whole(file, path)
        yield file
        # tifffile logs these, and goes on with fewer planes or with zeros.
        if any("corrupted" in error or "invalid page offset" in error for error in errors):
            raise damage.cut_short(path)


def _require_whole(file: Any, path: Path) -> None:
    for series in file.series:
        for page in series.pages:
            if page is None:
                raise InputError(
                    f"{path} lacks some of the planes that its header lists. If it is one of a "
                    "set of files, keep them together under their first names."
                )
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
            if max(ends, default=0) > page.parent.filehandle.size:
                raise damage.cut_short(path)


def open_file(path: Path, choice: int | None = None, *, use_dpi: bool = False) -> Source:
    """`choice` is that of `@n`: among the file's images, or else within its only one."""
    with _opened(path) as file:
        stacks = _stacks(file)
        if len(stacks) == 1:
            source = _open_stack(file, path, stacks[0], str(path), use_dpi)
            return source if choice is None else source.chosen(choice)
        if choice is not None and choice < len(stacks):
            return _open_stack(file, path, stacks[choice], f"{path}@{choice}", use_dpi)
        titles = [
            f"{file.series[stack.numbers[0]].name or 'image'}, {size_text(stack.shape)}"
            for stack in stacks
        ]
    if not titles:
        raise damage.cut_short(path)
    message = f"{path} holds {len(stacks)} images. Choose one:"
    raise ChoiceError(message, choice_lines(str(path), titles))


def _stacks(file: Any) -> list[_Stack]:
    found = [
        _Stack([number], series.axes, tuple(series.shape))
        for number, series in enumerate(file.series)
        if not number or not (series.name.lower() in _COMPANIONS or series.keyframe.is_reduced)
    ]
    layouts = {(*stack[1:], file.series[stack.numbers[0]].dtype) for stack in found}
    if len(found) > 1 and len(layouts) == 1 and not file.is_ome and set(found[0].axes) <= {*"YXS"}:
        numbers = [stack.numbers[0] for stack in found]
        return [_Stack(numbers, "I" + found[0].axes, (len(found), *found[0].shape))]
    return found


def _sort_axes(stack: _Stack) -> tuple[list[int], list[int], list[int]]:
    """The axes of a series, of space and of one voxel's values."""
    axes = stack.axes
    unnamed = [axis for axis, letter in enumerate(axes) if letter in _UNNAMED]
    space = [axes.index("Z")] if "Z" in axes else unnamed[-1:]
    space += [axes.index("Y"), axes.index("X")]
    values = [axis for axis, letter in enumerate(axes) if letter in "CS"]
    return [axis for axis in range(len(axes)) if axis not in space + values], space, values


def _open_stack(file: Any, path: Path, stack: _Stack, name: str, use_dpi: bool) -> Source:
    series = file.series[stack.numbers[0]]
    page = series.keyframe
    if not {*"YX"} <= {*stack.axes} or not all(stack.shape):
        raise InputError(f"{name} has the size ({size_text(stack.shape)}). Give a 2D or 3D image.")
    in_time, space, values = _sort_axes(stack)
    volumes, channels = (
        math.prod(stack.shape[axis] for axis in each) for each in (in_time, values)
    )
    shape = tuple(stack.shape[axis] for axis in space)
    sizes = calibration_of(file, stack.numbers[0], name, use_dpi=use_dpi)
    spacing = (sizes.x, sizes.y, sizes.z or sizes.x) if sizes else (1.0, 1.0, 1.0)
    orientation = int(page.tags.valueof("Orientation", 1))
    grid = pictures.upright_grid(shape, spacing[: len(shape)], orientation)
    is_colour = "C" not in stack.axes and (
        page.photometric in (_RGB, _CMYK, _YCBCR) or any(page.extrasamples)
    )

    def load() -> Scan:
        with _opened(path) as again:
            planes = [_decode(again.series[number], name) for number in stack.numbers]
            array = (np.stack(planes) if len(planes) > 1 else planes[0]).reshape(stack.shape)
            voxels = array.transpose(in_time + space + values).reshape(volumes, *shape, channels)
            scan = Scan(
                pictures.upright(voxels, orientation),
                grid,
                name,
                timing=(0.0, sizes.seconds if sizes else 1.0),
                meaning="intensities" if is_colour or channels == 1 else "channels",
            )
            if sizes and not sizes.z and len(shape) == 3 and shape[0] > 1:
                notify(f"{name} states no step between its slices, so its voxels were made cubes.")
            return _as_seen(scan, again.series[stack.numbers[0]].keyframe, again.is_imagej)

    flavour = _FLAVOURS.get(series.kind.lower(), "TIFF")
    source = Source(
        name,
        grid.shape,
        load,
        volumes,
        series.dtype.itemsize * channels,
        path,
        kind=f"{flavour}, the finest of {len(series.levels)} levels"
        if series.is_pyramidal
        else flavour,
        grid=grid,
        unit=sizes.unit if sizes else "pixels",
    )
    return source if is_colour or channels == 1 else _with_channels(source, channels)


def _with_channels(source: Source, channels: int) -> Source:
    """`@n` chooses a channel. In a series it chooses a volume, and a second `@n` its channel."""

    def volume(number: int) -> Source:
        chosen = source.chosen(number)
        name = f"{source.name}@{number}"
        named = replace(chosen, name=name, load=lambda: replace(chosen.load(), name=name))
        return _with_channels(named, channels)

    def channel(number: int) -> Source:
        def load() -> Scan:
            scan = source.load()
            voxels = scan.voxels[..., number : number + 1].copy()
            return replace(scan, voxels=voxels, meaning="intensities")

        return replace(source, load=load)

    title, count, pick = (
        (f"volumes of {channels} channels", source.volumes, volume)
        if source.volumes > 1
        else ("channels", channels, channel)
    )
    if count > 10**6:
        raise ValueError("its header lists more planes than a file can hold")
    return replace(source, parts=tuple(Part(title, partial(pick, n)) for n in range(count)))


def _decode(series: Any, name: str) -> NDArray[Any]:
    import tifffile

    compression = series.keyframe.compression
    if compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(
            f"{name} is compressed as {getattr(compression, 'name', compression)}, for which "
            "imagecodecs has no decoder. Save it uncompressed, or with LZW or Deflate."
        )
    array: NDArray[Any] = series.asarray()
    kind = {"bool": "uint8", "float16": "float32"}.get(array.dtype.name)
    return array.astype(kind or array.dtype.newbyteorder("="), copy=False)


def _as_seen(scan: Scan, page: Any, is_imagej: bool) -> Scan:
    """Grey or RGB. Inverted greys, and ImageJ's palettes, are only for display."""
    voxels, top = scan.voxels, 2 ** int(np.max(page.bitspersample)) - 1
    if is_imagej and page.photometric != _RGB:
        return scan
    if page.photometric == _PALETTE and page.colormap is not None and scan.channels == 1:
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        scan = replace(
            scan, voxels=palette.astype(np.uint8)[voxels[..., 0]], palette_indices=voxels
        )
    elif page.photometric == _CMYK and scan.channels >= 4 and voxels.dtype.kind == "u":
        light = (top - voxels[..., :3]) * ((top - voxels[..., 3:4]) / np.float32(top))
        scan = replace(scan, voxels=np.rint(light).astype(voxels.dtype))
    elif page.photometric == _YCBCR and page.compression not in _JPEG and top == 255:
        from PIL import Image

        rows = voxels.reshape(-1, voxels.shape[-2], 3)
        picture = Image.frombytes("YCbCr", rows.shape[1::-1], rows.tobytes()).convert("RGB")
        scan = replace(scan, voxels=np.array(picture).reshape(voxels.shape))
    return scan if scan.meaning == "channels" else pictures.without_false_colour(scan)
