"""What every kind of study tells of itself."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Findings:
    """As plain data."""

    verdict: str
    warnings: list[str]
    notes: list[str]
    inputs: dict[str, Any]
    settings: dict[str, Any]
    seconds: float

    @classmethod
    def of(cls, content: dict[str, Any]) -> Findings:
        return cls(**{each.name: content[each.name] for each in fields(cls)})


class Study:
    _findings: Findings

    def _report(self) -> str | None:
        raise NotImplementedError

    def _repr_html_(self) -> str | None:
        from itk_regext._report import framed

        page = self._report()
        return page and framed(page)

    @property
    def verdict(self) -> str:
        """How far to trust it: "good", "doubtful" or "failed". `warnings` says why."""
        return self._findings.verdict

    @property
    def warnings(self) -> list[str]:
        """The reasons for a verdict other than "good"."""
        return list(self._findings.warnings)

    @property
    def notes(self) -> list[str]:
        """What was assumed or repaired in the input."""
        return list(self._findings.notes)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that it was made with."""
        return copy.deepcopy(self._findings.settings)
