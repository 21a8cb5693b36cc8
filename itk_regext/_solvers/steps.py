"""Rules that turn a force into a small, smooth update."""

import math
from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.fields import zero_field
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels


class AdaptiveStep:
    """Momentum, divided by the running root mean square of the force nearby, as in Adam.

    Faint and strong edges then move at about the same pace, and a region whose force keeps
    changing sign slows down.
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        *,
        momentum: float,
        power_sigma: float,
        floor: float,
    ) -> None:
        """Forces below `floor` times the mean force are taken for noise, and not amplified."""
        self._spacing = spacing
        self._momentum, self._power_sigma, self._floor = momentum, power_sigma, floor
        self._velocity = zero_field(shape)
        self._power = np.zeros(shape, np.float32)
        self._nearby_power = np.empty(shape, np.float32)
        self._count = 0

    def __call__(self, force: Array, step: float) -> bool:
        """Replace a smooth `force` by an update of about `step` voxels. False if there is none."""
        self._count += 1
        # The first rates are those of a plain mean, so that the zeros at the start leave no bias.
        velocity_rate = (1 - self._momentum) / (1 - self._momentum**self._count)
        power_rate = max(1 / self._count, 0.1)
        voxels = self._power.size
        total = kernels.accumulate_force(
            force, self._spacing, voxels, velocity_rate, power_rate, self._velocity, self._power
        )
        if not math.isfinite(total) or total / voxels < 1e-24:
            return False
        smooth(self._power, self._power_sigma, self._spacing, out=self._nearby_power)
        floor = self._floor**2 * total / voxels
        kernels.scale_by_power(self._velocity, self._nearby_power, floor, step, force)
        return True
