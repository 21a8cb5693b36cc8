"""Stanford PLY, as text or binary. Only its vertices' x, y, z and nx, ny, nz change."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Points
from itk_regext._io.meshes.base import Faces, Mesh, Turn, as_lines, as_text, spliced, stated_space

_CODES = {
    name: code
    for code, names in zip(
        "bBhHiIfd",
        (
            *("char int8", "uchar uint8", "short int16", "ushort uint16"),
            *("int int32", "uint uint32", "float float32", "double float64"),
        ),
        strict=True,
    )
    for name in names.split()
}
_PLACE, _NORMAL = ("x", "y", "z"), ("nx", "ny", "nz")


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str
    """Empty unless it is a list."""


class _Element(NamedTuple):
    name: str
    length: int
    properties: list[_Property]


def parse(content: bytes) -> Mesh:
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", content)
    if end is None:
        raise ValueError("its header has no end")
    order, elements = _header(content[: end.start()].decode("latin-1"))
    place, tables = end.end(), {}
    for element in elements:
        if element.length > len(content) or not element.properties:
            raise ValueError(f"it does not hold the {element.length} items that it declares")
        rows, after = _rows(content, place, element, order)
        tables[element.name] = rows, place, after, [each.name for each in element.properties]
        place = after
    rows, start, stop, names = tables["vertex"]
    layout = next(element for element in elements if element.name == "vertex").properties
    if any(each.length_code or (each.name in _PLACE and each.code not in "fd") for each in layout):
        raise InputError("This PLY file's vertices are not plain decimal numbers. Save it again.")

    def columns(keys: Sequence[str]) -> Points:
        return np.array([[row[names.index(key)] for key in keys] for row in rows], float).reshape(
            -1, 3
        )

    vertices = columns(_PLACE)

    def rewritten(moved: Points, turn: Turn) -> bytes:
        new = dict(zip(_PLACE, moved.T.tolist(), strict=True))
        if set(_NORMAL) <= set(names):
            new |= zip(_NORMAL, turn(vertices, columns(_NORMAL)).T.tolist(), strict=True)
        if not order:
            new = {key: [as_text([value]) for value in values] for key, values in new.items()}
        changed = zip(
            *(new.get(key) or [row[n] for row in rows] for n, key in enumerate(names)), strict=True
        )
        record = struct.Struct(order + "".join(each.code for each in layout))
        lines = (record.pack(*row) if order else b" ".join(row) + b"\n" for row in changed)
        return spliced(content, [(start, stop, b"".join(lines))])

    def faces() -> Faces:
        listed, _, _, keys = tables.get("face", ([], 0, 0, []))
        column = next((n for n, key in enumerate(keys) if key.startswith("vertex_ind")), 0)
        return [[int(corner) for corner in row[column]] for row in listed]

    has_more = sum(len(element.properties) for element in elements) > 4
    return Mesh(".ply", vertices, stated_space(content[: end.start()]), faces, rewritten, has_more)


def _header(text: str) -> tuple[str, list[_Element]]:
    """The byte order, which is empty for text, and the elements."""
    order, elements = "", list[_Element]()
    for key, *words in (line.split() for line in text.splitlines() if line.strip()):
        if key == "format":
            order = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}[words[0]]
        elif key == "element":
            elements.append(_Element(words[0], int(words[1]), []))
        elif key == "property":
            length_code = _CODES[words[1]] if words[0] == "list" else ""
            elements[-1].properties.append(_Property(words[-1], _CODES[words[-2]], length_code))
    return order, [element for element in elements if element.length or element.name == "vertex"]


def _rows(content: bytes, place: int, element: _Element, order: str) -> tuple[list[Any], int]:
    """An element's values, and where they end. Those of a text file stay text."""
    word = re.compile(rb"\s*(\S+)[ \t]*(?:\r?\n)?")

    def take(code: str, count: int) -> Sequence[Any]:
        nonlocal place
        if not 0 <= count <= len(content):
            raise ValueError("a list is longer than the file")
        if order:
            layout = f"{order}{count}{code}"
            place += struct.calcsize(layout)
            return struct.unpack_from(layout, content, place - struct.calcsize(layout))
        values = []
        for _ in range(count):
            if (found := word.match(content, place)) is None:
                raise ValueError("it ends early")
            values.append(found[1])
            place = found.end()
        return values

    rows = [
        [
            take(each.code, int(take(each.length_code, 1)[0]))
            if each.length_code
            else take(each.code, 1)[0]
            for each in element.properties
        ]
        for _ in range(element.length)
    ]
    return rows, place


def compose(vertices: Points, faces: Faces) -> bytes:
    header = (
        "ply\nformat ascii 1.0\ncomment itk-regext surface. SPACE=LPS\n"
        f"element vertex {len(vertices)}\nproperty double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list int int vertex_indices\nend_header"
    )
    lines = [header.encode(), as_lines(vertices), *(as_text([len(f), *f]) for f in faces)]
    return b"\n".join(lines) + b"\n"
