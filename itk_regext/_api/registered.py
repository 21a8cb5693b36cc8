"""What a fresh result knows beyond its mapping. A loaded one has a `record.Saved` instead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from itk_regext._api.quality import Assessment, Quality, assess
from itk_regext._api.record import Run
from itk_regext._api.verdict import Reason, of_evidence, of_figures, of_harm, of_mirroring
from itk_regext._engine.evidence import Evidence
from itk_regext._engine.pair import SurveyedPair
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Library, Scan
from itk_regext._options.verdicts import worst

SEARCHED_STARTS = ("affine", "rigid", "search")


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
    evidence: Evidence | None = None
    """If it was gathered during the run."""
    lead: float | None = None
    """Otherwise, that of the start."""

    @property
    def library(self) -> Library:
        return self.fixed.library

    @property
    def moving_grid(self) -> Grid:
        return self.moving.grid

    @property
    def quality(self) -> Quality:
        return self._assessment.quality

    @property
    def warnings(self) -> list[str]:
        return [each.sentence for each in self._reasons]

    @property
    def verdict(self) -> str:
        return worst(each.verdict for each in self._reasons)

    @cached_property
    def _reasons(self) -> list[Reason]:
        volumes = self.fixed_volume, self.moving_volume
        evidence = self.evidence or Evidence.of(SurveyedPair.of(*volumes), self.final, self.lead)
        was_searched = self.run.settings["initial"] in SEARCHED_STARTS
        return [
            *(Reason("doubtful", sentence) for sentence in self.doubts),
            *of_figures(self._assessment, evidence, was_searched),
            *of_evidence(evidence, was_searched, Headers(*(each.grid for each in volumes))),
            *of_mirroring(self.final.affine, evidence, was_searched),
            *of_harm(evidence),
        ]

    @cached_property
    def _assessment(self) -> Assessment:
        return assess(self.fixed_volume, self.moving_volume, self.start, self.final)
