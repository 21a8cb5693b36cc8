"""Finding files that were cut short. ITK reads many of them in silence, and pads with zeros."""

from __future__ import annotations

import gzip
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from itk_regext._errors import InputError

_CHUNK = 2**22


def cut_short(path: Path) -> InputError:
    return InputError(f"{path} is truncated or damaged. Copy or export it again.")


def chunks(path: Path, start: int = 0) -> Iterator[bytes]:
    """The content from `start` on, unzipped if need be, which checks gzip's checksum too."""
    try:
        with gzip.open(path) if _start(path, 2) == b"\x1f\x8b" else path.open("rb") as stream:
            stream.seek(start)
            while chunk := stream.read(_CHUNK):
                yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise cut_short(path) from None


def require_whole(path: Path, image_io: str, voxel_bytes: int = 0) -> None:
    """Refuse a file that lacks some of the `voxel_bytes` that its header promises."""
    try:
        is_whole = image_io not in _CHECKS or _CHECKS[image_io](path, voxel_bytes)
    except struct.error:
        is_whole = False
    if not is_whole:
        raise cut_short(path)


def _start(path: Path, length: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(length)


def _gipl(path: Path, voxel_bytes: int) -> bool:
    return sum(map(len, chunks(path, 256))) >= voxel_bytes


def _vtk(path: Path, voxel_bytes: int) -> bool:
    header = re.match(
        rb"(?s).*?\nBINARY.*?\n(LOOKUP_TABLE|VECTORS|COLOR_SCALARS).*?\n", _start(path, 2048)
    )
    return not header or path.stat().st_size >= header.end() + voxel_bytes


def _meta_image(path: Path, voxel_bytes: int) -> bool:
    text = _start(path, 2**16)
    last = re.search(rb"ElementDataFile *= *(.*?)\r?\n", text)
    if not last:
        return b"ElementDataFile" in text or len(text) == 2**16
    if b"BinaryData = False" in text[: last.end()]:
        return True
    if re.search(rb"CompressedData *= *True", text[: last.end()]):
        packed = re.search(rb"CompressedDataSize *= *(\d+)", text[: last.end()])
        voxel_bytes = int(packed[1]) if packed else 0
    if last[1].upper() == b"LOCAL":
        return path.stat().st_size >= last.end() + voxel_bytes
    data = path.parent / last[1].decode(errors="replace")
    return not data.is_file() or data.stat().st_size >= voxel_bytes


def _bmp(path: Path, voxel_bytes: int) -> bool:
    return path.stat().st_size >= struct.unpack_from("<I", _start(path, 6), 2)[0]


def _jpeg(path: Path, voxel_bytes: int) -> bool:
    content = path.read_bytes()
    last_scan, end_of_image = content.rfind(b"\xff\xda"), content.rfind(b"\xff\xd9")
    return end_of_image > last_scan


def _tiff(path: Path, voxel_bytes: int) -> bool:
    """Walks the chain of pages, since a stack that is cut short just seems to have fewer."""
    start = _start(path, 16)
    order = "<" if start[:2] == b"II" else ">"
    is_big = struct.unpack_from(order + "H", start, 2)[0] == 43
    count, link = (struct.Struct(order + code) for code in ("QQ" if is_big else "HI"))
    page, seen = link.unpack_from(start, link.size)[0], set()
    with path.open("rb") as stream:
        while page and page not in seen:
            seen.add(page)
            stream.seek(page)
            entries = count.unpack(stream.read(count.size))[0]
            stream.seek(entries * (20 if is_big else 12), 1)
            page = link.unpack(stream.read(link.size))[0]
    return True


def _hdf5(path: Path, voxel_bytes: int) -> bool:
    """HDF5 would notice, but it prints a page of diagnostics."""
    start = _start(path, 64)
    if not start.startswith(b"\x89HDF"):
        return True
    end_address = {0: 40, 1: 44}.get(struct.unpack_from("B", start, 8)[0], 28)
    return path.stat().st_size >= struct.unpack_from("<Q", start, end_address)[0]


_CHECKS: dict[str, Callable[[Path, int], bool]] = {
    "BMPImageIO": _bmp,
    "GiplImageIO": _gipl,
    "HDF5ImageIO": _hdf5,
    "JPEGImageIO": _jpeg,
    "MINCImageIO": _hdf5,
    "MetaImageIO": _meta_image,
    "TIFFImageIO": _tiff,
    "VTKImageIO": _vtk,
}
