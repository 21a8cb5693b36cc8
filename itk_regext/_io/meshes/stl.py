"""STL, binary or text: loose triangles, each with a normal."""

from __future__ import annotations

import re

import numpy as np

from itk_regext._foundation.grid import Points
from itk_regext._io.meshes.base import (
    Faces,
    Mesh,
    Turn,
    as_text,
    spliced,
    stated_space,
    triangles,
    with_newlines,
)

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_START = 84


def parse(content: bytes) -> Mesh:
    count = int.from_bytes(content[80:_START], "little")
    # Binary files may start with "solid" too.
    is_text = (
        len(content) != _START + count * _FACET.itemsize and b"facet" in content[:1024].lower()
    )
    return _of_text(with_newlines(content)) if is_text else _of_binary(content, count)


def _normals(corners: Points) -> Points:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def _welded(corners: Points) -> tuple[Points, np.ndarray]:
    """Each vertex once, in the order in which they first come, and the triangles."""
    _, first, owners = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    return corners[np.sort(first)], np.argsort(np.argsort(first))[owners.ravel()].reshape(-1, 3)


def _of_binary(content: bytes, count: int) -> Mesh:
    facets = np.frombuffer(content, _FACET, count, _START)
    vertices, faces = _welded(facets["corners"].reshape(-1, 3).astype(np.float64))

    def rewritten(moved: Points, turn: Turn) -> bytes:
        new = facets.copy()
        new["corners"], new["normal"] = moved[faces], _normals(moved[faces])
        return spliced(content, [(_START, _START + new.nbytes, new.tobytes())])

    has_colours = bool(facets["attribute"].any())
    return Mesh(".stl", vertices, stated_space(content[:80]), lambda: faces, rewritten, has_colours)


def _of_text(content: bytes) -> Mesh:
    corners, normals = (
        list(re.finditer(rb"(?im)^[ \t]*" + word + rb"\s+(\S+\s+\S+\s+\S+)", content))
        for word in (b"vertex", rb"facet\s+normal")
    )
    if len(corners) != 3 * len(normals) or b"endsolid" not in content[-1024:].lower():
        raise ValueError("its facets are not whole")
    vertices, faces = _welded(np.array([each[1].split() for each in corners], float).reshape(-1, 3))

    def rewritten(moved: Points, turn: Turn) -> bytes:
        values = [*moved[faces].reshape(-1, 3).tolist(), *_normals(moved[faces]).tolist()]
        pairs = zip(corners + normals, values, strict=True)
        return spliced(content, ((*found.span(1), as_text(value)) for found, value in pairs))

    space = stated_space(content[:1024].split(b"\n")[0])
    return Mesh(".stl", vertices, space, lambda: faces, rewritten, False)


def compose(vertices: Points, faces: Faces) -> bytes:
    corners = vertices[triangles(faces)]
    facets = np.zeros(len(corners), _FACET)
    facets["corners"], facets["normal"] = corners, _normals(corners)
    title = b"itk-regext surface. SPACE=LPS".ljust(80)
    return title + len(facets).to_bytes(4, "little") + facets.tobytes()
