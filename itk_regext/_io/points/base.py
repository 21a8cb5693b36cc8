"""What every point format gives, and how its numbers are read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Points
from itk_regext._io.meshes.base import Mesh
from itk_regext._io.scan import RAS_TO_LPS
from itk_regext._io.tables import Row

_NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")


class PointList(NamedTuple):
    coordinates: Points
    """One point a row, x first, in LPS."""
    labels: Sequence[str] = ()
    are_indices: bool = False
    """Whether they count voxels instead, still x first."""
    mesh: Mesh | None = None
    """The one whose vertices they are."""

    def in_3d(self) -> Points:
        return np.pad(self.coordinates, ((0, 0), (0, 3 - self.coordinates.shape[1])))


def from_ras(coordinates: Points) -> Points:
    return coordinates * RAS_TO_LPS[: coordinates.shape[1]]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def numbers(
    rows: Sequence[Row], columns: Sequence[int], path: Path, *, comma_is_decimal: bool = False
) -> Points:
    """The cells in `columns`, with decimal points or decimal commas but never a guess."""
    cells = []
    for row in rows:
        for column in columns:
            cell = row.cells[column] if column < len(row.cells) else ""
            if not is_number(cell):
                raise InputError(
                    f"Line {row.line} of {path} has {repr(cell[:40]) if cell else 'nothing'} where "
                    "a coordinate belongs. Write a plain number, with no unit or thousands mark."
                )
            cells.append(cell)
    with_comma = [cell for cell in cells if "," in cell]
    may_be_thousands = not comma_is_decimal and all(map(_GROUPED.fullmatch, with_comma))
    if with_comma and (may_be_thousands or any("." in cell for cell in cells)):
        line = rows[cells.index(with_comma[0]) // len(columns)].line
        raise InputError(
            f"The comma in {with_comma[0]!r}, on line {line} of {path}, could mark decimals or "
            "thousands. Write every number with a decimal point and no thousands mark."
        )
    values = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells]
    return np.reshape(values, (len(rows), len(columns)))
