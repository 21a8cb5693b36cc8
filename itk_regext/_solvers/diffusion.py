"""Diffusion-regularised descent, the solver of the maximum-correlation method."""

import math
from collections.abc import Generator

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.spectral import SpectralFilter
from itk_regext._native import kernels
from itk_regext._options.max_correlation import MaxCorrelationOptions
from itk_regext._solvers.base import Level, Step
from itk_regext._solvers.diffeomorphic import NO_FORCE
from itk_regext._solvers.flows import AdaptiveFlow
from itk_regext.measures import Measure


def solve(
    level: Level, field: Array, measure: Measure, options: MaxCorrelationOptions
) -> Generator[Step, None, str]:
    """Each evaluation finds the best f and g, and each step then moves the field (section 4)."""
    pair, force = level.new_pair(), np.empty_like(field)
    rule: _Evolution | AdaptiveFlow
    if options.step_rule == "evolution":
        rule = _Evolution(level, options, pair.weight)
    else:
        rule = AdaptiveFlow(
            shape=level.shape,
            spacing=level.spacing,
            step=options.step,
            update_sigma=options.update_sigma,
            field_sigma=options.field_sigma,
            momentum=options.momentum,
            floor=options.force_floor,
        )
    while True:
        value, by_moving, _ = measure.evaluate(level.warp(field, pair))
        kernels.force(pair.moving, by_moving, level.spacing, None, force)
        change = rule.advance(field, force)
        if change is None:
            return NO_FORCE
        yield Step(value, field, change)


class _Evolution:
    """∂u/∂t = 2λΔu + F, with the diffusion taken implicitly."""

    def __init__(self, level: Level, options: MaxCorrelationOptions, weight: Array) -> None:
        self._spacing, self._options, self._weight = level.spacing, options, weight
        diffusion = 2 * options.smoothness * options.time_step
        self._diffuse = SpectralFilter(
            level.shape,
            level.spacing,
            lambda squares: np.reciprocal(1 + diffusion * squares, dtype=np.float32),
            discrete=True,
            backend=options.fft_backend,
        )

    def advance(self, field: Array, force: Array) -> float | None:
        # The measure is a mean, and the paper multiplies it by |Ω|.
        force *= np.float32(self._options.time_step * kernels.dot(self._weight, None))
        force += field
        update = self._diffuse(force, out=force)
        update -= field
        longest = kernels.longest(update, self._spacing)
        if not longest > 1e-6:
            return None
        # At the paper's dt a step can leap over an edge. A shorter one has the same resting point.
        update *= np.float32(min(1, self._options.step / longest))
        field += update
        return math.sqrt(sum(kernels.dot(each, each) for each in update) / self._weight.size)
