"""Legacy VTK, as text or binary. Only its POINTS and NORMALS change."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Points
from itk_regext._io import limits, tables
from itk_regext._io.meshes.base import (
    POLYGON_CELLS,
    Faces,
    Mesh,
    Turn,
    as_lines,
    as_text,
    cell_centres,
    counted_lists,
    spliced,
    stated_space,
    unstripped,
)

_TYPES = {
    b"float": ">f4",
    b"double": ">f8",
    b"int": ">i4",
    b"vtktypeint32": ">i4",
    b"vtktypeint64": ">i8",
}


class _File:
    def __init__(self, content: bytes, path: Path) -> None:
        self.content, self.path = content, path
        self.is_binary = re.match(rb"(?i)# vtk.*\n.*\n\s*BINARY", content[:1024]) is not None

    def find(self, pattern: bytes, start: int = 0) -> re.Match[bytes] | None:
        """A keyword's line. In binary files no line break need come before it."""
        edge = b"" if self.is_binary else rb"(?i)(?<!\S)"
        return re.compile(edge + pattern + rb"[ \t\r]*\n?").search(self.content, start)

    def array(self, start: int, count: int, kind: bytes) -> tuple[NDArray[Any], int]:
        """Its values, and where they end."""
        if self.is_binary:
            if kind.lower() not in _TYPES:
                raise InputError(
                    f"{self.path} stores numbers as {kind[:40].decode()}. Save them as float, "
                    "or as ASCII."
                )
            values = np.frombuffer(self.content, _TYPES[kind.lower()], count, start)
            return values, start + values.nbytes
        *words, rest = [*self.content[start:].split(maxsplit=count), b""][: count + 1]
        try:
            values = np.array([word.replace("−".encode(), b"-") for word in words], float)
        except ValueError:
            values = np.empty(0)
        if len(values) != count or re.match(rb"[-+.0-9]", rest):
            raise InputError(
                f"{self.path} does not hold the {count // 3} points, or the cells, that it "
                "declares. Save it again."
            )
        return values, len(self.content[: len(self.content) - len(rest)].rstrip())

    def encoded(self, values: Points, kind: bytes) -> bytes:
        return values.astype(_TYPES[kind.lower()]).tobytes() if self.is_binary else as_lines(values)

    def cells(self, keyword: bytes, start: int) -> list[Any]:
        if (found := self.find(keyword + rb"[ \t]+(\d+)[ \t]+(\d+)", start)) is None:
            return []
        count, size = int(found[1]), int(found[2])
        # Version 5 lists where each cell starts, and then all their vertices.
        if (
            line := self.find(rb"OFFSETS[ \t]+(\w+)", found.end())
        ) and line.start() - found.end() < 9:
            offsets, end = self.array(line.end(), count, line[1])
            if (line := self.find(rb"CONNECTIVITY[ \t]+(\w+)", end)) is None:
                raise ValueError("its cells have no CONNECTIVITY")
            vertices = self.array(line.end(), size, line[1])[0].astype(int)
            return np.split(vertices, offsets[1:-1].astype(int)) if count > 1 else []
        return counted_lists(self.array(found.end(), size, b"int")[0].astype(int).tolist())


def parse(content: bytes, path: Path) -> Mesh:
    file = _File(content, path)
    if not file.is_binary:
        file.content = tables.decode(content, path).encode()
    dataset = file.find(rb"\nDATASET\b" if file.is_binary else rb"DATASET\b")
    line = dataset and file.find(rb"POINTS\s+([0-9]{1,18})\s+(\w+)", dataset.end())
    if not line:
        raise InputError(f"{path} is a VTK file with no POINTS. Save the points as polydata.")
    if int(line[1]) > limits.MAX_VERTICES:
        raise limits.too_many_vertices(path)
    values, end = file.array(line.end(), 3 * int(line[1]), line[2])
    vertices = values.astype(np.float64).reshape(-1, 3)

    def faces() -> Faces:
        found = file.cells(b"POLYGONS", end) + unstripped(file.cells(b"TRIANGLE_STRIPS", end))
        if kinds := file.find(rb"CELL_TYPES[ \t]+(\d+)", end):
            codes = file.array(kinds.end(), int(kinds[1]), b"int")[0]
            cells = zip(file.cells(b"CELLS", end), codes, strict=True)
            found += [cell for cell, code in cells if code in POLYGON_CELLS]
        return found

    def rewritten(moved: Points, turn: Turn) -> bytes:
        kind = line[2] if line[2].lower() in (b"float", b"double") else b"double"
        edits = [(*line.span(2), kind), (line.end(), end, file.encoded(moved, kind))]
        place, places = end, vertices
        section = rb"(?:(POINT|CELL)_DATA[ \t]+(\d+)|NORMALS[ \t]+\S+[ \t]+(float|double))"
        count = len(vertices)
        while found := file.find(section, place):
            place = found.end()
            if found[1]:
                count, is_on_cells = int(found[2]), found[1].upper() == b"CELL"
                places = np.empty((0, 3)) if is_on_cells else vertices
                continue
            normals, place = file.array(found.end(), 3 * count, found[3])
            at = places if len(places) else cell_centres(vertices, faces(), count)
            turned = turn(at, normals.astype(np.float64).reshape(-1, 3))
            edits.append((found.end(), place, file.encoded(turned, found[3])))
        return spliced(file.content, edits)

    has_more = file.find(rb"(POINT_DATA|CELL_DATA|LINES|CELL_TYPES)[ \t]+[1-9]", end) is not None
    return Mesh(".vtk", vertices, stated_space(file.content[:512]), faces, rewritten, has_more)


def compose(vertices: Points, faces: Faces) -> bytes:
    count = len(vertices)
    cells = faces if len(faces) else np.arange(count)[:, None]
    size = sum(len(cell) + 1 for cell in cells)
    lines = [
        b"# vtk DataFile Version 3.0\nitk-regext points. SPACE=LPS\nASCII\nDATASET POLYDATA",
        b"POINTS %d double" % count,
        *(" ".join(map(repr, point)).encode() for point in vertices.tolist()),
        b"%b %d %d" % (b"POLYGONS" if len(faces) else b"VERTICES", len(cells), size),
        *(as_text([len(cell), *cell]) for cell in cells),
    ]
    return b"\n".join(lines) + b"\n"
