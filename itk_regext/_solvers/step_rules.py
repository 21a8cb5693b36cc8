"""Rules that turn a force into a small, smooth update, and compose the field with it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.fields import zero_field
from itk_regext._foundation.filters import smooth, taps_for
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels

_POWER_RATE = 0.1


@dataclass(kw_only=True, eq=False)
class StepRule(ABC):
    """Moves a field of one shape by a force, again and again. Lengths are in voxels."""

    shape: Sequence[int]
    spacing: Sequence[float]
    step: float
    update_sigma: float
    field_sigma: float

    def advance(self, field: Array, force: Array) -> float | None:
        """Move `field` in place, and use up `force`.

        Returns the update's root mean square, or None if no force acts.
        """
        squared_length = self._compose(field, force)
        if squared_length is None:
            return None
        smooth(force, self.field_sigma, self.spacing, out=field)
        return math.sqrt(squared_length / math.prod(self.shape))

    @abstractmethod
    def _compose(self, field: Array, force: Array) -> float | None:
        """Overwrite `force` with the new field, and return the sum of the update's squares."""


@dataclass(kw_only=True, eq=False)
class SteepestDescent(StepRule):
    """Steepest descent. The longest vector of each update measures `step`."""

    def __post_init__(self) -> None:
        self._update = zero_field(self.shape)

    def _compose(self, field: Array, force: Array) -> float | None:
        smooth(force, self.update_sigma, self.spacing, out=self._update)
        longest = kernels.longest(self._update, self.spacing)
        if not longest > 1e-18:
            return None
        return kernels.compose(field, self._update, self.step / longest, force)


@dataclass(kw_only=True, eq=False)
class AdaptiveStep(StepRule):
    """Momentum, divided by the running root mean square of the force nearby, as in Adam.

    Faint and strong edges then move by about `step` an iteration, and a region whose force keeps
    changing sign slows down. Forces below `floor` times the mean are not amplified.

    `bulk_stiffness` adds a flow from squeezed to swollen voxels. Smoothing alone resists shear as
    much as a change of volume, though tissue gives way to the first and hardly to the second.
    """

    momentum: float
    floor: float
    bulk_stiffness: float = 0.0

    def __post_init__(self) -> None:
        self._velocity = zero_field(self.shape)
        self._power = np.zeros(self.shape, np.float32)
        self._swelling = np.empty_like(self._power) if self.bulk_stiffness else None
        self._count = 0

    def _compose(self, field: Array, force: Array) -> float | None:
        self._count += 1
        # The first rates are those of a plain mean, so that the zeros at the start leave no bias.
        rates = (
            (1 - self.momentum) / (1 - self.momentum**self._count),
            max(1 / self._count, _POWER_RATE),
        )
        velocity, power, voxels = self._velocity, self._power, self._power.size
        taps = taps_for(self.update_sigma, self.spacing)
        total = kernels.accumulate_force(force, taps, self.spacing, 1, *rates, velocity, power)
        if not 1e-24 < total / voxels < math.inf:
            return None
        floor = self.floor**2 * total / voxels
        if self._swelling is not None:
            kernels.swelling(field, self._swelling)
        yields = [self.bulk_stiffness * (min(self.spacing) / step) ** 2 for step in self.spacing]
        return kernels.compose_paced(
            field, velocity, power, taps, floor, self.step, self._swelling, yields, force
        )
