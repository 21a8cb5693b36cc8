"""MetaImage (.mha and .mhd), after MetaIO's documentation. Its space is LPS."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import streams, units
from itk_regext._io.libraries import split_series
from itk_regext._io.scan import Scan, Source

_TYPES = {
    "CHAR": "i1",
    "UCHAR": "u1",
    "SHORT": "i2",
    "USHORT": "u2",
    "INT": "i4",
    "UINT": "u4",
    "LONG": "i4",
    "ULONG": "u4",
    "LONG_LONG": "i8",
    "ULONG_LONG": "u8",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}
_MOST_HEADER_BYTES = 2**26

Header = dict[str, str]


def open_file(path: Path) -> Source:
    name = str(path)
    header, end = _read_header(path)
    rank = int(header["NDims"])
    sizes = [int(word) for word in header["DimSize"].split()[:rank]]
    channels = int(header.get("ElementNumberOfChannels", 1))
    if len(sizes) != rank or min(*sizes, channels) < 1 or rank > 10:
        raise ValueError("its DimSize does not fit its NDims")
    volumes, shape = split_series(tuple(sizes[::-1]), name)
    code = _TYPES.get(header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise InputError(f"{path} holds {header['ElementType'][:40]!r}. Save it as numbers.")
    is_big = _is_set(header, "BinaryDataByteOrderMSB", _is_set(header, "ElementByteOrderMSB"))
    kind = np.dtype("<>"[is_big] + code)
    spacing = _numbers(header, ("ElementSpacing", "ElementSize"), np.ones(rank))
    origin = _numbers(header, ("Origin", "Offset", "Position"), np.zeros(rank))
    # Each row is the direction of one axis. As in ITK, AnatomicalOrientation is only a label.
    rows = _numbers(header, ("TransformMatrix", "Rotation", "Orientation"), np.eye(rank))
    unit = header.get("DistanceUnits", "mm").replace("?", "") or "mm"
    scale, space = units.millimetres_in(unit, name) or 1.0, slice(len(shape))
    grid = Grid.from_itk(
        shape[::-1], scale * origin[space], scale * spacing[space], rows[space, space].T
    )

    def load() -> Scan:
        values = _read_values(path, header, end, kind, [*sizes, channels])
        return Scan(
            values.reshape(volumes, *shape, channels),
            grid,
            name,
            timing=(origin[3], abs(spacing[3]) or 1.0) if rank > 3 else (0.0, 1.0),
            segments={key: text for key, text in header.items() if key.startswith("Segment")},
            meaning="maybe vectors" if channels == len(shape) else "intensities",
        )

    size = kind.itemsize * channels
    return Source(name, shape, load, volumes, size, path, kind="MetaImage", grid=grid, unit=unit)


def _read_header(path: Path) -> tuple[Header, int]:
    header: Header = {}
    with path.open("rb") as stream:
        while "ElementDataFile" not in header:
            line = stream.readline(_MOST_HEADER_BYTES).decode("utf-8-sig", "replace")
            if not line or stream.tell() > _MOST_HEADER_BYTES:
                break
            key, *value = re.split("[=:]", line, maxsplit=1)
            header[key.strip()] = "".join(value).strip()
        if header.get("ObjectType", "Image").lower() != "image" and "ElementDataFile" not in header:
            raise InputError(f"{path} is a truncated MetaImage, or another object. Give an image.")
        if missing := {"NDims", "DimSize", "ElementType", "ElementDataFile"} - header.keys():
            raise ValueError(f"its header lacks {min(missing)}")
        return header, stream.tell()


def _is_set(header: Header, key: str, default: bool = False) -> bool:
    return header[key][:1] in ("T", "t", "1") if key in header else default


def _numbers(header: Header, synonyms: tuple[str, ...], default: NDArray[Any]) -> NDArray[Any]:
    key = next((key for key in synonyms if header.get(key)), None)
    if key is None:
        return default
    return np.reshape([float(word) for word in header[key].split()[: default.size]], default.shape)


def _read_values(
    path: Path, header: Header, end: int, kind: np.dtype[Any], sizes: list[int]
) -> NDArray[Any]:
    named, start = header["ElementDataFile"], 0
    if named.upper() == "LOCAL":
        files, start = [path], end
    elif named.split()[:1] == ["LIST"]:
        lines = path.read_bytes()[end:].decode(errors="replace").splitlines()
        files = [path.parent / line.strip() for line in lines if line.strip()]
    elif found := re.fullmatch(r"(.*?%\S+)((?:\s+\d+){0,3})", named):
        given, slices = [int(word) for word in found[2].split()], sizes[-2]
        first = given[0] if given else 1
        step = given[2] if len(given) > 2 else 1
        numbers = range(first, first + step * slices, step)
        files = streams.numbered_files(path.parent, found[1], numbers, sizes)
    else:
        endings = ("", ".gz", ".Z")
        names = [path.parent / (named + ending) for ending in endings]
        files = [next((name for name in names if name.is_file()), names[0])]
        if files[0] != names[0]:
            header = header | {"CompressedData": "True"}
    encoding: streams.Encoding = "raw" if _is_set(header, "BinaryData", True) else "text"
    skip = int(header.get("HeaderSize", 0))
    if skip > 0:
        start, skip = skip, 0
    if _is_set(header, "CompressedData"):
        encoding, skip = "deflate", 0
    return streams.read_values(files, kind, math.prod(sizes), encoding, start=start, skip=skip)
