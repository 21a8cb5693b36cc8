"""Matrices as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Matrix


def number(word: str) -> float:
    """FSL may write hexadecimal floats, and any tool the decimal comma of its locale."""
    return float.fromhex(word) if "0x" in word.lower() else float(word.replace(",", "."))


def rows_of(text: str, path: Path) -> list[list[float]]:
    """The rows of numbers, without comments and blank lines."""
    lines = [(n, line.split("#")[0].strip()) for n, line in enumerate(text.splitlines(), 1)]
    lines = [(n, line) for n, line in lines if line.strip(",;\t ")]
    # Commas part the numbers, unless each stands between the digits of a number of its own.
    words = [word for _, line in lines for word in re.split(r"[\s;]+", line) if "," in word]
    are_decimal = all(re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", word, re.I) for word in words)
    rows = []
    for line_number, line in lines:
        try:
            rows.append(
                [*map(number, re.findall(r"[^\s;]+" if are_decimal else r"[^\s;,]+", line))]
            )
        except ValueError:
            raise InputError(
                f"{path} is not a transform of a known kind: line {line_number} ({line[:40]!r}) is "
                "not a row of a matrix. Give a file of ITK, ANTs, 3D Slicer, elastix, FSL, "
                "FreeSurfer, AFNI, greedy or NiftyReg."
            ) from None
    return rows


def homogeneous(rows: list[list[float]], path: Path) -> Matrix:
    """From the rows of a 2D or 3D affine matrix, with or without its last."""
    width = len(rows[0]) if rows else 0
    if width not in (3, 4) or len(rows) not in (width - 1, width) or len({*map(len, rows)}) > 1:
        raise InputError(
            f"{path} has {len(rows)} row(s) of numbers that make no affine matrix, which has four "
            "rows of four. Check that the file is whole."
        )
    matrix = np.eye(width)
    matrix[: len(rows)] = rows
    if not np.allclose(matrix[-1], np.eye(width)[-1], atol=1e-5):
        raise InputError(f"The last row of the matrix in {path} must be zeros and a final 1.")
    matrix[-1] = np.eye(width)[-1]
    return matrix


def row_text(values: Iterable[float]) -> str:
    return " ".join(f"{value + 0.0:.15g}" for value in values)


def matrix_text(matrix: Matrix) -> str:
    return "".join(row_text(row) + "\n" for row in matrix)
