"""The report of a chain, or of one frame of a series."""

from __future__ import annotations

from typing import Any

import numpy as np

from itk_regext._io.scan import Scan
from itk_regext._report import tiles
from itk_regext._report.study import Page, Row

_SQUARES = 10


def page(fixed: Scan | None, warped: Scan, origin: Any) -> str:
    """The page for a `Derived`. The fixed image may no longer be at hand."""
    cuts = tiles.cuts(warped.grid, origin.library != "numpy")

    def planes(scan: Scan) -> list[Any]:
        return [tiles.shades(cut.of(tiles.grey(scan), scan.grid)) for cut in cuts]

    def row(title: str, hint: str, pictures: list[Any]) -> Row:
        shown = zip(pictures, cuts, strict=True)
        return Row(title, hint, [tiles.tile(each, cut.name, cut.aspect) for each, cut in shown])

    moved = planes(warped)
    rows = [row("Warped", "The moving image on the fixed grid.", moved)]
    if fixed is not None:
        own = planes(fixed)
        mixed = [
            np.where((np.indices(a.shape) * _SQUARES // max(a.shape)).sum(axis=0) % 2, a, b)
            for a, b in zip(own, moved, strict=True)
        ]
        rows += [row("Fixed", "", own), row("Both", "Edges should cross the squares.", mixed)]
    quality, settings = origin.quality, origin.run.settings
    links = {f"link {n}": each for n, each in enumerate(settings.get("chain", ()), 1)}
    figures = {
        "Match (1 is perfect)": f"{quality.match:.3f}",
        "Overlap": f"{quality.overlap:.0%}",
        "Folded voxels": f"{quality.folded_voxels:,}",
        "Jacobian": f"{quality.min_jacobian:.2f} to {quality.max_jacobian:.2f}",
    }
    title = f"A chain of {len(links)} registrations" if links else "A frame of a series"
    found = origin.verdict, origin.warnings, origin.run.notes
    return Page(title, *found, links or settings, figures, rows).html()
