"""The method that bends a frame, if the user names none."""

from __future__ import annotations

from typing import Any

from itk_regext._engine.stiff import MI_WEIGHT, WINDOW, stiff_schedule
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
        # The frames share their bias field, and a change of contrast would be taken for one.
        "match_intensities": "none",
        "window_sigma": WINDOW,
        "mi_weight": MI_WEIGHT,
        "iterations": stiff_schedule(grid, 0, 4 if preset == "fast" else 6),
    }
