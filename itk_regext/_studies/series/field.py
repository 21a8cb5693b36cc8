"""The method that bends a frame, if the user names none."""

from __future__ import annotations

from typing import Any

from itk_regext._engine import choice
from itk_regext._engine.contrast import WINDOW
from itk_regext._foundation.grid import Grid


def keywords_for(grid: Grid, settings: dict[str, Any]) -> dict[str, Any]:
    """For `register`. Every frame shows one anatomy, so all get the same stiff field.

    A supple one, which auto may choose for a pair, would take a change of contrast for motion.
    """
    rest = dict(settings)
    method, preset = rest.pop("method", "auto"), rest.pop("preset", "default")
    if rest or method != "auto" or preset == "paper":
        return settings
    return {
        "method": "max-correlation",
        "measure": "lncc",
        "step_rule": "newton",
        "window_sigma": WINDOW,
        "mi_weight": choice.MI_WEIGHT,
        "iterations": choice.stiff_schedule(grid, 0, 4 if preset == "fast" else 6),
    }
