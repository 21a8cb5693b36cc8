"""The points of legacy VTK files: in LPS, unless the title says SPACE=RAS as Slicer's may."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Points
from itk_regext._io import damage, limits, tables
from itk_regext._io.points.base import PointList, from_ras, is_number


def is_binary(content: bytes) -> bool:
    return re.match(rb"(?i)# vtk.*\n.*\n\s*BINARY", content[:1024]) is not None


def _declaration(text: str, path: Path) -> tuple[int, str, int]:
    """The number of points, their type and where they start."""
    found = re.search(r"(?is)\n\s*DATASET\b.*?\bPOINTS\s+([0-9]{1,18})\s+(\w+)[ \t\r]*\n?", text)
    if not found:
        raise InputError(f"{path} is a VTK file with no POINTS. Save the points as polydata.")
    if int(found[1]) > limits.MAX_ROWS:
        raise tables.too_long(path)
    return int(found[1]), found[2].lower(), found.end()


def _in_lps(coordinates: Points, text: str) -> PointList:
    return PointList(from_ras(coordinates) if "SPACE=RAS" in text[:512].upper() else coordinates)


def parse_text(text: str, path: Path) -> PointList:
    count, _, start = _declaration(text, path)
    words = text[start:].split(maxsplit=3 * count + 1)[: 3 * count + 1]
    are_numbers = [is_number(word) and "," not in word for word in words]
    if [*are_numbers, False].index(False) != 3 * count:
        raise InputError(
            f"{path} does not hold the {count} points that it declares. Save it again."
        )
    values = [float(word.replace("−", "-")) for word in words[: 3 * count]]
    return _in_lps(np.reshape(values, (count, 3)), text)


def parse_binary(content: bytes, path: Path) -> PointList:
    header = content[: 2**16].decode("latin-1")
    count, kind, start = _declaration(header, path)
    if kind not in ("float", "double"):
        raise InputError(f"{path} stores its points as {kind}. Save them as float, or as ASCII.")
    try:
        values = np.frombuffer(content, ">f4" if kind == "float" else ">f8", 3 * count, start)
    except ValueError:
        raise damage.cut_short(path) from None
    return _in_lps(values.astype(np.float64).reshape(count, 3), header)


def format_polydata(points: PointList) -> str:
    count = len(points.coordinates)
    lines = [
        "# vtk DataFile Version 3.0",
        "itk-regext points. SPACE=LPS",
        "ASCII",
        "DATASET POLYDATA",
        f"POINTS {count} double",
        *(" ".join(map(repr, point)) for point in points.in_3d().tolist()),
        f"VERTICES {count} {2 * count}",
        *(f"1 {number}" for number in range(count)),
    ]
    return "\n".join(lines) + "\n"
