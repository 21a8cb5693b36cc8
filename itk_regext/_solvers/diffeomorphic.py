"""Greedy diffeomorphic descent: many small, smooth updates, each composed with the map so far."""

import math
from collections.abc import Generator

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext._options.dislocation import DislocationOptions
from itk_regext._solvers.base import Level, Step
from itk_regext._solvers.steps import AdaptiveStep
from itk_regext.measures import ImagePair, Measure

NO_FORCE = "no force is left"


def solve(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    return (_symmetric if options.symmetric else _one_sided)(level, field, measure, options)


class _Flow:
    """A field that moves one image down the measure's slope."""

    def __init__(self, level: Level, field: Array, options: DislocationOptions, spare: Array):
        self.field, self._spare = field, spare
        self._update = np.empty_like(field)
        self._spacing, self._options = level.spacing, options
        self._adaptive = None
        if options.step_rule == "adaptive":
            self._adaptive = AdaptiveStep(
                level.shape,
                level.spacing,
                momentum=options.momentum,
                power_sigma=options.update_sigma,
                floor=options.force_floor,
            )

    def advance(self, image: Array, derivative: Array) -> float | None:
        """Take one step, and return its root mean square. None if no force acts."""
        options, spacing = self._options, self._spacing
        softness = options.edge_floor if options.force == "normal" else None
        kernels.force(image, derivative, spacing, softness, self._spare)
        update = smooth(self._spare, options.update_sigma, spacing, out=self._update)
        if self._adaptive:
            scale = float(self._adaptive(update, options.step))
        else:
            longest = kernels.longest(update, spacing)
            scale = options.step / longest if longest > 1e-18 else 0.0
        if not scale:
            return None
        moved = kernels.compose(self.field, update, scale, update)
        smooth(update, options.field_sigma, spacing, out=self.field)
        return math.sqrt(moved / image.size)


def _one_sided(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    pair = level.new_pair()
    flow = _Flow(level, field, options, np.empty_like(field))
    while True:
        evaluation = measure.evaluate(level.warp(field, pair))
        change = flow.advance(pair.moving, evaluation.moving_derivative)
        if change is None:
            return NO_FORCE
        yield Step(evaluation.value, field, change)


def _symmetric(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    """Both images move towards a midpoint, as in SyN and in the paper's eq. 23 and 24."""
    # Halfway along each vector is the same place whichever image is called fixed.
    field *= np.float32(0.5)
    half_back = fields.invert(field)[0]
    spare = np.empty_like(field)
    to_fixed = _Flow(level, half_back, options, spare)
    to_moving = _Flow(level, np.negative(half_back, out=field), options, spare)

    fixed, moving, weight, fixed_weight = (np.empty(level.shape, np.float32) for _ in range(4))
    pair = ImagePair(fixed, moving, weight, level.spacing, needs_fixed_derivative=True)
    identity = np.eye(len(level.to_moving))

    def whole_field() -> Array:
        to_midpoint = fields.invert(to_fixed.field)[0]
        return fields.compose(to_moving.field, to_midpoint, out=to_midpoint)

    while True:
        kernels.warp_weighted(
            level.fixed.array, level.fixed.weight, None, identity, half_back, fixed, fixed_weight
        )
        kernels.warp_weighted(
            level.moving.array,
            level.moving.weight,
            fixed_weight,
            level.to_moving,
            to_moving.field,
            moving,
            weight,
        )
        value, by_moving, by_fixed = measure.evaluate(pair)
        assert by_fixed is not None
        changes = to_fixed.advance(fixed, by_fixed), to_moving.advance(moving, by_moving)
        if changes == (None, None):
            return NO_FORCE
        yield Step(value, whole_field, sum(change or 0.0 for change in changes))
