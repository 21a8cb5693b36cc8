"""How far a study has come."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """What `register_series`, `build_template` and `segment` call `progress` with."""

    stage: str
    """In a few words, such as "Round 2"."""
    done: int
    """Of the stage's `total` frames, images or slabs."""
    total: int
    fraction: float
    """The share of the whole study that is done, roughly."""
    kept: bool = False
    """Whether this registration was found done by an earlier run."""


class Stage:
    """Counts the steps of the part of a study from `begin` to `end`, as shares of the whole."""

    def __init__(
        self,
        listener: Callable[[Progress], object] | None,
        name: str,
        total: int,
        begin: float,
        end: float,
    ) -> None:
        self._listener, self._name, self._total, self._span = listener, name, total, (begin, end)
        self._done = 0

    def step(self, kept: bool = False) -> None:
        self._done += 1
        begin, end = self._span
        if self._listener:
            fraction = begin + (end - begin) * self._done / self._total
            self._listener(Progress(self._name, self._done, self._total, fraction, kept))
