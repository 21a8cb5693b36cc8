"""Mutual information, by Parzen windows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from itk_regext._options.base import Options, option
from itk_regext.measures._histogram import HistogramMeasure, Table

# Keeps the logarithm of an empty bin finite.
_EMPTY = 1e-12


@lru_cache(maxsize=8)
def _parzen_windows(bins: int, knots: int) -> Table:
    """The share of each knot (columns) in each bin (rows), with a bin to spare at each end."""
    distance = np.arange(-1, bins + 1)[:, None] - np.linspace(0, bins - 1, knots)
    windows = np.exp(-0.5 * (distance / 0.6) ** 2)
    return windows / windows.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class MutualInformation(Options, HistogramMeasure):
    """`mi`: minus the mutual information, in nats, with Gaussian Parzen windows."""

    bins: int = option(32, "The number of intensity bins of the mutual information.", 4, 128)

    @property
    def _knots(self) -> int:
        return 2 * self.bins - 1

    def _cost(self, joint: Table) -> tuple[float, Table]:
        windows = _parzen_windows(self.bins, self._knots)
        density = windows @ joint @ windows.T + _EMPTY
        density /= density.sum()
        surprise = np.log(np.outer(density.sum(axis=1), density.sum(axis=0)) / density)
        return float((density * surprise).sum()), windows.T @ surprise @ windows
