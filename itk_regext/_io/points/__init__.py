"""Point lists. Each format's module holds that format's conventions."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError, OutputError, TooLargeError
from itk_regext._foundation.grid import Grid, Points, apply_matrix
from itk_regext._io import limits, meshes, output, tables
from itk_regext._io.notices import notify
from itk_regext._io.paths import PathLike, expanded
from itk_regext._io.points import elastix, slicer, spreadsheet
from itk_regext._io.points.base import PointList

_FORMATTERS = {
    ".json": slicer.format_markups,
    ".fcsv": slicer.format_fcsv,
    ".txt": elastix.format_points,
    ".pts": elastix.format_points,
}
ENDINGS = (".csv", ".tsv", *_FORMATTERS, *meshes.COMPOSERS)


def read_points(points: Any, dimension: int) -> PointList:
    """From a file, whose content tells its format, or from anything shaped like (n, dimension)."""
    if isinstance(points, str | os.PathLike):
        name, found = os.fspath(points), _read_file(expanded(points), dimension)
    else:
        name, found = "the list of points", _from_array(points, dimension)
    count, given = found.coordinates.shape
    if not count and isinstance(points, str | os.PathLike):
        raise InputError(f"{name} holds no points.")
    if not np.isfinite(found.coordinates).all():
        raise InputError(f"{name} holds a coordinate that is not finite. Remove that point.")
    if given < dimension:
        raise InputError(f"{name} has {given}D points, but the images are 3D. Add a z column.")
    if given > dimension and np.ptp(found.coordinates[:, -1]):
        raise InputError(
            f"{name} has three coordinates a point, but the images are 2D. Remove the third, "
            "or name the two to use x and y in a header."
        )
    return found._replace(coordinates=found.coordinates[:, :dimension])


def physical_points(points: Any, grid: Grid, voxels: bool = False) -> tuple[PointList, Points]:
    """The list as given, and its points in the physical space of the image on `grid`."""
    given = read_points(points, grid.dimension)
    if voxels or given.are_indices:
        physical = apply_matrix(grid.to_physical, given.coordinates[:, ::-1])
        given = given._replace(are_indices=True)
    else:
        physical = given.coordinates
    indices = apply_matrix(grid.to_index, physical)
    outside = np.count_nonzero(((indices < -1) | (indices > grid.shape)).any(axis=1))
    if outside > 0.2 * len(indices):
        name = os.fspath(points) if isinstance(points, str | os.PathLike) else "the list"
        notify(
            f"{outside} of the {len(indices)} points of {name} lie outside their image. Check "
            "which image they belong to, and that they are in LPS and not in RAS. For voxel "
            "indices use --voxels, or voxels=True in Python."
        )
    return given, physical


def _from_array(points: Any, dimension: int) -> PointList:
    try:
        array = np.atleast_2d(np.asarray(points, np.float64))
    except (TypeError, ValueError):
        raise InputError("Give points as a file, or as numbers with one point a row.") from None
    if not array.size:
        array = array.reshape(0, dimension)
    if array.shape[1:] != (dimension,):
        raise InputError(f"Points must have the shape (n, {dimension}), not {np.shape(points)}.")
    if len(array) > limits.MAX_ROWS:
        raise TooLargeError(f"The limit is {limits.MAX_ROWS:,} points at once. Split the list.")
    return PointList(array)


def _read_file(path: Path, dimension: int) -> PointList:
    content = tables.read_bytes(path)
    if mesh := meshes.parse(content, path):
        return PointList(apply_matrix(mesh.to_lps, mesh.vertices), mesh=mesh)
    text = tables.decode(content, path)
    start = text[:4096].lstrip().lower()
    if start.startswith("{"):
        return slicer.parse_markups(text, path)
    if "markups fiducial" in start or path.suffix.lower() == ".fcsv":
        return slicer.parse_fcsv(text, path)
    if re.match(r"(point|index)\s+\d+\s*\n", start) or elastix.is_bare_list(text, path):
        return elastix.parse_points(text, path)
    if re.match(r"point\s+\d+\s*; inputindex", start):
        return elastix.parse_transformix_output(text, path)
    return spreadsheet.parse(text, path, dimension)


def check_points_path(path: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse a place or a format that `write_points` would refuse."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise OutputError(
            f"Cannot tell the format of {path}. End its name in .csv, .tsv, .mrk.json, .fcsv, "
            ".txt (elastix), or for a mesh .vtk, .vtp, .stl, .ply, .obj or .gii."
        )
    return output.check_file(path, overwrite=overwrite)


def write_points(
    points: PointList,
    path: PathLike,
    *,
    overwrite: bool = False,
    move: Callable[[Points], Points] | None = None,
) -> None:
    """`move` is what has moved the vertices of a mesh, and turns its normals."""
    path = check_points_path(path, overwrite=overwrite)
    suffix = path.suffix.lower()
    formatter = _FORMATTERS.get(suffix)
    if points.are_indices and suffix not in (".csv", ".tsv", ".txt", ".pts"):
        raise OutputError(f"{path} cannot hold voxel indices. Write a .csv file.")
    if suffix in meshes.COMPOSERS:
        content = meshes.content_for(path, points.in_3d(), points.mesh, move)
        with output.new_file(path, overwrite=overwrite) as draft:
            draft.write_bytes(content)
        return
    if points.mesh is not None and len(points.mesh.faces()):
        notify(f"{path} gets only the vertices. Write {points.mesh.ending} to keep the faces.")
    if formatter is None:
        header = list(("ijk" if points.are_indices else "xyz")[: points.coordinates.shape[1]])
        rows: Sequence[Sequence[object]] = points.coordinates.tolist()
        if points.labels:
            header.append("label")
            rows = [[*row, label] for row, label in zip(rows, points.labels, strict=True)]
        tables.write_table(path, header, rows, overwrite=overwrite)
        return
    with output.new_file(path, overwrite=overwrite) as draft:
        draft.write_bytes(formatter(points).encode(errors="replace"))
