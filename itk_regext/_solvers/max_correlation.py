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
from itk_regext._objective import ForceRule, Objective
from itk_regext._options.max_correlation import MaxCorrelationOptions
from itk_regext._solvers import newton
from itk_regext._solvers.base import NO_FORCE, Step

# Forces below this share of the image's typical force are not amplified.
_FORCE_FLOOR = 0.5
# The power of the force is a plain mean at first, and then forgets at this rate.
_LEAST_RATE = 0.05


def solve(
    objective: Objective, field: Array, options: MaxCorrelationOptions
) -> Generator[Step, None, str]:
    """Each evaluation finds the best f and g, and each step then moves the field (section 4)."""
    if options.step_rule == "newton":
        return (yield from newton.solve(objective, field, options))
    rule = _Evolution if options.step_rule == "evolution" else _Consensus
    advance, force = rule(objective, options), np.empty_like(field)
    objective.begin(field, ForceRule())
    while True:
        value = objective.evaluate(field)
        change = advance(field, objective.force(force))
        if change is None:
            return NO_FORCE
        yield Step(value, field, change)


class _Evolution:
    """∂u/∂t = 2λΔu + F, with the diffusion taken implicitly.

    Long steps carry the motion far, but must be limited at strong edges, which then never settle.
    So dt shrinks towards the level's end.
    """

    def __init__(self, objective: Objective, options: MaxCorrelationOptions) -> None:
        level = objective.level
        self._level, self._spacing, self._options = level, level.spacing, options
        self._objective, self._count = objective, 0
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

    def __call__(self, field: Array, force: Array) -> float | None:
        lateness = max(0, 2 * self._count / self._level.iterations - 1)
        dt = self._options.time_step / 2 ** math.ceil(self._options.halvings * lateness)
        if dt != self._dt:
            self._use(dt)
        self._count += 1
        # The measure is a mean, and the paper multiplies it by |Ω|.
        arithmetic.multiply(force, dt * self._objective.overlap() / self._objective.gain, out=force)
        if not kernels.longest(force, self._spacing) > 1e-9:
            return None
        # At the paper's dt, the push at a strong edge would leap over it.
        squares = np.square(self._spacing, dtype=np.float32) / np.float32(self._options.step**2)
        force /= np.sqrt(np.maximum(np.einsum("k...,k...,k->...", force, force, squares), 1))
        moved = self._diffuse(arithmetic.add(force, field, out=force), out=force)
        update = arithmetic.subtract(moved, field, out=force)
        return math.sqrt(kernels.combine(field, 1, update, 1, field) / field[0].size)


class _Consensus:
    """Momentum, driven by how far the forces nearby agree, and held back by diffusion.

    The drive is a t statistic: the mean force in a Gaussian window over its standard error. Across
    modalities much of the force is noise, and where that is all there is, diffusion wins.
    """

    def __init__(self, objective: Objective, options: MaxCorrelationOptions) -> None:
        level = objective.level
        self._spacing, self._options = level.spacing, options
        self._velocity, self._spare = zero_field(level.shape), zero_field(level.shape)
        self._power, self._nearby_power = np.zeros((2, *level.shape), np.float32)
        self._count = 0
        widths = 2 * math.sqrt(math.pi) * options.update_sigma / np.array(level.spacing)
        voxels_in_window = np.clip(widths, 1, level.shape).prod()
        self._gain = options.sensitivity * math.sqrt(voxels_in_window)

    def __call__(self, field: Array, force: Array) -> float | None:
        options, spacing, voxels = self._options, self._spacing, field[0].size
        self._count += 1
        rate = max(1 / self._count, _LEAST_RATE)
        mean_power = kernels.accumulate_power(force, spacing, 1, rate, self._power) / voxels
        if not 1e-24 < mean_power < math.inf:
            return None
        kernels.accelerate(
            self._velocity,
            momentum=options.momentum,
            gain=self._gain,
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
