"""The report of one registration."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Scan, size_text
from itk_regext._options.verdicts import ADVICE
from itk_regext._report import pictures, render

_PLOT_WIDTH, _PLOT_HEIGHT, _PLOT_POINTS = 180, 80, 200


@dataclass(frozen=True)
class Curve:
    """One level's cost against its iterations."""

    level: int
    iterations: int
    highest: float
    lowest: float
    points: str
    """For an SVG polyline."""


def page(
    fixed: Scan,
    moving: Scan,
    mapping: Mapping,
    run: Any,
    compared: tuple[Volume, Volume],
    **findings: Any,
) -> str:
    """The page for a `Run`. `findings` are its `verdict`, `warnings`, `quality` and `versions`.

    `compared` has both images as the engine saw them, each with the weight of its voxels.
    """
    settings = {
        name: value
        for name, value in run.settings.items()
        if value is not None and name not in ("options", "reason")
    }
    inputs = {role: given for role, given in run.inputs.items() if given is not None}
    for number, channel in enumerate(inputs.pop("channels", ()), 1):
        inputs[f"channel {number}"] = {
            key: each for key, each in channel.items() if each is not None
        }
    tables = {
        "Inputs": inputs | {"fixed grid": fixed.grid, "moving grid": moving.grid},
        "Settings": settings,
        "Options": run.settings.get("options", {}),
        "Versions": findings["versions"],
    }
    return render(
        "pair.html",
        fixed_name=_short_name(inputs["fixed"], "the fixed image"),
        moving_name=_short_name(inputs["moving"], "the moving image"),
        columns=pictures.draw(fixed, moving, mapping, compared),
        advice=ADVICE[findings["verdict"]],
        has_affine=not np.allclose(mapping.affine, np.eye(len(mapping.affine))),
        affine_volume=abs(np.linalg.det(mapping.affine)),
        curves=_curves(run.history),
        tables={
            title: {name.replace("_", " "): _in_words(value) for name, value in rows.items()}
            for title, rows in tables.items()
            if rows
        },
        run=run,
        canvas=pictures.CANVAS,
        jacobian_colours=pictures.JACOBIAN_COLOURS,
        fold_colour=pictures.FOLD_COLOUR,
        left_out_colours=pictures.LEFT_OUT_COLOURS,
        **findings,
    )


def _short_name(described: dict[str, Any], otherwise: str) -> str:
    return Path(described["path"]).name if "path" in described else otherwise


def _in_words(value: Any) -> str:
    if isinstance(value, Grid):
        spacing = " x ".join(f"{step:.3g}" for step in value.spacing[::-1])
        return f"{size_text(value.shape)} voxels of {spacing}"
    if isinstance(value, dict) and value.keys() & {"path", "object"}:
        return value.get("path") or f"{value['object']} in memory"
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_in_words(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_in_words, value))
    return str(value)


def _curves(history: Sequence[Any]) -> list[Curve]:
    curves = []
    for level, rows in itertools.groupby(history, lambda row: row.level):
        costs = [row.value for row in rows]
        if not (finite := list(filter(math.isfinite, costs))):
            continue
        highest, lowest = max(finite), min(finite)
        shown = np.linspace(0, len(finite) - 1, np.clip(len(finite), 2, _PLOT_POINTS))
        drops = (highest - np.take(finite, shown.round().astype(int))) / (highest - lowest or 1)
        places = zip(np.linspace(0, _PLOT_WIDTH, len(drops)), drops * _PLOT_HEIGHT, strict=True)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in places)
        curves.append(Curve(level, len(costs), highest, lowest, points))
    return curves
