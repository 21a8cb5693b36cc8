"""Which frames to distrust, and so the series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itk_regext._api.quality import Quality
from itk_regext._engine.linear.frames import Fit

# The agreement of edges that unrelated images stay below.
_CHANCE = 0.08
# A frame that keeps less of the usual agreement than this is in doubt.
_LEAST_SHARE = 0.4
_LEAST_OVERLAP = 0.5
_MOST_NAMED = 12


class Judged(NamedTuple):
    quality: Quality
    verdict: str
    warnings: list[str]


def usual_agreement(fits: Sequence[Fit | None]) -> float:
    """The best frame may be the reference itself, so it has no say."""
    return float(np.median(sorted(fit.agreement for fit in fits if fit)[:-1] or [0]))


def of_linear(fit: Fit | None, usual: float) -> Judged:
    if fit is None:
        nothing = Quality(0.0, 0.0, 0.0, 1.0, 0, 1.0, 1.0, 0.0)
        return Judged(nothing, "failed", ["It is constant, and was left where it is."])
    size = float(np.linalg.det(fit.pose))
    quality = Quality(*fit.matches, fit.overlap, 0, size, size, 0.0)
    if fit.agreement < _CHANCE:
        return Judged(
            quality,
            "failed",
            ["Its edges meet the reference's no better than by chance. Check what it shows."],
        )
    doubts = []
    if fit.agreement < _LEAST_SHARE * usual:
        doubts.append(
            "It matches the reference far worse than the other frames do. Look for an artefact, "
            "or for motion of another kind."
        )
    if fit.overlap < _LEAST_OVERLAP:
        doubts.append("It covers less than half of the reference.")
    return Judged(quality, "doubtful" if doubts else "good", doubts)


def of_series(frames: Sequence[Judged]) -> tuple[str, list[str]]:
    """It has failed if half of its frames have. Frames with the same fault share a warning."""
    faults: dict[str, list[int]] = {}
    for number, frame in enumerate(frames):
        if frame.verdict != "good":
            faults.setdefault(" ".join(frame.warnings), []).append(number)
    warnings = [f"{_named(numbers)}: {fault}" for fault, numbers in faults.items()]
    if rest := sorted(n for numbers in list(faults.values())[_MOST_NAMED:] for n in numbers):
        warnings[_MOST_NAMED:] = [f"{_named(rest)}: see their own results."]
    failed = sum(frame.verdict == "failed" for frame in frames)
    return "failed" if 2 * failed >= len(frames) else "doubtful" if faults else "good", warnings


def _named(numbers: list[int]) -> str:
    listed = ", ".join(map(str, numbers[:_MOST_NAMED]))
    more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
    return f"Each of the frames {listed}{more}" if len(numbers) > 1 else f"Frame {listed}"
