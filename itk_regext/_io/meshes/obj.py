"""Wavefront OBJ. Only its lines v and vn change."""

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
    with_newlines,
)


def parse(content: bytes) -> Mesh:
    content = with_newlines(content)
    places, normals = (
        list(
            re.finditer(
                rb"(?m)^(?:\xef\xbb\xbf)?[ \t]*%b[ \t]+(\S+[ \t]+\S+[ \t]+\S+)" % key, content
            )
        )
        for key in (b"v", b"vn")
    )
    vertices, directions = (
        np.array([each[1].split() for each in found], float).reshape(-1, 3)
        for found in (places, normals)
    )

    def corners() -> list[list[tuple[int, int]]]:
        """Each face's vertices and normals. A negative number counts back from the last so far."""
        starts = [np.array([each.start() for each in found]) for found in (places, normals)]
        faces = []
        for line in re.finditer(rb"(?m)^[ \t]*f[ \t]+((?:\\\r?\n|[^#\r\n])*)", content):
            counts = [int(each.searchsorted(line.start())) for each in starts]
            face = []
            for corner in line[1].replace(b"\\", b" ").split():
                vertex, _, normal = (int(part or 0) for part in (corner + b"//").split(b"/")[:3])
                numbers = zip((vertex, normal), counts, strict=True)
                a, b = (n - 1 if n >= 0 else count + n for n, count in numbers)
                face.append((a, b))
            faces.append(face)
        return faces

    def rewritten(moved: Points, turn: Turn) -> bytes:
        values = moved.tolist()
        if normals:
            # A normal that several vertices share turns as at the last of them.
            owners = np.minimum(np.arange(len(normals)), len(vertices) - 1)
            for vertex, normal in (corner for face in corners() for corner in face):
                if normal >= 0:
                    owners[normal] = vertex
            values += turn(vertices[owners], directions).tolist()
        pairs = zip(places + normals, values, strict=True)
        return spliced(content, ((*found.span(1), as_text(value)) for found, value in pairs))

    def faces() -> Faces:
        return [[vertex for vertex, _ in face] for face in corners()]

    has_more = re.search(rb"(?m)^[ \t]*(vt|vn|l|usemtl|v([ \t]+\S+){4})\s", content) is not None
    return Mesh(".obj", vertices, stated_space(content[:1024]), faces, rewritten, has_more)


def compose(vertices: Points, faces: Faces) -> bytes:
    lines = [
        b"# itk-regext surface. SPACE=LPS",
        *(b"v " + as_text(vertex) for vertex in vertices.tolist()),
        *(b"f " + as_text(corner + 1 for corner in face) for face in faces),
    ]
    return b"\n".join(lines) + b"\n"
