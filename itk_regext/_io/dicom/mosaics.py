"""Volumes that are tiled into one frame: Siemens' mosaics and United Imaging's grids."""

from __future__ import annotations

import math
import re
import struct
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._io.dicom.elements import items, number, numbers, private, raw, word, words
from itk_regext._io.notices import notify

if TYPE_CHECKING:
    from itk_regext._io.dicom.frames import Frame

_CSA = "SIEMENS CSA HEADER"
_CSA_TAG = struct.Struct("<64si4s3i")


class Tile(NamedTuple):
    corner: tuple[int, int]
    shape: tuple[int, int]
    position: NDArray[np.float64]


def tiles_of(frame: Frame) -> list[Tile]:
    """Nothing for an ordinary frame."""
    header = frame.file.header
    image_type = words(header, "ImageType")
    if "VFRAME" in image_type:
        return _of_united_imaging(frame)
    if "MOSAIC" in image_type:
        return _of_siemens(frame)
    return []


def _laid_out(frame: Frame, down: int, across: int, positions: Any) -> list[Tile]:
    rows, columns = frame.shape[0] // down, frame.shape[1] // across
    return [
        Tile(
            (place // across * rows, place % across * columns), (rows, columns), np.array(position)
        )
        for place, position in enumerate(positions)
    ]


def _of_united_imaging(frame: Frame) -> list[Tile]:
    header = frame.file.header
    slices = items(header, private(header, 0x0065, "Image Private Header", 0x51))
    positions = [numbers(each, "ImagePositionPatient", 3) for each in slices]
    if not positions or not all(positions):
        raise _stripped(frame)
    across = math.ceil(math.sqrt(len(positions)))
    return _laid_out(frame, math.ceil(len(positions) / across), across, positions)


def _of_siemens(frame: Frame) -> list[Tile]:
    header = frame.file.header
    image = raw(header, private(header, 0x0029, _CSA, 0x10))
    image = image if isinstance(image, bytes) else b""
    count = int(next(iter(_csa_numbers(image, b"NumberOfImagesInMosaic")), 0)) or _count(header)
    if not 0 < count <= math.prod(frame.shape) or not frame.step:
        raise _stripped(frame)
    side = math.ceil(math.sqrt(count))
    # The position is that of a slice as large as the mosaic, about the same centre.
    margins = np.multiply(frame.shape, frame.spacing) * (1 - 1 / side) / 2
    first = frame.position + margins @ frame.directions[::-1]
    stated = _csa_numbers(image, b"SliceNormalVector")
    if len(stated) < 3:
        # Unless their numbering was reversed, slices run to the left, the back or the head.
        stated = np.eye(3)[np.abs(frame.normal).argmax()].tolist()
        notify(
            f"The mosaics in {frame.file.path.parent} have lost Siemens' own header. Their slices "
            "were taken to run the usual way: check that they are not mirrored."
        )
    step = abs(frame.step) * frame.normal * np.sign(frame.normal @ stated)
    return _laid_out(frame, side, side, first + np.arange(count)[:, None] * step)


def _count(header: Any) -> int:
    """Anonymisers often take the CSA header and leave this element, perhaps without its type."""
    tag = private(header, 0x0019, "SIEMENS MR HEADER", 0x0A)
    given = raw(header, tag)
    return int.from_bytes(given, "little") if isinstance(given, bytes) else int(number(header, tag))


def _csa_numbers(csa: bytes, name: bytes) -> list[float]:
    """One entry of Siemens' own header: a name of 64 bytes, counts, and items of text."""
    found = re.search(rb"(?<![A-Za-z_])" + name + rb"\0", csa)
    if not found:
        return []
    count = _CSA_TAG.unpack_from(csa, found.start())[4]
    place, values = found.start() + _CSA_TAG.size, []
    for _ in range(min(count, 3)):
        length = struct.unpack_from("<4i", csa, place)[1]
        if item := csa[place + 16 : place + 16 + length].split(b"\0")[0].strip():
            values.append(float(item))
        place += 16 + (length + 3) // 4 * 4
    return values


def _stripped(frame: Frame) -> InputError:
    maker = word(frame.file.header, "Manufacturer")
    return InputError(
        f"{frame.file.path} is a mosaic of slices, but lacks the private elements of {maker!r} "
        "that count and place them. Export it again with them, or as single slices."
    )
