"""Surfaces and other meshes. In its own format a mesh keeps every byte but its geometry."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError, OutputError
from itk_regext._foundation.grid import Points, apply_matrix
from itk_regext._io import damage, limits
from itk_regext._io.meshes import gifti, obj, ply, stl, vtk, vtk_xml
from itk_regext._io.meshes.base import Mesh
from itk_regext._io.notices import notify

COMPOSERS = {
    ".vtk": vtk.compose,
    ".vtp": vtk_xml.compose_polydata,
    ".vtu": vtk_xml.compose_grid,
    ".stl": stl.compose,
    ".ply": ply.compose,
    ".obj": obj.compose,
    ".gii": gifti.compose,
}


def parse(content: bytes, path: Path) -> Mesh | None:
    """None if the file is no mesh."""
    suffix = path.suffix.lower()
    if content.startswith(b"\xff\xff\xfe"):
        raise InputError(
            f"{path} is a FreeSurfer surface. Convert it to .gii with mris_convert --to-scanner."
        )
    with damage.blamed_on(path):
        # In any encoding, and after any mark of it.
        if re.match(rb"(?i)[\xef\xbb\xbf\xfe\xff\s]*# vtk", content[:4096].replace(b"\0", b"")):
            mesh = vtk.parse(content, path)
        elif suffix in (".vtp", ".vtu"):
            mesh = vtk_xml.parse(content, path)
        elif re.match(rb"(\xef\xbb\xbf)?ply\s", content):
            mesh = ply.parse(content)
        elif suffix in (".stl", ".obj"):
            mesh = stl.parse(content) if suffix == ".stl" else obj.parse(content)
        elif path.name.lower().endswith((".gii", ".gii.gz")):
            mesh = gifti.parse(path)
        else:
            return None
    if len(mesh.vertices) > limits.MAX_VERTICES:
        raise limits.too_many_vertices(path)
    # Faces are parsed only when they are needed.
    return mesh._replace(faces=damage.blamed_on(path)(mesh.faces))


def content_for(
    path: Path, vertices: Points, mesh: Mesh | None, move: Callable[[Points], Points] | None
) -> bytes:
    """A file of these `vertices`, in LPS, which are those of `mesh` as `move` has moved them."""
    ending = path.suffix.lower()
    try:
        if mesh is not None and move is not None and mesh.ending == ending:
            return _rewritten(mesh, vertices, move)
        faces = [] if mesh is None else mesh.faces()
        if any(not 0 <= corner < len(vertices) for face in faces for corner in face):
            raise IndexError
    except (ValueError, LookupError, TypeError, OverflowError):
        raise InputError("The mesh's faces or normals do not fit its vertices. Mend it.") from None
    if ending == ".stl" and not len(faces):
        raise OutputError(f"{path} cannot hold points that have no faces. Write .vtk or .ply.")
    if mesh is not None and mesh.has_more:
        notify(f"{path} gets only the vertices and faces. Write {mesh.ending} to keep the rest.")
    return COMPOSERS[ending](vertices, faces)


def _rewritten(mesh: Mesh, vertices: Points, move: Callable[[Points], Points]) -> bytes:
    from_lps = np.linalg.inv(mesh.to_lps)
    nudge = 1e-3 * (np.ptp(mesh.vertices, axis=0).max() or 1)

    def moved(points: Points) -> Points:
        return apply_matrix(from_lps, move(apply_matrix(mesh.to_lps, points)))

    def turn(places: Points, normals: Points) -> Points:
        """By the inverse transpose of the Jacobian, which keeps a normal square to its surface."""
        x, y, z = (moved(places + each) - moved(places - each) for each in nudge * np.eye(3))
        cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], -1)
        handedness = np.sign(np.einsum("nk,nk->n", x, cofactors[..., 0]))[:, None]
        turned = handedness * np.einsum("nij,nj->ni", cofactors, normals)
        before, after = (np.linalg.norm(each, axis=1, keepdims=True) for each in (normals, turned))
        return turned * before / np.maximum(after, 1e-300)

    return mesh.rewritten(apply_matrix(from_lps, vertices), turn)
