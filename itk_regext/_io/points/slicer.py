"""3D Slicer's markups. Each file says whether it is in RAS or in LPS."""

from __future__ import annotations

import csv
import io
import json
import re
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._io import limits, tables
from itk_regext._io.points.base import PointList, from_ras, numbers

_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/"
    "Resources/Schema/markups-schema-v1.0.3.json#"
)
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"


def _is_ras(system: str, path: Path) -> bool:
    is_ras = {"0": True, "RAS": True, "1": False, "LPS": False}.get(system.upper())
    if is_ras is None:
        raise InputError(
            f"{path} does not say whether it is in RAS or LPS. Save it again from 3D Slicer, "
            "or state its coordinate system in the file."
        )
    return is_ras


def parse_markups(text: str, path: Path) -> PointList:
    if text.count('"position"') > limits.MAX_ROWS:
        raise tables.too_long(path)
    parts, labels = [np.empty((0, 3))], []
    try:
        for markup in json.loads(text)["markups"]:
            points = markup.get("controlPoints", [])
            for point in points:
                labels.append(str(point.get("label", "")))
                if point.get("positionStatus", "defined") != "defined":
                    raise InputError(
                        f"The point {labels[-1]!r} of {path} was never placed. Place or delete it."
                    )
            unit = markup.get("coordinateUnits", "mm")
            if (unit[0] if isinstance(unit, list) else unit) != "mm":
                raise InputError(f"{path} gives its points in {unit}. Save it in mm.")
            positions = np.array([point["position"] for point in points], float)
            positions = positions.reshape(len(points), 3)
            is_ras = _is_ras(markup.get("coordinateSystem", "LPS"), path)
            parts.append(from_ras(positions) if is_ras else positions)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise InputError(
            f"{path} is not a whole markups file. Save it again from 3D Slicer."
        ) from None
    return PointList(np.concatenate(parts), labels)


def parse_fcsv(text: str, path: Path) -> PointList:
    system = re.search(r"#\s*CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE)
    is_ras = _is_ras(system[1] if system else "", path)
    text, named = re.subn(r"(?i)#\s*columns\s*=", "", text, count=1)
    table = tables.find_table(
        text if named else f"{_FCSV_COLUMNS}\n{text}", path, {"x", "y", "z"}.issubset
    )
    if table is None:
        raise InputError(f"{path} names no columns x, y and z. Save it again from 3D Slicer.")
    label = table.column("label")
    for row in table.rows:
        # Slicer adds two cells that its header does not name. The first is 2 for a placed point.
        if row.cells[14:15] in (["0"], ["1"], ["3"]) and len(table.header) == 14:
            raise InputError(f"The point on line {row.line} of {path} was never placed. Delete it.")
    columns = [table.header.index(axis) for axis in "xyz"]
    coordinates = numbers(table.rows, columns, path, comma_is_decimal=table.separator == ";")
    labels = [] if label is None else [row.cells[label] for row in table.rows]
    return PointList(from_ras(coordinates) if is_ras else coordinates, labels)


def _labelled(points: PointList) -> list[tuple[str, list[float]]]:
    labels = points.labels or [f"P-{n + 1}" for n in range(len(points.coordinates))]
    return list(zip(labels, points.in_3d().tolist(), strict=True))


def format_markups(points: PointList) -> str:
    controls = [
        {"id": str(number), "label": label, "position": position, "positionStatus": "defined"}
        for number, (label, position) in enumerate(_labelled(points), 1)
    ]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": controls}
    return json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=1) + "\n"


def format_fcsv(points: PointList) -> str:
    stream = io.StringIO()
    stream.write(
        "# Markups fiducial file version = 5.0\n# CoordinateSystem = LPS\n"
        f"# columns = {_FCSV_COLUMNS}\n"
    )
    csv.writer(stream, lineterminator="\n").writerows(
        [number, *position, 0, 0, 0, 1, 1, 1, 0, tables.as_text(" ".join(label.split())), "", ""]
        for number, (label, position) in enumerate(_labelled(points), 1)
    )
    return stream.getvalue()
