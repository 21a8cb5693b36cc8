"""How a file is understood, in a few lines for `regext info`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError, TooLargeError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage, images, itk_transforms, points, segments, transforms
from itk_regext._io.paths import expanded
from itk_regext._io.scan import ChoiceError, Scan, Source, is_sheared, size_text

_TOWARDS = ("RL", "AP", "IS")
"""For each of x, y and z: where it falls, and where it rises."""
_MEANINGS = {
    "channels": "channels",
    "vectors": "components of a vector in LPS",
    "maybe vectors": "components of a vector or a colour",
    "inverse field": "components of an inverted displacement",
    "tensors": "components of a tensor",
}


def describe(path: str) -> list[str]:
    file = expanded(path)
    if _is_transform(file):
        kinds = itk_transforms.kinds_in(file)
        return _aligned([("Kind", "a transform in ITK's format"), *_listed(kinds, "Steps")])
    if _is_point_list(file):
        return _aligned(_of_points(file))
    try:
        source = images.open_image(path)
    except ChoiceError as error:
        if "@" in path.rpartition("/")[2] or not error.choices:
            raise
        return _aligned([("Kind", "several images"), *_listed(list(error.choices))])
    rows = [("Kind", source.kind), ("Size", _size(source))]
    try:
        scan = images.read_source(source.chosen(0) if _is_long_series(source) else source)
    except TooLargeError:
        scan = None
    if grid := scan.grid if scan else source.grid:
        rows += _geometry(grid, source.unit)
    first = "in the first volume, " if _is_long_series(source) else ""
    rows.append(("Values", first + _values(scan) if scan else "too many to read at once"))
    if scan and not source.parts:
        names = (f"{each.name} (label {each.value})" for each in segments.listed(scan.segments))
        rows += _listed(list(names), "Segments")
    return _aligned([*rows, *_listed(source.choices())])


def _start(file: Path) -> bytes:
    try:
        return damage.start_of(file, 4096) if file.is_file() else b""
    except OSError:
        return b""


def _is_transform(file: Path) -> bool:
    is_named = file.suffix.lower() in transforms.SUFFIXES
    return is_named and re.search(rb"Transform(Group|\w*_(double|float))", _start(file)) is not None


def _is_point_list(file: Path) -> bool:
    if file.suffix.lower() == ".vtk":
        return re.search(rb"(?i)DATASET\s+(POLYDATA|\w*STRUCTURED_GRID)", _start(file)) is not None
    return file.suffix.lower() in points.ENDINGS


def _of_points(file: Path) -> list[tuple[str, str]]:
    try:
        found = points.read_points(file, 3)
    except InputError as error:
        try:
            found = points.read_points(file, 2)
        except InputError:
            raise error from None
    count, dimension = found.coordinates.shape
    if found.mesh is None:
        rows = [("Kind", "a list of points"), ("Size", f"{count:,} in {dimension}D")]
    else:
        faces = len(found.mesh.faces())
        rows = [("Kind", "a mesh"), ("Size", f"{count:,} vertices, {faces:,} faces")]
    low, high = (
        ", ".join(f"{number + 0.0:.6g}" for number in end(found.coordinates, axis=0))
        for end in (np.min, np.max)
    )
    unit = "voxel indices" if found.are_indices else "mm in LPS"
    return [*rows, ("Units", unit), ("Extent", f"from ({low}) to ({high})")]


def _is_long_series(source: Source) -> bool:
    return source.volumes > 1 and source.bytes > 2**28


def _listed(lines: list[str], title: str = "Choices") -> Iterator[tuple[str, str]]:
    return (("" if number else title, line) for number, line in enumerate(lines))


def _aligned(rows: list[tuple[str, str]]) -> list[str]:
    return [f"{title + ':' if title else '':<13}{text}" for title, text in rows]


def _size(source: Source) -> str:
    return size_text(source.shape) + (f", {source.volumes} volumes" if source.volumes > 1 else "")


def _geometry(grid: Grid, unit: str) -> list[tuple[str, str]]:
    steps = " x ".join(f"{step:.6g}" for step in grid.spacing[::-1])
    directions = grid.directions[:, ::-1]
    letters, left = [""] * grid.dimension, np.abs(directions)
    for _ in range(grid.dimension):
        row, column = np.unravel_index(left.argmax(), left.shape)
        letters[column] = _TOWARDS[row][int(directions[row, column] > 0)]
        left[row], left[:, column] = -1, -1
    tilt = np.degrees(np.arccos(np.abs(directions).max(axis=0).clip(max=1).min()))
    orientation = f"{''.join(letters)} (the way that each axis runs)"
    orientation += f", oblique by {tilt:.1f} degrees" if tilt >= 0.05 else ""
    origin = ", ".join(f"{number + 0.0:.6g}" for number in grid.to_physical[:-1, -1])
    is_sized = unit != "pixels"
    return [
        ("Voxel size", f"{steps} mm" if is_sized else steps),
        ("Units", f"{unit} in the file" if is_sized else "pixels: the file states no voxel size"),
        ("Orientation", orientation + (", sheared" if is_sheared(grid) else "")),
        ("Origin", f"{origin} in LPS"),
    ]


def _values(scan: Scan) -> str:
    voxels = scan.voxels
    finite = voxels[np.isfinite(voxels)] if voxels.dtype.kind == "f" else voxels
    text = voxels.dtype.name
    text += f" from {finite.min():.6g} to {finite.max():.6g}" if finite.size else ""
    if finite.size < voxels.size:
        text += f", {voxels.size - finite.size:,} not finite"
    if scan.channels > 1:
        what = "layers of segments" if scan.segments else _MEANINGS.get(scan.meaning, "channels")
        text += f", {scan.channels} {what}"
    return text + (", from a palette" if scan.palette_indices is not None else "")
