"""PNG, JPEG, BMP and the like. Their dots per inch are meant for printers, and size no voxel."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage
from itk_regext._io.notices import hushed, notify
from itk_regext._io.scan import Scan, Source

MILLIMETRES_IN_INCH = 25.4

_MARKS = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "BMP": rb"BM....\0\0\0\0",
    "GIF": rb"GIF8[79]a",
    "WEBP": rb"RIFF....WEBP",
}
_ORIENTATION_TAG = 274
_PNG_TYPES_WITH_CHANNELS = (2, 4, 6)


def format_in(start: bytes) -> str:
    """Pillow's name for the format of a file with these first bytes, or nothing."""
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, start, re.DOTALL)), "")


def _opened(path: Path, kind: str) -> Any:
    import PIL.Image

    # `PIL.Image.open` would refuse a large slide as a bomb. Our own limit on memory holds instead.
    PIL.Image.preinit()
    if kind not in PIL.Image.OPEN:
        PIL.Image.init()
    opener: Any = PIL.Image.OPEN[kind][0]
    return opener(str(path), None)


def open_file(path: Path, kind: str, *, use_dpi: bool = False) -> Source:
    name = str(path)
    with hushed("PIL"), _opened(path, kind) as picture:
        # For a PNG, `getexif` would decode every pixel first.
        has_exif = kind != "PNG" or "exif" in picture.info
        orientation = picture.getexif().get(_ORIENTATION_TAG, 1) if has_exif else 1
        shape, bands, dpi = picture.size[::-1], len(picture.getbands()), picture.info.get("dpi")
        is_animated = kind != "JPEG" and getattr(picture, "is_animated", False)
        size = 4 if picture.mode == "P" else bands * (2 if picture.mode.startswith("I") else 1)
    spacing = _scale_of_png(path) if kind == "PNG" else None
    if use_dpi:
        spacing = spacing_from_dpi(dpi, name)
    grid = upright_grid(shape, spacing or (1.0, 1.0), orientation)

    def load() -> Scan:
        if is_animated:
            notify(f"{name} is an animation, and only its first picture was read.")
        colours, indices = _read_pixels(path, kind)
        indices = None if indices is None else upright(indices[None], orientation)
        scan = Scan(upright(colours[None], orientation), grid, name, palette_indices=indices)
        return without_false_colour(scan)

    unit = "mm" if spacing else "pixels"
    return Source(name, grid.shape, load, 1, size, path, kind=kind, grid=grid, unit=unit)


def spacing_from_dpi(dpi: Any, name: str) -> tuple[float, float]:
    if not dpi or not all(0 < float(dots) < np.inf for dots in dpi):
        raise InputError(f"{name} states no dots per inch. Leave out the @dpi.")
    return MILLIMETRES_IN_INCH / float(dpi[0]), MILLIMETRES_IN_INCH / float(dpi[1])


def _scale_of_png(path: Path) -> tuple[float, float] | None:
    """The chunk sCAL sizes the subject. ITK, its usual writer, puts mm there whatever the unit."""
    with path.open("rb") as stream:
        stream.seek(8)
        while True:
            length, chunk = struct.unpack(">I4s", stream.read(8))
            if chunk == b"sCAL":
                width, height = map(float, stream.read(min(length, 99))[1:].split(b"\0")[:2])
                return (
                    (width, height)
                    if min(width, height) > 0 and (width, height) != (1, 1)
                    else None
                )
            if chunk == b"IDAT":
                return None
            stream.seek(length + 4, 1)


def _read_pixels(path: Path, kind: str) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The colours and a palette's numbers, each with a last axis of channels."""
    with hushed("PIL"), _opened(path, kind) as picture:
        shape = (*picture.size[::-1], -1)
        depth, colour_type = damage.start_of(path, 26)[24:].ljust(2) if kind == "PNG" else (8, 0)
        if depth == 16 and colour_type in _PNG_TYPES_WITH_CHANNELS:
            import imagecodecs

            # Pillow would keep only the upper 8 bits.
            return imagecodecs.png_decode(path.read_bytes()).reshape(shape), None
        if picture.mode in ("P", "PA"):
            indices = np.array(picture.getchannel(0) if picture.mode == "PA" else picture)
            palette = np.zeros((256, 3), np.uint8)
            listed = np.reshape(picture.getpalette(), (-1, 3))
            palette[: len(listed)] = listed
            return palette[indices], indices.reshape(shape)
        if picture.mode.startswith("I"):
            return np.array(picture).astype(np.uint16).reshape(shape), None
        mode = picture.mode if picture.mode in ("L", "LA", "RGBA") else "RGB"
        mode = "L" if picture.mode == "1" else mode
        return np.array(picture if mode == picture.mode else picture.convert(mode)).reshape(
            shape
        ), None


def upright(voxels: NDArray[Any], orientation: int) -> NDArray[Any]:
    """As viewers show a picture with this EXIF or TIFF orientation. It ends in (y, x, channel)."""
    if orientation in (5, 6, 7, 8):
        voxels = voxels.swapaxes(-3, -2)
    if orientation in (2, 3, 6, 7):
        voxels = np.flip(voxels, -2)
    if orientation in (3, 4, 7, 8):
        voxels = np.flip(voxels, -3)
    return np.ascontiguousarray(voxels)


def upright_grid(shape: tuple[int, ...], spacing: tuple[float, ...], orientation: int) -> Grid:
    """From the stored shape, and the stored spacing with x first."""
    size = shape[::-1]
    if orientation in (5, 6, 7, 8):
        size, spacing = (*size[1::-1], *size[2:]), (*spacing[1::-1], *spacing[2:])
    return Grid.from_itk(size, np.zeros(len(size)), spacing, np.eye(len(size)))


def without_false_colour(scan: Scan) -> Scan:
    """Many grey pictures are stored as RGB, or with an alpha channel."""
    colours = scan.voxels[..., : 3 if scan.channels > 2 else 1]
    if 1 < scan.channels <= 4 and (colours == colours[..., :1]).all():
        return replace(scan, voxels=np.ascontiguousarray(colours[..., :1]))
    return scan
