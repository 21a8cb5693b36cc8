"""Diffusion-regularised descent, the solver of the maximum-correlation method."""

import math
from collections.abc import Generator

import numpy as np

from itk_regext._foundation import arithmetic
from itk_regext._foundation.fields import zero_field
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.spectral import SpectralFilter
from itk_regext._native import kernels
from itk_regext._options.max_correlation import MaxCorrelationOptions
from itk_regext._solvers.base import NO_FORCE, Level, Step
from itk_regext.measures import Measure

# Forces below this share of the image's typical force are not amplified.
_FORCE_FLOOR = 0.5
# The power of the force is a plain mean at first, and then forgets at this rate.
_LEAST_RATE = 0.05


def solve(
    level: Level, field: Array, measure: Measure, options: MaxCorrelationOptions
) -> Generator[Step, None, str]:
    """Each evaluation finds the best f and g, and each step then moves the field (section 4)."""
    rule = _Evolution if options.step_rule == "evolution" else _Consensus
    advance = rule(level, options)
    pair, force = level.new_pair(), np.empty_like(field)
    while True:
        value, by_moving, _ = measure.evaluate(level.warp(field, pair))
        kernels.force(pair.moving, by_moving, level.spacing, None, force)
        change = advance(field, force, pair.weight)
        if change is None:
            return NO_FORCE
        yield Step(value, field, change)


class _Evolution:
    """∂u/∂t = 2λΔu + F, with the diffusion taken implicitly.

    Long steps carry the motion far, but must be limited at strong edges, which then never settle.
    So dt shrinks towards the level's end.
    """

    def __init__(self, level: Level, options: MaxCorrelationOptions) -> None:
        self._level, self._spacing, self._options = level, level.spacing, options
        self._count = 0
        self._use(options.time_step)

    def _use(self, dt: float) -> None:
        self._dt, diffusion = dt, 2 * self._options.smoothness * dt
        self._diffuse = SpectralFilter(
            self._level.shape,
            self._spacing,
            lambda squares: np.reciprocal(1 + diffusion * squares, dtype=np.float32),
            discrete=True,
            backend=self._options.fft_backend,
        )

    def __call__(self, field: Array, force: Array, weight: Array) -> float | None:
        lateness = max(0, 2 * self._count / self._level.iterations - 1)
        dt = self._options.time_step / 2 ** math.ceil(self._options.halvings * lateness)
        if dt != self._dt:
            self._use(dt)
        self._count += 1
        # The measure is a mean, and the paper multiplies it by |Ω|.
        arithmetic.multiply(force, dt * kernels.dot(weight, None), out=force)
        if not kernels.longest(force, self._spacing) > 1e-9:
            return None
        # At the paper's dt, the push at a strong edge would leap over it.
        squares = np.square(self._spacing, dtype=np.float32) / np.float32(self._options.step**2)
        force /= np.sqrt(np.maximum(np.einsum("k...,k...,k->...", force, force, squares), 1))
        moved = self._diffuse(arithmetic.add(force, field, out=force), out=force)
        update = arithmetic.subtract(moved, field, out=force)
        return math.sqrt(kernels.combine(field, 1, update, 1, field) / weight.size)


class _Consensus:
    """Momentum, driven by how far the forces nearby agree, and held back by diffusion.

    The drive is a t statistic: the mean force in a Gaussian window over its standard error. Across
    modalities much of the force is noise, and where that is all there is, diffusion wins.
    """

    def __init__(self, level: Level, options: MaxCorrelationOptions) -> None:
        self._spacing, self._options = level.spacing, options
        self._velocity, self._spare = zero_field(level.shape), zero_field(level.shape)
        self._power, self._nearby_power = np.zeros((2, *level.shape), np.float32)
        self._count = 0
        widths = 2 * math.sqrt(math.pi) * options.update_sigma / np.array(level.spacing)
        voxels_in_window = np.clip(widths, 1, level.shape).prod()
        self._gain = options.sensitivity * math.sqrt(voxels_in_window)

    def __call__(self, field: Array, force: Array, weight: Array) -> float | None:
        options, spacing, voxels = self._options, self._spacing, weight.size
        self._count += 1
        # Times the count of voxels, forces are of order 1 and their squares do not underflow.
        rate = max(1 / self._count, _LEAST_RATE)
        mean_power = kernels.accumulate_power(force, spacing, voxels, rate, self._power) / voxels
        if not 1e-24 < mean_power < math.inf:
            return None
        kernels.accelerate(
            self._velocity,
            momentum=options.momentum,
            gain=self._gain * voxels,
            pull=smooth(force, options.update_sigma, spacing, out=self._spare),
            power=smooth(self._power, options.update_sigma, spacing, out=self._nearby_power),
            floor=_FORCE_FLOOR**2 * mean_power,
            diffused=smooth(field, options.field_sigma, spacing, out=force),
            field=field,
            spacing=spacing,
            limit=options.step,
        )
        moved = kernels.compose(field, self._velocity, 1.0, self._spare)
        arithmetic.copy(self._spare, out=field)
        return math.sqrt(moved / voxels)
