"""What every mesh format gives."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Matrix, Points
from itk_regext._io.scan import RAS_TO_LPS

FROM_RAS = np.diag([*RAS_TO_LPS, 1.0])
POLYGON_CELLS = (5, 7, 9)
"""VTK's codes of the triangle, the polygon and the quadrilateral."""

Faces = Sequence[Sequence[int]] | NDArray[Any]
Turn = Callable[[Points, Points], Points]
"""From the places of normals and the normals themselves to the new normals."""


class Mesh(NamedTuple):
    """All in the file's own space, so that it can be written again with nothing else changed."""

    ending: str
    vertices: Points
    to_lps: Matrix
    faces: Callable[[], Faces]
    rewritten: Callable[[Points, Turn], bytes]
    """The file's content, with these vertices and its normals turned."""
    has_more: bool
    """Whether it holds more than polygons, such as data, colours or lines."""


def stated_space(header: bytes) -> Matrix:
    """LPS, as in ITK and 3D Slicer, unless it has Slicer's mark for RAS."""
    return FROM_RAS if b"SPACE=RAS" in header.upper() else np.eye(4)


def with_newlines(text: bytes) -> bytes:
    """Old Macs end their lines with CR alone."""
    return text if b"\n" in text else text.replace(b"\r", b"\n")


def spliced(content: bytes, edits: Iterable[tuple[int, int, bytes]]) -> bytes:
    """With each span from a start to an end replaced."""
    pieces, place = [], 0
    for start, end, new in sorted(edits):
        pieces += [content[place:start], new]
        place = end
    return b"".join([*pieces, content[place:]])


def as_text(point: Iterable[float]) -> bytes:
    return b" ".join(b"%.10g" % number for number in point)


def as_lines(points: Points) -> bytes:
    return b"\n".join(map(as_text, points.tolist()))


def triangles(faces: Faces) -> NDArray[np.int32]:
    """Larger polygons become fans."""
    fans = [(face[0], face[n - 1], face[n]) for face in faces for n in range(2, len(face))]
    return np.array(fans, np.int32).reshape(-1, 3)


def counted_lists(numbers: Sequence[int]) -> list[Sequence[int]]:
    """From a run in which each list follows its length."""
    lists, place = [], 0
    while place < len(numbers):
        if numbers[place] < 0:
            raise ValueError("a face has a negative length")
        lists.append(numbers[place + 1 : place + 1 + numbers[place]])
        place += 1 + numbers[place]
    return lists


def unstripped(strips: Iterable[Any]) -> list[Any]:
    """Their triangles. Every other one of a strip is listed the other way round."""
    return [
        strip[n : n + 3][:: -1 if n % 2 else 1] for strip in strips for n in range(len(strip) - 2)
    ]


def cell_centres(vertices: Points, faces: Faces, count: int) -> Points:
    """Of `count` cells. VTK counts lone vertices and lines first, and those have no normal."""
    centres = [vertices[list(face)].mean(axis=0) for face in faces[:count]]
    return np.array([vertices[0]] * (count - len(centres)) + centres)
