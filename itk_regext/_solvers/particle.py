"""Inviscid particles (Yi and Wan): each voxel is a free particle that the measure accelerates.

The paper's displacement r and velocity u have the opposite sign to the field and velocity here.
"""

import functools
import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext._objective import ForceRule, Level, Objective
from itk_regext._options.particle import REACH, ParticleOptions
from itk_regext._solvers.base import NO_FORCE, Step
from itk_regext._solvers.noise import Noise, noise_between
from itk_regext.measures import ImagePair

_PATIENCE = 50
# Particles this near to a difference between the images are free. At REACH they are held still.
_FREE_WITHIN = 3
_MOBILITIES = np.interp(np.arange(REACH**2 + 1) ** 0.5, (_FREE_WITHIN, REACH), (1, 0)).tolist()
"""For each squared distance."""
# Explicit diffusion is stable while the rates along all axes sum to less than a half.
_STABLE_RATE = 0.45


def solve(
    objective: Objective, field: Array, options: ParticleOptions
) -> Generator[Step, None, str]:
    rule = ForceRule(
        softness=options.edge_floor,
        one_sided=options.differences == "one-sided",
        image_sigma=options.image_sigma,
    )
    mobility = _confine(objective, field, options)
    objective.begin(field, rule)
    particles = _Particles(objective.level, field, mobility, options)
    lowest, since_lowest = math.inf, 0
    while True:
        value = objective.evaluate(particles.field)
        pairs = objective.images()
        if pairs and all(_agree(pair, options.tolerance) for pair in pairs):
            return "the images agree within the tolerance"
        lowest, since_lowest = (value, 0) if value < lowest else (lowest, since_lowest + 1)
        if since_lowest >= _PATIENCE:
            return f"it stalled: the cost has not fallen for {_PATIENCE} iterations"
        if not particles.find_force(objective):
            return NO_FORCE
        change = particles.advance()
        yield Step(value, particles.field, change)


def _agree(pair: ImagePair, tolerance: float) -> bool:
    """The paper's rule for stopping. A sparse sample nearly always settles it."""
    for stride in (8, 1):
        moving, fixed, weight = (
            image[(slice(None, None, stride),) * image.ndim]
            for image in (pair.moving, pair.fixed, pair.weight)
        )
        if (weight * np.abs(moving - fixed)).max() > tolerance:
            return False
    return bool(pair.weight.any())


def _confine(objective: Objective, field: Array, options: ParticleOptions) -> Array:
    """How freely each particle moves, from 1 near a difference between the images to 0.

    Coarser levels cannot keep so close, so what they moved further out is put back in `field`.
    """
    level, tolerance = objective.level, options.tolerance
    start = field if level.start is None else level.start.on(level.fixed.grid).field
    pairs = objective.images_under(start) if options.confine else None
    if pairs is None:
        return np.ones(level.shape, np.float32)
    mobility = functools.reduce(np.minimum, (_squared_distances(each, tolerance) for each in pairs))
    kernels.map_intensities(mobility, 0, REACH**2, _MOBILITIES, mobility)
    if start is not field:
        if start is not None:
            arithmetic.subtract(field, start, out=field)
        for channel in field:
            arithmetic.multiply(channel, mobility, out=channel)
        if start is not None:
            arithmetic.add(field, start, out=field)
    return mobility


def _squared_distances(pair: ImagePair, tolerance: float) -> Array:
    """To the nearest difference, but for the background's noise. It uses up the moving image."""
    if noise := noise_between(pair.fixed, pair.moving):
        np.copyto(pair.moving, pair.fixed, where=noise.fills(pair.fixed, pair.moving))
    squares = np.empty_like(pair.moving)
    kernels.squared_distance_to_difference(pair.fixed, pair.moving, tolerance, REACH, squares)
    return squares


class _Particles:
    """The whole field is the one at the last regridding, composed with the motion since."""

    def __init__(self, level: Level, field: Array, mobility: Array, options: ParticleOptions):
        self.field, self._settled = field, arithmetic.copy(field)
        self._recent, self._velocity = (fields.zero_field(level.shape) for _ in range(2))
        self._spare = np.empty_like(field)
        self._spacing, self._mobility, self._options = level.spacing, mobility, options
        stiffness = options.coarse_stiffness**level.depth
        self._force_sigma = stiffness * options.force_sigma
        self._field_sigma = stiffness * options.field_sigma
        self._gain = self._fastest = 0.0
        self._noises: list[Noise | None] = []

    def find_force(self, objective: Objective) -> bool:
        """Find the body force of eq. 17 for `advance`. False if there is none to start with."""
        options, spacing = self._options, self._spacing
        objective.force(self._spare)
        if options.friction:
            self._spare *= self._feels_force(objective.images())
        if not self._gain and not kernels.longest(self._spare, spacing) > 1e-9:
            return False
        if self._force_sigma:
            # The whole field is made anew after each step, so its memory is free until then.
            smooth(self._spare, self._force_sigma, spacing, out=self.field)
            self._spare, self.field = self.field, self._spare
        self._gain = self._gain or options.force_gain / kernels.longest(self._spare, spacing)
        return True

    def _feels_force(self, pairs: list[ImagePair] | None) -> NDArray[np.bool_] | bool:
        """Static friction: false where the noise explains all that is left of the differences."""
        if pairs is None:
            return True
        self._noises = self._noises or [noise_between(each.fixed, each.moving) for each in pairs]
        stands_out = (
            ~noise.explains(pair.fixed, pair.moving) if noise else True
            for noise, pair in zip(self._noises, pairs, strict=True)
        )
        return functools.reduce(np.logical_or, stands_out)

    def advance(self) -> float:
        """Take one step of eq. 3 and 6, and return its root mean square."""
        options = self._options
        # From rest, the strongest force moves a particle as far in this time as CFL allows.
        dt = self._within_cfl(math.sqrt(options.step))
        self._fastest, power = kernels.accelerate_particles(
            self._velocity,
            self._mobility,
            self._spacing,
            self._gain,
            dt,
            options.inertia,
            options.brake,
            self._spare,
        )
        self._velocity, self._spare = self._spare, self._velocity
        if power < 0:
            self._gain *= options.cooling
        moved = kernels.advect_field(
            self._recent, self._velocity, self._within_cfl(dt), self._spare
        )
        self._recent, self._spare = self._spare, self._recent

        if fields.smallest_jacobian(self._recent) < options.regrid_below:
            self._regrid()
        else:
            self._recent, self._settled = map(self._diffused, (self._recent, self._settled))
            fields.compose(self._settled, self._recent, out=self.field)
        return math.sqrt(moved / self._mobility.size)

    def _within_cfl(self, dt: float) -> float:
        return min(dt, self._options.step / self._fastest) if self._fastest else dt

    def _regrid(self) -> None:
        """Start again from the map so far. The particles keep their velocities."""
        self.field = self._diffused(fields.compose(self._settled, self._recent, out=self.field))
        arithmetic.copy(self.field, out=self._settled)
        self._recent.fill(0)

    def _diffused(self, field: Array) -> Array:
        """`field` under a smoothing that spares its jumps. Its memory may become the spare."""
        spacing, edge = self._spacing, self._options.edge_strain
        rates = 0.5 * np.square(np.divide(self._field_sigma, spacing))
        rates[np.equal(field.shape[1:], 1)] = 0
        passes = math.ceil(rates.sum() / _STABLE_RATE)
        for _ in range(passes):
            kernels.diffuse_within_edges(
                field, self._mobility, spacing, (rates / passes).tolist(), edge, self._spare
            )
            field, self._spare = self._spare, field
        return field
