"""Points in columns: CSV, TSV and plain text. The header, if there is one, names the space."""

from __future__ import annotations

import re
from pathlib import Path

from itk_regext._errors import InputError
from itk_regext._io.points.base import PointList, from_ras, is_number, numbers
from itk_regext._io.tables import Table, find_table

_AXES = {"xyz": "lps", "lps": "lps", "ras": "ras", "ijk": "index"}
_FILLERS = {"pos", "position", "coord", "coordinate", "point", "world", "centroid", "in", "mm"}
_SPACES = {"lps": "lps", "ras": "ras"} | dict.fromkeys(
    ("px", "pix", "pixel", "pixels", "vox", "voxel", "voxels", "index"), "index"
)
_OTHER_UNITS = {"m", "cm", "um", "µm", "μm", "nm"}
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "sd"}
_LABELS = ("label", "name", "landmark", "id")


def parse(text: str, path: Path, dimension: int) -> PointList:
    table = find_table(text, path, lambda names: bool(_axes(names)))
    table = table or find_table(text, path, _is_point, has_header=False)
    if table is None:
        raise InputError(
            f"{path} holds no points that can be read. Give a header row x,y,z and then one point "
            "a row, or a file of VTK, elastix or 3D Slicer."
        )
    # Spreadsheets and ImageJ add such rows below a table.
    for row in table.rows[-6:]:
        if word := _SUMMARIES & {cell.lower().rstrip(":") for cell in row.cells}:
            raise InputError(
                f"Line {row.line} of {path} is a {word.pop()}, not a point. Remove it."
            )
    return _with_header(table) if table.header else _without_header(table, dimension)


def _words(name: str) -> list[str]:
    return [word for word in re.findall(r"\w+", name) if word not in _FILLERS]


def _axis(name: str) -> str:
    """The x of "x", "X (mm)" or "position_x"."""
    return " ".join(word for word in _words(name) if word not in {*_SPACES, *_OTHER_UNITS})


def _axes(names: list[str]) -> str:
    found = {_axis(name) for name in names}
    return next((axes for axes in _AXES if set(axes[:2]) <= found), "")


def _with_header(table: Table) -> PointList:
    axes, path = _axes(table.header), table.path
    found = [_axis(name) for name in table.header]
    if any(found.count(axis) > 1 for axis in axes):
        raise InputError(f"{path} has several columns for one axis. Keep one set of them.")
    columns = [found.index(axis) for axis in axes if axis in found]
    words = {word for column in columns for word in _words(table.header[column])}
    if unit := words & _OTHER_UNITS:
        raise InputError(
            f"{path} gives its points in {unit.pop()}. Convert them to the images' unit, "
            "usually mm, and name the columns x, y and z."
        )
    spaces = {_SPACES[word] for word in words if word in _SPACES}
    if len(spaces) > 1:
        raise InputError(f"The columns of {path} name different spaces. Use one for all.")
    if axes == "xyz" and not spaces:
        _refuse_hint_of_ras(table)
    space = spaces.pop() if spaces else _AXES[axes]
    if any(_is_point(line.split(table.separator)) for line in table.above):
        raise InputError(f"{path} has numbers above its header. Move the header to the top.")
    placed = table.column("defined")
    for row in table.rows:
        table.require_fit(row, "With decimal commas, separate the cells with semicolons.")
        # 3D Slicer exports a point that was never placed as if it lay at the origin.
        if placed is not None and row.cells[placed].lower() in ("0", "false", "no"):
            raise InputError(f"The point on line {row.line} of {path} was never placed. Delete it.")
    coordinates = numbers(table.rows, columns, path, comma_is_decimal=table.separator == ";")
    label = next((table.header.index(name) for name in _LABELS if name in table.header), None)
    return PointList(
        from_ras(coordinates) if space == "ras" else coordinates,
        [] if label is None else [row.cells[label] for row in table.rows],
        space == "index",
    )


def _is_point(cells: list[str]) -> bool:
    """Two numbers or more, and at most one name. Any other cell hints at the wrong separator."""
    others = [cell for cell in cells if cell and not is_number(cell)]
    are_names = all(re.fullmatch(r"[^\W\d][^\t;|]*", cell) for cell in others)
    return are_names and len(others) < 2 and sum(map(is_number, cells)) > 1


def _without_header(table: Table, dimension: int) -> PointList:
    path, (line, first) = table.path, table.rows[0]
    advice = f"Start it with a header row that names the columns {', '.join('xyz'[:dimension])}."
    _refuse_hint_of_ras(table)
    # A lone title may go, but not names that we do not know, or a point with a slip in it.
    for above in table.above:
        cells = [cell for cell in re.split(r"[\t;,|]", above) if cell.strip()]
        is_like_a_row = len(cells) > 1 or (table.separator == " " and len(above.split()) > 1)
        if is_like_a_row and not above.lstrip().startswith("#"):
            raise InputError(f"Cannot tell the columns of {path} from {above[:60]!r}. {advice}")
    columns = [column for column, cell in enumerate(first) if is_number(cell)]
    others = [column for column, cell in enumerate(first) if cell and column not in columns]
    coordinates = numbers(table.rows, columns, path, comma_is_decimal=table.separator == ";")
    if len(columns) != dimension:
        raise InputError(
            f"Line {line} of {path} has {len(columns)} numbers, but the images are "
            f"{dimension}D. {advice}"
        )
    for row in table.rows:
        if any(cell for column, cell in enumerate(row.cells) if column not in columns + others):
            raise InputError(f"Line {row.line} of {path} has more cells than line {line}. {advice}")
    labels = ["".join(row.cells[others[0] : others[0] + 1]) for row in table.rows if others]
    return PointList(coordinates, labels)


def _refuse_hint_of_ras(table: Table) -> None:
    if any(re.search(r"(?<![a-z])ras(?![a-z])", line.lower()) for line in table.above):
        raise InputError(
            f"{table.path} mentions RAS above its points. Name the columns r, a and s if they are "
            "in RAS, or l, p and s if they are in LPS."
        )
