"""The point files of elastix and transformix, which are in LPS or in voxel indices."""

from __future__ import annotations

import re
from pathlib import Path

from itk_regext._errors import InputError
from itk_regext._io import limits, tables
from itk_regext._io.notices import notify
from itk_regext._io.points.base import PointList, numbers


def is_bare_list(text: str, path: Path) -> bool:
    """Whether it is a count and then points, which elastix takes for voxel indices."""
    found = re.match(
        r"\s*([0-9]{1,18})[ \t]*\n\s*[-+.0-9eE]+([ \t]+[-+.0-9eE]+){1,2}\s", text + "\n"
    )
    return found is not None and path.suffix.lower() not in (".csv", ".tsv")


def parse_points(text: str, path: Path) -> PointList:
    if is_bare_list(text, path):
        notify(
            f"{path} starts with a bare count, so its points were taken as voxel indices, as in "
            "elastix. If they are in mm, put a line with the word point above the count."
        )
        text = f"index {text}"
    kind, count = text.split(maxsplit=2)[:2]
    if len(count) > 18 or max(int(count), text.count("\n") // 2 - 2) > limits.MAX_ROWS:
        raise tables.too_long(path)
    lines = enumerate(text.replace(kind, "", 1).split("\n"), 1)
    _, *rows = (tables.Row(number, line.split()) for number, line in lines if line.strip())
    if len(rows) != int(count):
        raise InputError(f"{path} declares {count} points but holds {len(rows)}. Mend the count.")
    return _listed(rows, path)._replace(are_indices=kind.lower() == "index")


def parse_transformix_output(text: str, path: Path) -> PointList:
    if text.count("\n") > limits.MAX_ROWS:
        raise tables.too_long(path)
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        found = re.search(r"OutputPoint = \[(.*?)\]", line)
        if line.strip():
            rows.append(tables.Row(number, found[1].split() if found else []))
    return _listed(rows, path)


def _listed(rows: list[tables.Row], path: Path) -> PointList:
    dimension = len(rows[0].cells) if rows else 3
    for row in rows:
        if len(row.cells) != dimension or dimension not in (2, 3):
            raise InputError(
                f"Line {row.line} of {path} is not one whole point. Mend or remove it."
            )
    return PointList(numbers(rows, range(dimension), path))


def format_points(points: PointList) -> str:
    rows = (" ".join(map(repr, point)) for point in points.coordinates.tolist())
    kind = "index" if points.are_indices else "point"
    return "\n".join([kind, str(len(points.coordinates)), *rows]) + "\n"
