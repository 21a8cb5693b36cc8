"""GIFTI surfaces, through nibabel. Their space is RAS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Points, apply_matrix
from itk_regext._io.meshes.base import FROM_RAS, Faces, Mesh, Turn, triangles
from itk_regext._io.notices import hushed, notify

_SCANNER = 1
_ZIPPED_BASE64 = 3


def parse(path: Path) -> Mesh:
    import nibabel

    with hushed("nibabel"):
        image = nibabel.GiftiImage.from_filename(str(path))
    if len(sets := image.get_arrays_from_intent("pointset")) != 1:
        raise InputError(
            f"{path} holds {len(sets)} sets of vertices. Give a surface, such as a .surf.gii file: "
            "values on its vertices need no carrying."
        )
    points = sets[0]
    vertices, to_ras = np.array(points.data, np.float64).reshape(-1, 3), np.eye(4)
    system = points.coordsys
    if system is not None and system.xformspace == _SCANNER and system.dataspace != _SCANNER:
        to_ras = np.array(system.xform, float).reshape(4, 4)
    elif any(float(points.meta.get(f"VolGeomC_{axis}", 0)) for axis in "RAS") and not (
        system is not None and system.dataspace == _SCANNER
    ):
        notify(
            f"{path} comes from FreeSurfer, and was taken to be in the scanner's space. If it lies "
            "beside its image, write it again with mris_convert --to-scanner."
        )

    def faces() -> Faces:
        listed = image.get_arrays_from_intent("triangle")
        return np.array(listed[0].data).reshape(-1, 3) if listed else []

    def rewritten(moved: Points, turn: Turn) -> bytes:
        points.data = moved.astype(np.float32)
        for array in image.darrays:
            # Arrays that lay in other files move into this one.
            array.encoding, array.ext_fname, array.ext_offset = _ZIPPED_BASE64, "", 0
        return bytes(image.to_bytes())

    return Mesh(".gii", vertices, FROM_RAS @ to_ras, faces, rewritten, len(image.darrays) > 2)


def compose(vertices: Points, faces: Faces) -> bytes:
    from nibabel import gifti

    scanner: Any = gifti.GiftiCoordSystem(_SCANNER, _SCANNER, np.eye(4))
    in_ras = apply_matrix(FROM_RAS, vertices).astype(np.float32)
    arrays = [gifti.GiftiDataArray(in_ras, "pointset", "float32", coordsys=scanner)]
    if len(faces):
        arrays.append(gifti.GiftiDataArray(triangles(faces), "triangle", "int32"))
    return bytes(gifti.GiftiImage(darrays=arrays).to_bytes())
