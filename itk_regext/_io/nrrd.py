"""NRRD, after Teem's definition of the format, with 3D Slicer's segmentations and sequences."""

from __future__ import annotations

import codecs
import gzip
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._io import streams, tensors, units
from itk_regext._io.libraries import split_series
from itk_regext._io.scan import Scan, Source

MAGIC = b"NRRD000"

_NAMES = {
    "int8": ("signed char",),
    "uint8": ("uchar", "unsigned char"),
    "int16": ("short", "short int", "signed short", "signed short int"),
    "uint16": ("ushort", "unsigned short", "unsigned short int"),
    "int32": ("int", "signed int"),
    "uint32": ("uint", "unsigned int"),
    "int64": ("longlong", "long long", "long long int", "signed long long", "signed long long int"),
    "uint64": ("ulonglong", "unsigned long long", "unsigned long long int"),
    "float32": ("float",),
    "float64": ("double",),
}
_TYPES = {name: kind for kind, names in _NAMES.items() for name in (kind, f"{kind}_t", *names)}
_ENCODINGS: dict[str, streams.Encoding] = {
    "raw": "raw",
    "hex": "hex",
    "txt": "text",
    "text": "text",
    "ascii": "text",
    "gz": "deflate",
    "gzip": "deflate",
    "bz2": "bzip2",
    "bzip2": "bzip2",
}
_TO_LPS = {"ras": (-1, -1, 1), "las": (1, -1, 1)}
_SPATIAL = ("domain", "space", "???", "none")
_VECTORS = ("2-vector", "3-vector", "covariant-vector", "normal", "3-gradient", "3-normal")
_MOST_HEADER_BYTES = 2**26


class _Header(NamedTuple):
    fields: dict[str, str]
    """By their names in lower case and without spaces."""
    pairs: dict[str, str]
    listed_files: list[str]
    end: int

    def words(self, field: str) -> list[str]:
        """Bare words, quoted texts and vectors in brackets."""
        found = re.findall(r'"((?:\\.|[^"\\])*)"|(\([^)]*\)|\S+)', self.fields.get(field, ""))
        return [quoted or bare for quoted, bare in found]


def open_file(path: Path) -> Source:
    name, header = str(path), _read_header(path)
    sizes = [int(word) for word in header.words("sizes")]
    if len(sizes) != int(header.fields["dimension"]) or min(sizes) < 1:
        raise ValueError("its sizes do not fit its dimension")
    kinds = [kind.lower() for kind in header.words("kinds")] or ["domain"] * len(sizes)
    space, series, components = _sort_axes(header, sizes, kinds, path)
    _, shape = split_series(tuple(sizes[axis] for axis in space[::-1]), name)
    volumes, channels = (math.prod(sizes[axis] for axis in axes) for axes in (series, components))
    grid, unit = _grid(header, space, shape, name)
    stored = _TYPES.get(header.fields["type"].lower())
    encoding = _ENCODINGS.get(header.fields["encoding"].lower())
    if stored is None or encoding is None:
        raise InputError(
            f"{path} holds {header.fields['type'][:40]!r} values in the encoding "
            f"{header.fields['encoding'][:40]!r}. Save it as numbers, raw or with gzip."
        )
    is_big = header.fields.get("endian", "").lower() == "big"
    kind = np.dtype(stored).newbyteorder(">" if is_big else "<")

    def load() -> Scan:
        values = _read_values(path, header, kind, sizes, encoding)
        order = [
            len(sizes) - 1 - axis for axes in (series, space, components) for axis in axes[::-1]
        ]
        voxels = np.ascontiguousarray(values.reshape(sizes[::-1]).transpose(order))
        scan = Scan(
            voxels.reshape(volumes, *shape, channels),
            grid,
            name,
            timing=_timing(header, series[0]) if series else (0.0, 1.0),
            segments={key: text for key, text in header.pairs.items() if key.startswith("Segment")},
        )
        return _with_meaning(scan, header, kinds[components[0]]) if components else scan

    size = kind.itemsize * channels
    return Source(name, shape, load, volumes, size, path, kind="NRRD", grid=grid, unit=unit)


