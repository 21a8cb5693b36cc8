"""Voxels from the bytes that follow a header: raw, compressed or written out as text."""

from __future__ import annotations

import bz2
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._io import damage

Encoding = Literal["raw", "deflate", "bzip2", "text", "hex"]
"""Deflate is gzip or zlib."""

GZIP = b"\x1f\x8b"
_CHUNK = 2**20
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_PATTERN = re.compile(r"[^%]*%[0-9]{0,2}(\.[0-9])?[di][^%]*")


def chunks(path: Path, encoding: Encoding, start: int = 0) -> Iterator[bytes]:
    """The content from the byte `start` of the file on. Checksums are checked at its end."""
    with path.open("rb") as stream:
        stream.seek(start)
        if encoding != "deflate":
            unpacked = bz2.open(stream) if encoding == "bzip2" else stream  # noqa: SIM115
            yield from iter(lambda: unpacked.read(_CHUNK), b"")
            return
        inflater, waiting = zlib.decompressobj(_GZIP_OR_ZLIB), b""
        while True:
            waiting = waiting or stream.read(_CHUNK)
            chunk = inflater.decompress(waiting, 4 * _CHUNK)
            if not (waiting or chunk or inflater.eof):
                raise damage.cut_short(path)
            yield chunk
            waiting = inflater.unconsumed_tail
            if inflater.eof:
                # Parallel compressors write several gzip members in a row.
                waiting = inflater.unused_data + stream.read(2)
                if not waiting.startswith(GZIP):
                    return
                inflater = zlib.decompressobj(_GZIP_OR_ZLIB)


def read_values(
    paths: Sequence[Path],
    kind: np.dtype[Any],
    count: int,
    encoding: Encoding,
    *,
    start: int = 0,
    skip: int = 0,
) -> NDArray[Any]:
    """`count` values in the machine's byte order, an equal share from each file.

    `start` is where the encoded bytes begin, and `skip` how many decoded bytes come before the
    values. A `skip` of -1 puts raw values at the end of the file.
    """
    for path in paths:
        if not path.is_file():
            raise InputError(f"The voxels' file {path} is missing. Copy it along with its header.")
    if count % len(paths):
        raise ValueError(f"{len(paths)} files cannot share {count} values")
    values = np.empty(count, kind)
    for path, share in zip(paths, values.reshape(len(paths), -1), strict=True):
        if encoding in ("text", "hex"):
            _fill_from_text(share, path, encoding, start + max(skip, 0))
        elif encoding == "raw":
            _fill_raw(share.view(np.uint8), path, start, skip)
        else:
            _fill_unpacked(share.view(np.uint8), path, encoding, start, skip)
    return values if kind.isnative else values.byteswap(inplace=True).view(kind.newbyteorder("="))


def _fill_raw(out: NDArray[np.uint8], path: Path, start: int, skip: int) -> None:
    spare = path.stat().st_size - start - out.size
    if spare < max(skip, 0):
        raise damage.cut_short(path)
    with path.open("rb") as stream:
        stream.seek(start + (spare if skip < 0 else skip))
        stream.readinto(out.data)


def _fill_unpacked(
    out: NDArray[np.uint8], path: Path, encoding: Encoding, start: int, skip: int
) -> None:
    if skip < 0:
        skip = max(0, sum(map(len, chunks(path, encoding, start))) - out.size)
    place = -skip
    with closing(chunks(path, encoding, start)) as unpacked:  # type: ignore[type-var]
        for chunk in unpacked:
            first, last = max(place, 0), min(place + len(chunk), out.size)
            if last > first:
                out[first:last] = np.frombuffer(chunk, np.uint8, last - first, first - place)
            place += len(chunk)
            if place > out.size + 16 * _CHUNK:
                break
    if place < out.size:
        raise damage.cut_short(path)


def _fill_from_text(out: NDArray[Any], path: Path, encoding: Encoding, start: int) -> None:
    text = path.read_bytes()[start:]
    if encoding == "hex":
        found = np.frombuffer(bytes.fromhex(b"".join(text.split()).decode()), out.dtype, out.size)
    else:
        words = text.replace(b",", b" ").split()[: out.size]
        is_whole = out.dtype.kind != "f" and all(w.lstrip(b"+-").isdigit() for w in words)
        found = np.array(words).astype(out.dtype if is_whole else float)
    if found.size < out.size:
        raise damage.cut_short(path)
    out[:] = found


def numbered_files(folder: Path, pattern: str, numbers: range, shape: Sequence[int]) -> list[Path]:
    """The files that a header names as in `slice%03d.raw 1 40 1`."""
    if not 0 < len(numbers) <= min(math.prod(shape), 10**6) or not _PATTERN.fullmatch(pattern):
        raise ValueError("its list of data files does not fit its size")
    return [folder / (pattern % number) for number in numbers]
