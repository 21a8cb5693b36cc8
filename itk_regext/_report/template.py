"""The report of a template."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from itk_regext._io.scan import Library, Scan, size_text
from itk_regext._report import tiles
from itk_regext._report.study import Member, Page, Row

_MOST_SUBJECTS = 24


def page(
    findings: Any,
    first: Any,
    last: Any,
    warped: Iterable[tuple[str, Scan]],
    members: Sequence[Member],
    library: Library,
) -> str:
    """`first` and `last` are drafts of the template, and `warped` the subjects on it."""
    grid = last.scan.grid
    cuts = tiles.cuts(grid, library != "numpy")

    def views(array: Any, span: tuple[float, float]) -> list[tiles.Tile]:
        return [tiles.tile(tiles.shades(c.of(array, grid), span), c.name, c.aspect) for c in cuts]

    span, cut = tiles.window(last.scan.array), cuts[0]
    subjects = [
        tiles.tile(tiles.shades(cut.of(tiles.grey(scan), scan.grid)), name, cut.aspect)
        for name, scan in itertools.islice(warped, _MOST_SUBJECTS)
    ]
    rows = [
        Row("The template", "", views(last.scan.array, span)),
        Row(
            "After affine registration alone",
            "The rounds began here.",
            views(first.scan.array, span),
        ),
        Row(
            "Spread among the images",
            "Bright places are where they still differ. White is half of their mean intensity.",
            views(last.spread, (0, 0.5)),
        ),
        Row("The images on the template", "They should all have its shape.", subjects),
    ]
    spacing = " x ".join(f"{step:.3g}" for step in grid.spacing[::-1])
    figures = {
        "Images in it": f"{len(last.poses)} of {len(members)}",
        "Grid": f"{size_text(grid.shape)} voxels of {spacing}",
        "Time": f"{findings.seconds:.1f} s",
    }
    found = findings.verdict, findings.warnings, findings.notes, findings.settings
    return Page("Template", *found, figures, rows, members=members).html()