def _read_header(path: Path) -> _Header:
    fields, pairs, listed = dict[str, str](), dict[str, str](), list[str]()
    with path.open("rb") as stream:
        if not stream.readline(32).removeprefix(codecs.BOM_UTF8).startswith(MAGIC):
            raise ValueError("it does not start as a NRRD file does")
        while (raw := stream.readline(_MOST_HEADER_BYTES)).strip():
            if stream.tell() > _MOST_HEADER_BYTES:
                raise ValueError("its header has no end")
            try:
                line = raw.decode().rstrip("\r\n")
            except UnicodeDecodeError:
                line = raw.decode("latin-1").rstrip("\r\n")
            if fields.get("datafile", "").split()[:1] == ["LIST"]:
                listed.append(line.strip())
            elif line.startswith("#"):
                continue
            elif ":=" in line.split(": ")[0]:
                key, value = map(_unescaped, line.split(":=", 1))
                pairs[key] = value
            elif ":" in line:
                key, value = line.split(":", 1)
                fields[key.lower().replace(" ", "")] = value.strip()
        if missing := {"dimension", "sizes", "type", "encoding"} - fields.keys():
            raise ValueError(f"its header lacks the field {min(missing)}")
        return _Header(fields, pairs, listed, stream.tell())


def _unescaped(text: str) -> str:
    return re.sub(r"\\([n\\])", lambda found: "\n" if found[1] == "n" else "\\", text)


def _vector(word: str) -> NDArray[np.float64] | None:
    if word.lower() == "none":
        return None
    vector = np.array([float(number) for number in word.strip("()").split(",")])
    return None if np.isnan(vector).all() else vector


def _sort_axes(
    header: _Header, sizes: list[int], kinds: list[str], path: Path
) -> tuple[list[int], list[int], list[int]]:
    """The axes of space, of a series and of one voxel's values."""
    directions = header.words("spacedirections")
    if len(kinds) != len(sizes) or len(directions) not in (0, len(sizes)):
        raise ValueError("its header does not describe every axis")
    is_segmentation = any(key.startswith("Segment") for key in header.pairs)
    is_sequence = ".seq." in path.name.lower() or header.pairs.get("modality") == "DWMRI"
    space, series, components = list[int](), list[int](), list[int]()
    for axis, kind in enumerate(kinds):
        has_direction = not directions or _vector(directions[axis]) is not None
        if kind in _SPATIAL and has_direction:
            (space if len(space) < 3 else series).append(axis)
        elif kind == "time" or f"axis {axis} index type" in header.pairs:
            series.append(axis)
        elif is_segmentation:
            components.append(axis)
        elif kind == "list" or kind in _SPATIAL:
            # A short list within each voxel is how several programs store colours and fields.
            is_short = axis == 0 and sizes[axis] <= 4 and not is_sequence
            (components if is_short else series).append(axis)
        else:
            is_frames = is_sequence and kind == "vector" and "list" not in kinds
            (series if is_frames else components).append(axis)
    return space, series, components


def _signs(header: _Header, length: int) -> NDArray[np.float64]:
    space = header.fields.get("space", "").lower()
    initials = "".join(word[:1] for word in space.split("-")) if "-" in space else space
    return np.array([*_TO_LPS.get(initials[:3], (1, 1, 1)), *[1] * length][:length], float)


def _grid(header: _Header, space: list[int], shape: tuple[int, ...], name: str) -> tuple[Grid, str]:
    dimension = len(space)
    if directions := header.words("spacedirections"):
        axes = np.array([_vector(directions[axis]) for axis in space], float).T
        origin = _vector((header.words("spaceorigin") or ["none"])[0])
        origin = np.zeros(len(axes)) if origin is None else origin
        names = header.words("spaceunits")[: min(3, len(axes))]
    else:
        axes, origin = _aligned_axes(header, space)
        names = [header.words("units")[axis] for axis in space if "units" in header.fields]
    scale = _signs(header, len(axes))
    scale[: len(names)] *= [units.millimetres_in(unit, name) or 1.0 for unit in names]
    axes, origin = axes * scale[:, None], origin * scale
    if dimension == 2 and axes[2:].any():
        # A slice that is tilted in 3D keeps only its pixel size.
        axes = np.diag(np.linalg.norm(axes, axis=0))
    grid = Grid(shape, affine_matrix(axes[:dimension, ::-1], origin[:dimension]))
    return grid, next(filter(None, names), "mm")


