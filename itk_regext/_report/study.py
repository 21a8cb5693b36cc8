"""The page of a series, a template or a segmentation: figures, rows of pictures, plots, tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._options.verdicts import ADVICE
from itk_regext._report import render
from itk_regext._report.tiles import Tile

_WIDTH, _HEIGHT = 600, 110
_COLOURS = ("#d1495b", "#2a9d8f", "#3d7edb")


class Row(NamedTuple):
    title: str
    hint: str
    tiles: Sequence[Tile]


class Plot(NamedTuple):
    title: str
    low: float
    high: float
    last: int
    lines: list[tuple[str, str, str]]
    """The name, the colour and the points of each."""

    @classmethod
    def of(cls, title: str, curves: Mapping[str, NDArray[Any]]) -> Plot:
        values = np.nan_to_num(np.array(list(curves.values()), float))
        low, high = min(float(values.min()), 0), max(float(values.max()), 1e-3)
        xs, heights = np.linspace(0, _WIDTH, values.shape[1]), (high - values) / (high - low)
        points = (
            " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys * _HEIGHT, strict=True))
            for ys in heights
        )
        return cls(title, low, high, len(xs) - 1, list(zip(curves, _COLOURS, points, strict=False)))


class Member(NamedTuple):
    """A row in the table of subjects or atlases."""

    name: str
    verdict: str
    match: float | None
    remarks: str
    link: str | None = None


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    warnings: Sequence[str]
    notes: Sequence[str]
    settings: Mapping[str, Any]
    figures: Mapping[str, str] = field(default_factory=dict)
    rows: Sequence[Row] = ()
    plots: Sequence[Plot] = ()
    members: Sequence[Member] = ()

    def html(self) -> str:
        return render("study.html", advice=ADVICE[self.verdict], **vars(self))
