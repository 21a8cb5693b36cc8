"""The report of a segmentation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Scan
from itk_regext._report import tiles
from itk_regext._report.study import Member, Page, Row


def page(
    findings: Any, image: Volume, labels: Scan, confidence: Scan, atlases: Sequence[Member]
) -> str:
    grid, is_labelled = image.grid, labels.array != 0
    # Through the fullest slice along each axis. The middle of the labels may lie between them.
    through = [
        float(np.moveaxis(is_labelled, axis, 0).reshape(length, -1).sum(axis=1).argmax())
        for axis, length in enumerate(grid.shape)
    ]
    cuts = tiles.cuts(grid, labels.library != "numpy", through if is_labelled.any() else None)
    greys = [tiles.shades(cut.of(image.array, grid)) for cut in cuts]
    outlines = [
        tiles.outlined(grey, cut.labels_of(labels.array, grid))
        for grey, cut in zip(greys, cuts, strict=True)
    ]
    doubts = [tiles.shades(cut.of(confidence.array, grid), (0.3, 1)) for cut in cuts]

    def row(title: str, hint: str, pictures: list[Any]) -> Row:
        shown = zip(pictures, cuts, strict=True)
        return Row(title, hint, [tiles.tile(each, cut.name, cut.aspect) for each, cut in shown])

    rows = [
        row("The labels", "Their outlines should follow the anatomy.", outlines),
        row("The image", "", greys),
        row("Confidence", "Dark places are where the atlases disagree, or none reaches.", doubts),
    ]
    shares = confidence.array[is_labelled]
    figures = {
        "Atlases that voted": f"{sum(a.verdict != 'failed' for a in atlases)} of {len(atlases)}",
        "Labels": f"{len(np.unique(labels.array[is_labelled]))}",
        "Mean confidence": f"{shares.mean():.2f}" if shares.size else "none",
        "Time": f"{findings.seconds:.1f} s",
    }
    found = findings.verdict, findings.warnings, findings.notes, findings.settings
    return Page("Segmentation from atlases", *found, figures, rows, members=atlases).html()
