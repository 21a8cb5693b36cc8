"""Damaged files. ITK reads many that were cut short in silence, and pads them with zeros."""

from __future__ import annotations

import gzip
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from itk_regext._errors import InputError, RegistrationError, TooLargeError
from itk_regext._io.notices import reason

_CHUNK = 2**22


def cut_short(path: Path) -> InputError:
    return InputError(f"{path} is truncated or damaged. Copy or export it again.")


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises into one line about the file. Each fails in its own ways."""
    try:
        yield
    except (RegistrationError, Warning, ImportError):
        raise
    except MemoryError:
        raise TooLargeError(
            f"Reading {path} ran out of memory. Ask for more if it is large. If not, a length in "
            "its header is wrong: copy or export it again."
        ) from None
    except Exception as error:
        if isinstance(error, FileNotFoundError) and error.filename and path.exists():
            raise InputError(
                f"{path} needs the file {error.filename}, which is missing. Copy that too, or "
                "unzip it."
            ) from error
        raise InputError(
            f"Cannot read {path}: it may be truncated or damaged ({reason(error)}). "
            "Copy or export it again."
        ) from error


def chunks(path: Path, start: int = 0) -> Iterator[bytes]:
    """The content from `start` on, unzipped if need be, which checks gzip's checksum too."""
    try:
        with gzip.open(path) if start_of(path, 2) == b"\x1f\x8b" else path.open("rb") as stream:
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


def start_of(path: Path, length: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(length)


def _gipl(path: Path, voxel_bytes: int) -> bool:
    return sum(map(len, chunks(path, 256))) >= voxel_bytes


def _vtk(path: Path, voxel_bytes: int) -> bool:
    header = re.match(
        rb"(?s).*?\nBINARY.*?\n(LOOKUP_TABLE|VECTORS|COLOR_SCALARS).*?\n", start_of(path, 2048)
    )
    return not header or path.stat().st_size >= header.end() + voxel_bytes


def _bmp(path: Path, voxel_bytes: int) -> bool:
    return path.stat().st_size >= struct.unpack_from("<I", start_of(path, 6), 2)[0]


def _jpeg(path: Path, voxel_bytes: int) -> bool:
    content = path.read_bytes()
    last_scan, end_of_image = content.rfind(b"\xff\xda"), content.rfind(b"\xff\xd9")
    return end_of_image > last_scan


def _hdf5(path: Path, voxel_bytes: int) -> bool:
    """HDF5 would notice, but it prints a page of diagnostics."""
    start = start_of(path, 64)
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
    "VTKImageIO": _vtk,
}
