"""What a result knows if no one registration made it: a chain, or a frame of a series."""

from __future__ import annotations

from dataclasses import dataclass

from itk_regext._api import warping
from itk_regext._api.quality import Quality
from itk_regext._api.record import Run
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.notices import notify
from itk_regext._io.scan import Library, Scan


@dataclass(frozen=True, eq=False)
class Derived:
    run: Run
    final: Mapping
    moving_grid: Grid
    library: Library
    quality: Quality
    warnings: list[str]
    verdict: str
    fixed: Scan | None
    """None where the image is no longer at hand."""
    moving: Scan | None
    stand_in: Scan | None = None
    """For a moving image that is not at hand: what it was warped to."""
    rest: Mapping | None = None
    """From the fixed grid to the stand-in, unless that lies there already."""
    fill: float | None = None

    def warped(self, mapping: Mapping) -> Scan:
        """On the grid of `mapping`, which is ours, or ours on another grid."""
        if self.moving is not None:
            return warping.warp(self.moving, mapping, fill=self.fill)
        assert self.stand_in is not None
        if self.rest is None and mapping.grid.matches(self.stand_in.grid):
            return self.stand_in
        if self.rest is not None:
            notify(
                "The chain's moving image is not at hand, so its warped image was interpolated "
                "twice. To interpolate once, give the image to `warp`."
            )
        rest = (self.rest or Mapping.identity(mapping.grid)).on(mapping.grid)
        return warping.warp(self.stand_in, rest, fill=self.fill)
