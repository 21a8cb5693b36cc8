"""Optimal control (Hsiao et al.): descent on F, where Δu = F and points move by u / (1 + div u).

The Poisson solves are linear, so u stands in for F throughout, and the two solves of an iteration,
one for the gradient and one for u, are a single spectral filter.
"""

import math
from collections.abc import Generator

import numpy as np

from itk_regext._foundation import fields, unfolding
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.spectral import SpectralFilter
from itk_regext._native import kernels
from itk_regext._objective import ForceRule, Level, Objective
from itk_regext._options.optimal_control import OptimalControlOptions
from itk_regext._solvers.base import NO_FORCE, Step

_GROWTH = 1.1
# As a share of the largest. The paper's tstep runs from 1e-4 to 0.1.
_SMALLEST_STEP = 1e-3
# Once a step has shrunk by this in vain, the old F points uphill, and no step along it would do.
_RESTART = 0.6
# The paper asks only that 1 + div u be positive, but near 0 the motion has no bound.
_SMALLEST_F = 0.3
_BALANCE_SIGMA = 3.0
# Squared forces below this share of their mean are noise, and are not amplified.
_BALANCE_FLOOR = 0.5


def poisson_solver(level: Level, options: OptimalControlOptions, solves: int) -> SpectralFilter:
    """(screening² − Δ)⁻¹, applied `solves` times."""
    # A lone slice has no border above or below it.
    spacing = np.where(np.greater(level.shape, 1), level.spacing, np.inf)
    screening = options.screening / options.coarse_stiffness**level.depth
    if not options.zero_border:
        # Otherwise nothing would bound a translation.
        screening = max(screening, 1 / np.multiply(level.shape, level.spacing).max())
    return SpectralFilter(
        level.shape,
        spacing.tolist(),
        lambda squared_wavenumber: (np.float32(screening**2) + squared_wavenumber) ** -solves,
        zero_border=options.zero_border,
        discrete=True,
        backend=options.fft_backend,
    )


class ControlledMap:
    """The map so far, and both directions of the chain from u to the cost."""

    def __init__(self, objective: Objective, field: Array, options: OptimalControlOptions) -> None:
        self.field, self._trial = field, np.empty_like(field)
        self._level, self._objective, self._options = objective.level, objective, options
        self._scratch = np.empty((2, *self._level.shape), np.float32)
        objective.begin(field, ForceRule(additive=options.update == "add"))
        self.value = objective.evaluate(field)
        self.change = 0.0

    def cost_after(self, u: Array, step: float) -> float:
        """The cost after moving by step · u / (1 + div u), as in eq. 2.5."""
        options, trial = self._options, self._trial
        if kernels.control_motion(u, options.zero_border, step, trial) < _SMALLEST_F:
            return math.inf
        if options.update == "add":
            moved = kernels.combine(self.field, 1, trial, 1, trial)
        else:
            moved = kernels.compose(self.field, trial, 1, trial)
        # Refusing the step instead would let one tight voxel halt the whole image.
        unfolding.unfold(trial, options.jacobian_floor)
        self.change = math.sqrt(moved / trial[0].size)
        return self._objective.evaluate(trial)

    def accept(self, value: float) -> None:
        """Make the last trial the map."""
        self.field, self._trial, self.value = self._trial, self.field, value

    def force_on(self, u: Array, out: Array) -> Array:
        """−(w + ∇h) of eq. 3.1 and 3.2 at the step just accepted, times the objective's gain."""
        spacing, zero_border = self._level.spacing, self._options.zero_border
        self._objective.force(out)
        kernels.control_adjoint(u, spacing, zero_border, self._scratch[0], out)
        return self._objective.constrain(out)

    def balance(self, force: Array) -> None:
        """Divide `force` by its root mean square nearby, so that faint edges keep up."""
        power, nearby = self._scratch
        mean = kernels.squared_lengths(force, self._level.spacing, power) / power.size
        smooth(power, _BALANCE_SIGMA, self._level.spacing, out=nearby)
        kernels.divide_by_root(force, nearby, _BALANCE_FLOOR * mean + 1e-30)


def solve(
    objective: Objective, field: Array, options: OptimalControlOptions
) -> Generator[Step, None, str]:
    unfolding.unfold(field, options.jacobian_floor)
    level, current = objective.level, ControlledMap(objective, field, options)
    both_solves = poisson_solver(level, options, solves=2)
    u, next_u, descent = (fields.zero_field(level.shape) for _ in range(3))
    step = options.step
    while True:
        current.force_on(u, out=descent)
        if options.balance:
            current.balance(descent)
        longest = kernels.longest(both_solves(descent, out=descent), level.spacing)
        if not longest > 0:
            return NO_FORCE
        restart_below = _RESTART * step
        while True:
            momentum = options.momentum if step >= restart_below else 0
            kernels.combine(u, momentum, descent, step / longest, next_u)
            value = current.cost_after(next_u, step)
            if value < current.value:
                break
            step *= options.backtrack
            if step < _SMALLEST_STEP * options.step:
                return "it stalled: not even the smallest step lowers the cost"
        current.accept(value)
        u, next_u = next_u, u
        step = min(step * _GROWTH, options.step)
        yield Step(value, current.field, current.change)
