"""Greedy diffeomorphic descent: many small, smooth updates, each composed with the map so far."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Array
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._options.dislocation import DislocationOptions
from itk_regext._solvers.base import NO_FORCE, Level, Step
from itk_regext._solvers.flows import AdaptiveFlow, Flow, PlainFlow
from itk_regext.measures import ImagePair, Measure

# A slope below this share of the intensity range has no direction worth following.
_FLAT_SLOPE = 0.003


def solve(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    return (_symmetric if options.symmetric else _one_sided)(level, field, measure, options)


def _flow(level: Level, options: DislocationOptions) -> Flow:
    stiffness = options.coarse_stiffness**level.depth
    settings: dict[str, Any] = {
        "shape": level.shape,
        "spacing": level.spacing,
        "step": options.step,
        "update_sigma": options.update_sigma * stiffness,
        "field_sigma": options.field_sigma * stiffness,
    }
    if options.step_rule == "longest":
        return PlainFlow(**settings)
    return AdaptiveFlow(**settings, momentum=options.momentum, floor=options.force_floor)


def _force(
    image: Array, derivative: Array, level: Level, options: DislocationOptions, out: Array
) -> Array:
    """−derivative · ∇image, or with the unit normal ∇image / |∇image| as in eq. 23."""
    softness = _FLAT_SLOPE if options.force == "normal" else None
    kernels.force(image, derivative, level.spacing, softness, out)
    return out


def _one_sided(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    pair, flow, spare = level.new_pair(), _flow(level, options), np.empty_like(field)
    share = options.fixed_share if measure.compares_intensities else 0
    while True:
        value, derivative, _ = measure.evaluate(level.warp(field, pair))
        if share:
            # The warped image is to become the fixed one, so a long step meets the slopes of both.
            kernels.combine(pair.moving, 1 - share, pair.fixed, share, pair.moving)
        change = flow.advance(field, _force(pair.moving, derivative, level, options, spare))
        if change is None:
            return NO_FORCE
        yield Step(value, field, change)


def _symmetric(
    level: Level, field: Array, measure: Measure, options: DislocationOptions
) -> Generator[Step, None, str]:
    """Both images move towards a midpoint, as in SyN and in the paper's eq. 23 and 24."""
    # Halfway along each vector is the same place whichever image is called fixed.
    field *= np.float32(0.5)
    to_fixed = fields.invert(field)[0]
    to_moving = np.negative(to_fixed, out=field)
    fixed_flow, moving_flow = _flow(level, options), _flow(level, options)
    spare = np.empty_like(field)

    fixed, moving, weight, fixed_weight = (np.empty(level.shape, np.float32) for _ in range(4))
    pair = ImagePair(fixed, moving, weight, level.spacing, needs_fixed_derivative=True)
    identity = np.eye(len(level.to_moving))
    midway = replace(level, fixed=Volume(fixed, level.fixed.grid, fixed_weight))

    def whole_field() -> Array:
        to_midpoint = fields.invert(to_fixed)[0]
        return fields.compose(to_moving, to_midpoint, out=to_midpoint)

    while True:
        kernels.warp_weighted(
            level.fixed.array, level.fixed.weight, None, identity, to_fixed, fixed, fixed_weight
        )
        value, by_moving, by_fixed = measure.evaluate(midway.warp(to_moving, pair))
        assert by_fixed is not None
        changes = (
            fixed_flow.advance(to_fixed, _force(fixed, by_fixed, level, options, spare)),
            moving_flow.advance(to_moving, _force(moving, by_moving, level, options, spare)),
        )
        if changes == (None, None):
            return NO_FORCE
        yield Step(value, whole_field, sum(change or 0.0 for change in changes))