def _per_axis(header: _Header, field: str, axis: int) -> float:
    words = header.words(field)
    return float(words[axis]) if words else math.nan


def _aligned_axes(header: _Header, space: list[int]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The older way: a spacing, or a range, for each axis."""
    steps, starts = [], []
    centres = header.words("centers") or header.words("centerings")
    for axis in space:
        step, low, high = (_per_axis(header, f, axis) for f in ("spacings", "axismins", "axismaxs"))
        is_cell = not centres or centres[axis].lower() != "node"
        if math.isnan(step):
            step = (high - low) / max(1, int(header.words("sizes")[axis]) - (not is_cell))
        steps.append(1.0 if math.isnan(step) else step)
        starts.append(0.0 if math.isnan(low) else low + is_cell * steps[-1] / 2)
    return np.diag(steps), np.array(starts)


def _timing(header: _Header, axis: int) -> tuple[float, float]:
    start, step = 0.0, _per_axis(header, "spacings", axis)
    directions, origin = header.words("spacedirections"), header.words("spaceorigin")
    if directions and (direction := _vector(directions[axis])) is not None:
        step = float(np.linalg.norm(direction))
        if origin and (first := _vector(origin[0])) is not None and len(first) > 3:
            start = float(first[3])
    elif header.pairs.get(f"axis {axis} index type") == "numeric":
        times = [float(word) for word in header.pairs.get(f"axis {axis} index values", "").split()]
        if len(times) > 1:
            start, step = times[0], (times[-1] - times[0]) / (len(times) - 1)
    return start, step if 0 < step < math.inf else 1.0


def _read_values(
    path: Path, header: _Header, kind: np.dtype[Any], sizes: list[int], encoding: streams.Encoding
) -> NDArray[Any]:
    named = header.fields.get("datafile", "")
    files, start = [path.parent / each for each in header.listed_files or [named]], 0
    if not named:
        files, start = [path], header.end
    elif found := re.fullmatch(r"(\S*%\S+)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?", named):
        first, last, step = (int(number) for number in found.group(2, 3, 4))
        numbers = range(first, last + (1 if step > 0 else -1), step)
        files = streams.numbered_files(path.parent, found[1], numbers, sizes)
    count, skip = math.prod(sizes), int(header.fields.get("byteskip", 0))
    if not (lines := int(header.fields.get("lineskip", 0))):
        return streams.read_values(files, kind, count, encoding, start=start, skip=skip)
    starts = (_after_lines(file, start, lines) for file in files)
    shares = [
        streams.read_values([file], kind, count // len(files), encoding, start=place, skip=skip)
        for file, place in zip(files, starts, strict=True)
    ]
    return np.concatenate(shares)


def _after_lines(path: Path, start: int, lines: int) -> int:
    with path.open("rb") as stream:
        stream.seek(start)
        while lines > 0 and stream.readline():
            lines -= 1
        return stream.tell()


def _with_meaning(scan: Scan, header: _Header, kind: str) -> Scan:
    """With vectors and tensors taken from their measurement frame to LPS."""
    dimension, voxels = scan.grid.dimension, scan.voxels
    if kind == "complex":
        return replace(scan, voxels=voxels[..., :1] + 1j * voxels[..., 1:])
    frame = np.eye(dimension)
    if columns := header.words("measurementframe"):
        frame = np.array([_vector(word) for word in columns], float).T[:dimension, :dimension]
    to_lps = _signs(header, dimension)[:, None] * frame
    if kind.startswith(f"{dimension}d-") and kind.endswith("matrix"):
        voxels = voxels[..., 1:] * (voxels[..., :1] >= 0.5) if "masked" in kind else voxels
        if "symmetric" not in kind:
            voxels = tensors.to_components(voxels.reshape(*voxels.shape[:-1], dimension, dimension))
        if voxels.shape[-1] != tensors.COMPONENTS[dimension]:
            raise ValueError(f"{scan.channels} values do not make a {kind}")
        return replace(scan, voxels=tensors.rotated(voxels, to_lps), meaning="tensors")
    if scan.channels != dimension or kind not in ("vector", *_VECTORS):
        return scan
    field_type = header.pairs.get("displacement field type")
    is_sure = kind != "vector" or field_type or header.pairs.get("intent_code") == "1006"
    # Without a frame, ITK and 3D Slicer take a plain vector to be in LPS whatever the space.
    if (columns or kind != "vector") and not np.array_equal(to_lps, np.eye(dimension)):
        if voxels.dtype.kind == "u":
            return scan
        voxels = voxels @ to_lps.T.astype(np.result_type(voxels, np.float32))
    if field_type == "modeling":
        return replace(scan, voxels=voxels, meaning="inverse field")
    return replace(scan, voxels=voxels, meaning="vectors" if is_sure else "maybe vectors")


def write(scan: Scan, path: Path) -> None:
    """A series is 4D space as ITK has it, but a list in a .seq.nrrd file, as 3D Slicer has it."""
    scan = tensors.in_frame(scan, along_voxel_axes=False)
    is_detached = path.suffix.lower() == ".nhdr"
    fields, pairs = _describe(scan, is_sequence=".seq." in path.name.lower())
    fields |= {"endian": "little", "encoding": "raw" if is_detached else "gzip"}
    if is_detached:
        fields["data file"] = path.with_suffix(".raw").name
    lines = ["NRRD0005", *(f"{key}: {value}" for key, value in fields.items())]
    for key, value in pairs.items():
        lines.append(f"{key}:={value}".replace("\\", "\\\\").replace("\n", "\\n"))
    voxels = np.ascontiguousarray(scan.voxels, scan.voxels.dtype.newbyteorder("<"))
    with path.open("wb") as stream:
        stream.write("\n".join([*lines, "", ""]).encode(errors="replace"))
        if is_detached:
            path.with_suffix(".raw").write_bytes(voxels.data.cast("B"))
            return
        with gzip.GzipFile("", "wb", 1, stream, mtime=0) as packed:
            packed.write(voxels.data.cast("B"))


def _describe(scan: Scan, *, is_sequence: bool) -> tuple[dict[str, Any], dict[str, str]]:
    def text(vector: Any) -> str:
        return "(" + ",".join(repr(float(number)) for number in vector) + ")"

    dimension, pairs = scan.grid.dimension, dict(scan.segments)
    axes, origin = scan.grid.axes[:, ::-1], scan.grid.to_physical[:-1, -1]
    sizes, kinds = list(scan.grid.shape[::-1]), ["domain"] * dimension
    in_spacetime = scan.volumes > 1 and not is_sequence and dimension == 3
    if in_spacetime:
        axes, origin = affine_matrix(axes, [0] * dimension), np.append(origin, scan.timing[0])
        axes[-1, -1] = scan.timing[1]
    directions = [text(column) for column in axes.T]
    if scan.channels > 1:
        kind = "list" if scan.segments else "vector"
        kind = f"{dimension}D-symmetric-matrix" if scan.meaning == "tensors" else kind
        sizes, kinds, directions = [scan.channels, *sizes], [kind, *kinds], ["none", *directions]
    if in_spacetime:
        sizes, kinds = [*sizes, scan.volumes], [*kinds, "domain"]
    elif scan.volumes > 1:
        times = scan.timing[0] + scan.timing[1] * np.arange(scan.volumes)
        pairs[f"axis {len(sizes)} index type"] = "numeric"
        pairs[f"axis {len(sizes)} index values"] = " ".join(f"{time:.12g}" for time in times)
        sizes, kinds, directions = [*sizes, scan.volumes], [*kinds, "list"], [*directions, "none"]
    name = scan.voxels.dtype.name
    fields = {
        "type": _NAMES[name][0] if name.startswith("float") else name,
        "dimension": len(sizes),
        **(
            {"space": "left-posterior-superior"}
            if len(axes) == 3
            else {"space dimension": len(axes)}
        ),
        "sizes": " ".join(map(str, sizes)),
        "space directions": " ".join(directions),
        "kinds": " ".join(kinds),
        "space origin": text(origin),
    }
    if scan.meaning in ("tensors", "vectors"):
        fields["measurement frame"] = " ".join(map(text, np.eye(len(axes))))
    return fields, pairs
