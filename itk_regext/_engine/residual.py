"""What is left of an image once another of the same contrast has explained what it can."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.intensities import through_table
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.trend import fit_trend
from itk_regext._foundation.volume import Volume

FINE = 0.015
"""The window that takes out noise and a small misalignment, as a share of the body's size."""
_SAMPLES = 10_000
# The quantiles that are matched. The first fit leaves out the outer two, where a lesion would be.
_KNOTS = np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97])
_STEPS = np.linspace(0, 1, 256)
# Added before the shading is fitted to a ratio, so that dark voxels do not decide it.
_DARK = np.float32(0.05)


@dataclass(frozen=True, eq=False)
class Residual:
    """Both images run from 0 to 1."""

    own: Volume
    met: Array
    """The other image on this one's grid."""
    counts: Marks
    """Where both have voxels."""
    bulk: int
    """The voxels of the body that both show."""
    samples: NDArray[np.intp]
    """The flat indices of some of those."""
    table: NDArray[np.floating]
    shading: Array | float = 1.0

    @classmethod
    def of(cls, own: Volume, met: Array, counts: Marks, body: Marks) -> Residual:
        """The other's histogram and shading are fitted twice, the second time without outliers."""
        voxels = np.flatnonzero(body)
        samples = voxels[:: len(voxels) // _SAMPLES + 1]
        first = cls(own, met, counts, len(voxels), samples, _STEPS)._fitted(samples, _KNOTS[1:-1])
        excess = first.excess(FINE)
        usual = np.abs(excess.take(samples)) <= 3 * first.spread(excess)
        return first._fitted(samples[usual], _KNOTS)

    @property
    def size(self) -> float:
        """A typical length of the body."""
        grid = self.own.grid
        return float(grid.voxel_size * self.bulk ** (1 / max(grid.extended_axes, 1)))

    @cached_property
    def expected(self) -> Array:
        matched = through_table(Volume(self.met, self.own.grid), (0, 1), self.table).array
        return (matched + _DARK) * self.shading - _DARK

    @property
    def brightness(self) -> float:
        """Of the body's brighter tissue."""
        return float(quantiles(self.expected.take(self.samples), 0.8))

    def excess(self, window: float) -> Array:
        """How much brighter this image is than expected."""
        return self.blurred((self.own.array - self.expected) * self.counts, window)

    def spread(self, excess: Array) -> float:
        """A robust standard deviation within the body."""
        return float(1.48 * quantiles(np.abs(excess.take(self.samples)), 0.5))

    def blurred(self, array: Array | Marks, window: float) -> Array:
        spacing = self.own.grid.spacing.tolist()
        return smooth(np.asarray(array, np.float32), window * self.size, spacing)

    def _fitted(self, samples: NDArray[np.intp], knots: NDArray[np.floating]) -> Residual:
        table = _curve(*(quantiles(n.take(samples), knots) for n in (self.met, self.own.array)))
        matched = replace(self, table=table, shading=1.0).expected + _DARK
        weight = np.zeros_like(matched)
        weight.put(samples, matched.take(samples))
        trend = fit_trend(np.log((self.own.array + _DARK) / matched), weight, 2)
        return replace(self, table=table, shading=np.exp(trend.values))


def _curve(source: Array, target: Array) -> NDArray[np.floating]:
    """A table through the knots, which goes on at their mean slope."""
    slope = float(np.ptp(target)) / max(float(np.ptp(source)), 1e-3)
    beyond = _STEPS - _STEPS.clip(source[0], source[-1])
    return (np.interp(_STEPS, source, target) + slope * beyond).clip(0)
