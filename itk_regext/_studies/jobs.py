"""One registration of a study: what a worker does, and the stamp that lets a later run skip it."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from itk_regext._api import record
from itk_regext._api.registration import register
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import compact_transform, output

_STAMP = "outcome.json"


@dataclass(frozen=True)
class Outcome:
    folder: Path
    verdict: str = "failed"
    match: float = 0.0
    match_at_start: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    """Why there is no result."""

    def mapping(self, grid: Grid) -> Mapping:
        """On the grid of its fixed image."""
        return compact_transform.read(self.folder / record.TRANSFORM, grid).on(grid)


@dataclass(frozen=True)
class Job:
    """Paths and settings: all that passes through the scheduler."""

    folder: Path
    """Its name is a digest of everything that the result depends on."""
    fixed: str
    moving: str
    settings: dict[str, Any]
    inputs: dict[str, Any] | None = None
    """How to describe the images in a whole saved result. Without it, the transform is enough."""

    def failed(self, cause: str) -> Outcome:
        return Outcome(self.folder, error=cause)

    def kept(self) -> Outcome | None:
        """The earlier outcome, if its files are as it left them."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            stamp = json.loads((self.folder / _STAMP).read_bytes())
            if stamp.pop("crc32") == self._checksums():
                return Outcome(self.folder, **stamp)
        return None

    def run(self, threads: int, progress: Callable[[Any], object] | None) -> Outcome:
        result = register(
            self.fixed, self.moving, **self.settings, threads=threads, progress=progress
        )
        if self.inputs:
            result._origin.run.inputs.update(self.inputs)
            result.save(self.folder, overwrite=True)
        else:
            mapping = result._mapping
            mapping = mapping if result.history else replace(mapping, field=None)
            with output.new_file(self.folder / record.TRANSFORM, overwrite=True) as draft:
                compact_transform.write(mapping, draft, threads)
        matches = result.quality.match, result.quality.match_at_start
        outcome = Outcome(self.folder, result.verdict, *matches, result.warnings)
        stamp = {**asdict(outcome), "crc32": self._checksums()}
        del stamp["folder"]
        # Written in place: a stamp that is cut short only has the job done again.
        (self.folder / _STAMP).write_text(json.dumps(stamp), "utf-8")
        return outcome

    def _checksums(self) -> dict[str, str]:
        names = record.FILES if self.inputs else [record.TRANSFORM]
        return {name: record.checksum(self.folder / name) for name in names}
