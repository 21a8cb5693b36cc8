"""Text and tables as people save them: any encoding, separator, title rows and header case."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from itk_regext._errors import InputError, TooLargeError
from itk_regext._io import limits, output
from itk_regext._io.notices import notify
from itk_regext._io.paths import PathLike, expanded, require_file

SEPARATORS = ("\t", ";", ",", "|", " ")
"""In the order tried: a comma may be a decimal mark, and a space part of a name."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MOST_LINES_ABOVE = 100


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    above: list[str]
    """The lines before the header."""
    header: list[str]
    """In lower case, with single spaces for underscores and hyphens. Empty if there is none."""
    rows: list[Row]
    """Trimmed and at least as long as the header, without blank rows and # comments."""

    def column(self, name: str) -> int | None:
        if self.header.count(name) > 1:
            raise InputError(f"{self.path} has two columns named {name!r}. Keep one.")
        return self.header.index(name) if name in self.header else None

    def require_fit(self, row: Row, advice: str) -> None:
        if self.header and any(row.cells[len(self.header) :]):
            raise InputError(
                f"Line {row.line} of {self.path} has more cells than the header has names. {advice}"
            )


def too_long(path: Path) -> TooLargeError:
    return TooLargeError(
        f"{path} is past the limit of {limits.MAX_ROWS:,} rows and "
        f"{limits.MAX_TEXT_BYTES >> 20} MB for a list. Split it into several."
    )


def read_bytes(path: Path) -> bytes:
    require_file(path)
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise too_long(path)
    return path.read_bytes()


def decode(content: bytes, path: Path) -> str:
    """The text, with its lines ended by newlines."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save its sheet as CSV.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:4]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not whole {encoding} text. Save it again.") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            notify(f"{path} is not UTF-8, and was read as Windows-1252. Check accented names.")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_table(path: PathLike, columns: Collection[str], *, allow_overflow: bool = False) -> Table:
    """The table whose header names all of `columns`, which are given in lower case.

    With `allow_overflow`, it is the caller who checks each row with `Table.require_fit`.
    """
    path = expanded(path)
    table = find_table(decode(read_bytes(path), path), path, set(columns).issubset)
    if table is None:
        raise InputError(f"{path} needs a header row with the columns {' and '.join(columns)}.")
    for row in () if allow_overflow else table.rows:
        table.require_fit(row, f"Put quotes around text that holds {table.separator!r}.")
    return table


def find_table(
    text: str, path: Path, is_start: Callable[[list[str]], bool], *, has_header: bool = True
) -> Table | None:
    """The table from the first line whose plain cells pass `is_start` under some separator."""
    if text.count("\n") > 2 * limits.MAX_ROWS + _MOST_LINES_ABOVE:
        raise too_long(path)
    lines = text.split("\n")
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        for separator in SEPARATORS:
            try:
                cells = next(_rows([line.lstrip("# ") if has_header else line], 0, separator)).cells
            except (StopIteration, csv.Error):
                continue
            names = [" ".join(re.split(r"[\s_-]+", cell.lower())).strip() for cell in cells]
            if is_start(names if has_header else cells):
                header = names if has_header else []
                rows = _body(lines, number + has_header, separator, len(header), path)
                return Table(path, separator, lines[:number], header, rows)
    return None


def _body(lines: list[str], start: int, separator: str, width: int, path: Path) -> list[Row]:
    body = lines[start:]
    # Counted on the lines, as parsing a million rows takes seconds. A quoted cell may span two.
    if len(body) - body.count("") > limits.MAX_ROWS:
        raise too_long(path)
    rows: list[Row] = []
    try:
        for row in _rows(body, start, separator):
            is_comment = row.cells[0].startswith("#") and sum(map(bool, row.cells)) < 2
            if not is_comment and not re.match(r"#\s", row.cells[0]):
                rows.append(Row(row.line, row.cells + [""] * (width - len(row.cells))))
    except csv.Error as error:
        after = rows[-1].line if rows else start
        raise InputError(f"Check the quotes after line {after} of {path}: {error}.") from None
    return rows


def _rows(lines: Iterable[str], start: int, separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    # Spaces after a closing quote are a slip, but a quote left open would swallow rows.
    slip = re.compile(rf'(?<=[^"]") +(?={re.escape(separator)}|$)')
    tidy = (slip.sub("", line) if '" ' in line and separator != " " else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in tidy), delimiter=separator, skipinitialspace=True, strict=True
    )
    for cells in reader:
        trimmed = [cell.strip().strip("\u200b") for cell in cells]
        if any(trimmed):
            yield Row(start + reader.line_num, trimmed)


def as_text(cell: object) -> object:
    """A cell that a spreadsheet will not run as a formula. Numbers stay numbers."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]], separator: str) -> str:
    stream = io.StringIO()
    # With this ending the writer quotes both kinds of line break.
    writer = csv.writer(stream, delimiter=separator, lineterminator="\r\n")
    writer.writerows(map(as_text, row) for row in itertools.chain([header], rows))
    return stream.getvalue()


def write_table(
    path: PathLike,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    overwrite: bool = False,
) -> None:
    """Write CSV, or TSV if the name says so, safe to open in a spreadsheet. None is left blank."""
    text = format_table(header, rows, "\t" if Path(path).suffix.lower() == ".tsv" else ",")
    with output.new_file(path, overwrite=overwrite) as draft:
        # Excel needs the mark to see UTF-8, and plain ASCII is better off without it.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))
