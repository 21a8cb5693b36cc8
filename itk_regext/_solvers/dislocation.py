"""The dislocation method's solver: small, smooth updates, each composed with the map so far."""

from collections.abc import Generator
from typing import Any

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Array
from itk_regext._objective import ForceRule, Halves, Level, Objective
from itk_regext._options.dislocation import DislocationOptions
from itk_regext._solvers.base import NO_FORCE, Step
from itk_regext._solvers.step_rules import AdaptiveStep, SteepestDescent, StepRule

# A slope below this share of the intensity range has no direction worth following.
_FLAT_SLOPE = 0.003


def solve(
    objective: Objective, field: Array, options: DislocationOptions
) -> Generator[Step, None, str]:
    # The paper pushes along the unit normal (eq. 23).
    softness = _FLAT_SLOPE if options.force == "normal" else None
    # At coarse levels the edges are further apart, and the slopes of both images count alike.
    share = options.fixed_share * options.coarse_stiffness**objective.level.depth
    share = min(share, max(options.fixed_share, 0.5))
    objective.begin(field, ForceRule(softness=softness, fixed_share=share))
    return (yield from (_symmetric if options.symmetric else _one_sided)(objective, field, options))


def _step_rule(level: Level, options: DislocationOptions) -> StepRule:
    stiffness = options.coarse_stiffness**level.depth
    settings: dict[str, Any] = {
        "shape": level.shape,
        "spacing": level.spacing,
        "step": options.step,
        "update_sigma": options.update_sigma * stiffness * options.coarse_viscosity**level.depth,
        "field_sigma": options.field_sigma * stiffness,
    }
    if options.step_rule == "longest":
        return SteepestDescent(**settings)
    return AdaptiveStep(
        **settings,
        momentum=options.momentum,
        floor=options.force_floor,
        bulk_stiffness=options.bulk_stiffness,
    )


def _one_sided(
    objective: Objective, field: Array, options: DislocationOptions
) -> Generator[Step, None, str]:
    rule, force = _step_rule(objective.level, options), np.empty_like(field)
    while True:
        value = objective.evaluate(field)
        change = rule.advance(field, objective.force(force))
        if change is None:
            return NO_FORCE
        yield Step(value, field, change)


def _symmetric(
    objective: Objective, field: Array, options: DislocationOptions
) -> Generator[Step, None, str]:
    """Both images move towards a midpoint, as in SyN and in the paper's eq. 23 and 24."""
    # Halfway along each vector is the same place whichever image is called fixed.
    field *= np.float32(0.5)
    to_fixed = fields.invert(field)[0]
    to_moving = np.negative(to_fixed, out=field)
    fixed_rule, moving_rule = (_step_rule(objective.level, options) for _ in range(2))
    forces = Halves(np.empty_like(field), np.empty_like(field))
    while True:
        value = objective.evaluate_midway(Halves(to_fixed, to_moving))
        objective.midway_forces(forces)
        changes = (
            fixed_rule.advance(to_fixed, forces.to_fixed),
            moving_rule.advance(to_moving, forces.to_moving),
        )
        if changes == (None, None):
            return NO_FORCE
        change = sum(each or 0.0 for each in changes)
        yield Step(value, lambda: Halves(to_fixed, to_moving).whole, change)
