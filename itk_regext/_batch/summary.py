"""summary.csv in the list's order, and summary.html with the worst results first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from itk_regext._api.record import REPORT
from itk_regext._batch.pairs import Pair
from itk_regext._batch.task import PairOutcome
from itk_regext._io import output, tables
from itk_regext._options.verdicts import ADVICE

_TABLE, _PAGE = _FILES = ("summary.csv", "summary.html")
_REMARKS = ("error", "warnings", "notes")
_WORST_FIRST = (None, *reversed(ADVICE))
_FIGURES = ("dice", "landmark_error", "match", "overlap", "folded_voxels", "sdlogj", "seconds")
_HEADER = ("name", "folder", "status", "verdict", *_FIGURES, *_REMARKS, "fixed", "moving")


def check(folder: Path, overwrite: bool) -> None:
    """An earlier summary may be replaced, but not another file of its name."""
    with suppress(OSError):
        table = output.current(folder, _TABLE).read_text("utf-8-sig", errors="replace")
        overwrite |= table.replace(";", ",").startswith(",".join(_HEADER[:3]))
    output.check_folder(folder, _FILES, overwrite=overwrite)


def write(folder: Path, pairs: Sequence[Pair], outcomes: Sequence[PairOutcome]) -> None:
    from itk_regext._report import render

    ranked = sorted(outcomes, key=_worst_first)
    page = render(
        "cohort.html",
        rows=[(outcome, f"{quote(outcome.folder.name)}/{REPORT}") for outcome in ranked],
        dice=[outcome.dice for outcome in outcomes if outcome.dice is not None],
        has_landmarks=any(outcome.landmark_error is not None for outcome in outcomes),
        counts=Counter(outcome.verdict or "error" for outcome in outcomes),
    )
    with output.new_files(folder, _FILES, overwrite=True) as draft:
        tables.write_table(draft / _TABLE, _HEADER, map(_row, pairs, outcomes))
        (draft / _PAGE).write_text(page, "utf-8")


def _worst_first(outcome: PairOutcome) -> tuple[float, ...]:
    """Errors, then by the verdict, and then by Dice, the landmarks' error and the match."""
    return (
        _WORST_FIRST.index(outcome.verdict),
        2.0 if outcome.dice is None else outcome.dice,
        -(outcome.landmark_error or 0.0),
        outcome.match or 0.0,
    )


def _row(pair: Pair, outcome: PairOutcome) -> list[object]:
    figures = (getattr(outcome, name) for name in _FIGURES)
    return [
        outcome.name,
        pair.folder,
        outcome.status,
        outcome.verdict,
        *(figure and round(figure, 4) for figure in figures),
        outcome.error,
        " ".join(outcome.warnings),
        " ".join(outcome.notes),
        pair.files.get("fixed"),
        pair.files.get("moving"),
    ]
