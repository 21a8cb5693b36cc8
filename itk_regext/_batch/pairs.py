"""The list of pairs, and a folder name for each that is safe and its own."""

from __future__ import annotations

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from itk_regext._batch import columns
from itk_regext._errors import InputError
from itk_regext._io import tables
from itk_regext._io.paths import PathLike, expanded

# The summary's files, and the names that Windows keeps for devices.
_RESERVED = re.compile(r"(summary|con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MOST_BYTES_IN_A_NAME = 120


@dataclass(frozen=True)
class Pair:
    """One row of the list."""

    name: str
    folder: str
    files: dict[str, str]
    """Absolute paths by column, without the cells that are blank."""
    method: str
    fault: str
    """Why the row cannot be run, if it cannot."""
    values: dict[str, Any] = field(default_factory=dict)
    """The other cells that bear on the result: axes, fill, and the channels' details."""


def read_pairs(pairs: PathLike | Iterable[Mapping[str, Any]]) -> list[Pair]:
    """From a CSV file, or from a dictionary for each row."""
    if isinstance(pairs, str | os.PathLike):
        home, rows = expanded(pairs).absolute().parent, _from_file(pairs)
    else:
        home, rows = Path.cwd(), [_from_mapping(row) for row in pairs]
    if not rows:
        raise InputError("The list has no pairs. Give a row for each, below the header.")
    folders = _Folders()
    return [_pair(cells, fault, home, folders) for cells, fault in rows]


def _from_file(path: PathLike) -> list[tuple[dict[str, str], str]]:
    table = tables.read_table(path, ("fixed", "moving"), allow_overflow=True)
    known = columns.find(table.header)
    rows = []
    for row in table.rows:
        fault = ""
        try:
            table.require_fit(row, f"Put quotes around text that holds {table.separator!r}.")
        except InputError as error:
            fault = str(error)
        rows.append(({name: row.cells[at] for name, at in known.items()}, fault))
    return rows


def _from_mapping(row: Mapping[str, Any]) -> tuple[dict[str, str], str]:
    if not isinstance(row, Mapping):
        raise InputError(
            "Give the pairs as a CSV file, or as a list such as "
            '[{"fixed": "a.nii", "moving": "b.nii"}].'
        )
    values, cells = list(row.values()), {}
    for name, at in columns.find([str(key) for key in row]).items():
        value = values[at]
        if value is None or value != value:  # A blank cell is NaN in pandas.
            continue
        if columns.is_file(name) and not isinstance(value, str | os.PathLike):
            raise InputError(
                f"{name} must be a path, not a {type(value).__name__}: the workers read the files."
            )
        cells[name] = str(value)
    return cells, ""


def _pair(cells: dict[str, str], fault: str, home: Path, folders: _Folders) -> Pair:
    filled = {role: cell for role, cell in cells.items() if cell}
    files = {role: _located(cell, home) for role, cell in filled.items() if columns.is_file(role)}
    method, given = cells.get("method", "").lower(), cells.get("name", "")
    fixed, moving = cells.get("fixed", ""), cells.get("moving", "")
    name = given or f"{_stem(moving)}_to_{_stem(fixed)}"
    # Scans often share a file name. A tag keeps each row's folder as rows come, go and move.
    folder = folders.claim(name, identity=(name, fixed, moving, method), is_given=bool(given))
    try:
        values = columns.checked_values(filled)
    except InputError as error:
        values, fault = {}, fault or str(error)
    return Pair(name, folder, files, method, fault, values)


def _located(cell: str, home: Path) -> str:
    path = home / expanded(cell)
    if "\\" in cell and not os.path.lexists(path):
        path = home / cell.replace("\\", "/")  # The list was written on Windows.
    return str(path)


def _stem(cell: str) -> str:
    name = re.split(r"[/\\]", cell.rstrip("/\\"))[-1]
    return re.sub(r"\.[A-Za-z]\w*(\.gz)?(?=(@\d+)?$)", "", name, flags=re.IGNORECASE)


class _Folders:
    """Hands out names that differ even on a disk that ignores case."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    def claim(self, name: str, identity: tuple[str, ...], is_given: bool) -> str:
        plain = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", name))
        plain = plain.encode()[:_MOST_BYTES_IN_A_NAME].decode(errors="ignore").strip("._-")
        if not plain or _RESERVED.match(plain):
            plain = f"pair_{plain}"
        if is_given and plain == name and self._count(plain) == 1:
            return plain
        tagged = folder = f"{plain}-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:6]}"
        while (count := self._count(folder)) > 1:
            folder = f"{tagged}-{count}" if folder == tagged else f"{folder}-{count}"
        return folder

    def _count(self, folder: str) -> int:
        key = unicodedata.normalize("NFKC", folder).casefold()
        self._uses[key] = self._uses.get(key, 0) + 1
        return self._uses[key]
