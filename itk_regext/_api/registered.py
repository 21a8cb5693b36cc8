"""What a fresh result knows beyond its mapping. A loaded one has a `record.Saved` instead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from itk_regext._api.quality import Quality, assess
from itk_regext._api.record import Run
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Library, Scan


@dataclass(frozen=True, eq=False)
class Registered:
    run: Run
    fixed: Scan
    """As the user gave it, in colour if it was."""
    moving: Scan
    fixed_volume: Volume
    """As the engine saw it: grey and finite. Its weight, if any, is the part that was compared."""
    moving_volume: Volume
    start: Mapping
    final: Mapping
    doubts: Sequence[str] = ()
    """What looked wrong in the guidance."""
    fill: float | None = None
    """For the warped image. None is the moving image's background."""

    @property
    def library(self) -> Library:
        return self.fixed.library

    @property
    def moving_grid(self) -> Grid:
        return self.moving.grid

    @property
    def quality(self) -> Quality:
        return self._assessment[0]

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts, *self._assessment[1]]

    @property
    def verdict(self) -> str:
        return "doubtful" if self.warnings else "good"

    @cached_property
    def _assessment(self) -> tuple[Quality, list[str]]:
        return assess(self.fixed_volume, self.moving_volume, self.start, self.final)
