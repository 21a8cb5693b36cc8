"""Gauss-Newton steps on a lattice of nodes, under a regulariser that lets organs slide.

The objective gives a quadratic model of each node's cost, which is stiff only across the edges that
both images show. Where they show nothing, or disagree, the regulariser fills in from the rest. So
the field goes only as far as the evidence.
"""

import itertools
import math
from collections.abc import Generator

import numpy as np

from itk_regext._foundation import arithmetic
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.nodes import DIAGONAL, NodeLattice, NodeModel
from itk_regext._native import kernels
from itk_regext._objective import Level, Objective
from itk_regext._objective.term import NodeModels
from itk_regext._options.max_correlation import MaxCorrelationOptions
from itk_regext._solvers.base import NO_FORCE, Step

# Lengths are in steps of the level's finest axis. A small level can afford closer nodes.
_NODE_WIDTH, _SMALL_NODE_WIDTH, _SMALL_LEVEL = 4, 2, 60_000
_LONGEST_STEP = 1.2
# The model takes noise for edges, and so for stiffer than it is. Momentum makes up for that.
# It overshoots where the model is right, so it fades over a level's last steps.
_MOMENTUM, _BRAKING = 0.8, 3
_DAMPING = 0.005
# In a plane they cost little, and a pull must travel through more nodes.
_CONJUGATE_STEPS, _CONJUGATE_STEPS_IN_A_PLANE = 12, 70
# The prices of strain and of bending: on the square, on the size, and the size below which the
# second is quadratic too. A price on the size lets a sharp change cost no more than a gradual one.
_STRAIN = 0.004, 0.046, 0.04
_BENDING = 0.2, 0.35, 0.02
# Sizes are pooled this far, so that one node alone cannot break free.
_POOLING = 4.0
# Each coarser level has less noise, and can be this much softer, down to this depth.
_GROWTH, _SOFTEST_DEPTH = 0.7, 5
# A window in a plane holds fewer samples than one in space, and matches by chance more often.
_STIFFER_IN_A_PLANE = 3.2
# In a level of this width, a taut tether of 1 is as stiff as a good match. Its price for a given
# share of the width is the same at every level.
_TETHERED_WIDTH = 16
# It is slack within this share of the width, so that it does not shorten a small, true motion.
_SLACK = 0.08
# After so many steps, the headers' own alignment is tried, and must raise the fit by this much.
_SECOND_LOOK, _CLEAR_GAIN, _FIT_POOLING = 1, 0.03, 1.75
# It is heeded only if it is right somewhere: with such a fit, in such a share of the nodes.
_CLEAR_FIT, _LEAST_STILL = 0.7, 0.03


def solve(
    objective: Objective, field: Array, options: MaxCorrelationOptions
) -> Generator[Step, None, str]:
    level = objective.level
    lattice = node_lattice(level)
    # The start keeps its fine detail, and its strain costs nothing.
    base = None if level.start is None else level.start.on(level.fixed.grid).field
    nodes = lattice.at_nodes(field if base is None else field - base) * lattice.voxel_steps
    model = objective.node_models(lattice, field, options.window_sigma)
    stiffness = options.stiffness * _GROWTH ** min(level.depth, _SOFTEST_DEPTH)
    rounds = _CONJUGATE_STEPS
    if level.fixed.grid.extended_axes < 3:
        stiffness, rounds = stiffness * _STIFFER_IN_A_PLANE, _CONJUGATE_STEPS_IN_A_PLANE
    step = None
    for count in itertools.count():
        here = model(field)
        if count == _SECOND_LOOK and _return_to_headers(level, lattice, model, here, nodes):
            _spread(nodes, lattice, base, field)
            here, step = model(field), None
        value, slope, curvature, _ = here
        if step is not None:
            share = min((level.iterations - count) / _BRAKING, 1)
            kernels.add_product(curvature, step, share * _MOMENTUM, slope)
        if options.tether:
            _add_tether(options.tether, lattice, nodes, slope, curvature)
        step = _Springs(nodes, lattice, stiffness).step(slope, curvature, rounds)
        if step is None:
            return NO_FORCE
        step /= np.maximum(np.sqrt(_squares(step)) / np.float32(_LONGEST_STEP), 1)
        nodes += objective.constrain(step)
        _spread(nodes, lattice, base, field)
        change = math.sqrt(_squares(step).mean(dtype=float))
        yield Step(value, field, change * level.spacing[0] / lattice.voxel_spacing[0])
    return NO_FORCE


def _add_tether(
    strength: float, lattice: NodeLattice, nodes: Array, slope: Array, curvature: Array
) -> None:
    width, squares = max(lattice.shape * lattice.spacing), _squares(nodes)
    tautness = squares / (squares + np.float32((_SLACK * width) ** 2))
    tension = np.float32(strength * (_TETHERED_WIDTH / width) ** 2) * tautness
    slope -= tension * nodes
    # The tension grows with the distance too.
    curvature[DIAGONAL] += 2 * tension


def _spread(nodes: Array, lattice: NodeLattice, base: Array | None, field: Array) -> None:
    lattice.at_voxels(nodes / lattice.voxel_steps, out=field)
    if base is not None:
        arithmetic.add(field, base, out=field)


def _return_to_headers(
    level: Level, lattice: NodeLattice, model: NodeModels, here: NodeModel, nodes: Array
) -> bool:
    """Send the nodes that match clearly better where the headers put them back there.

    At coarse levels, and in the affine start, a moving organ drags along the thin walls that stand
    still beside it. No small step would bring them back. Returns whether any node moved.
    """
    if here.fit is None or level.start is None or level.start.field is not None:
        return False
    still = Mapping.identity(level.fixed.grid).rebased(level.start.affine).field
    assert still is not None
    fits = np.array([here.fit, model(still).fit])
    now, there = smooth(fits, _FIT_POOLING, lattice.spacing.tolist())
    if np.mean(there > _CLEAR_FIT) < _LEAST_STILL:
        return False
    is_better = there > now + _CLEAR_GAIN
    np.copyto(nodes, lattice.at_nodes(still) * lattice.voxel_steps, where=is_better)
    return bool(is_better.any())


def node_lattice(level: Level) -> NodeLattice:
    grid = level.fixed.grid
    width = _NODE_WIDTH if grid.voxels > _SMALL_LEVEL else _SMALL_NODE_WIDTH
    spacing = [float(f"{step:.5g}") for step in grid.spacing / grid.finest_step]
    return NodeLattice(grid.shape, spacing, width)


def _squares(vectors: Array) -> Array:
    return np.einsum("k...,k...->...", vectors, vectors)


class _Springs:
    """The regulariser as the quadratic that touches it at `nodes`.

    Its force is div(tension ∇u) − Δ(rigidity Δu).
    """

    def __init__(self, nodes: Array, lattice: NodeLattice, stiffness: float) -> None:
        self._nodes, self._spacing = nodes, lattice.spacing.tolist()
        self._bent, strain = np.empty_like(nodes), lattice.new()
        kernels.squared_strain(nodes, self._spacing, strain)
        kernels.bend(nodes, self._spacing, np.ones_like(strain), self._bent)
        self._tension = self._weights(strain, *_STRAIN) * np.float32(stiffness)
        self._rigidity = self._weights(_squares(self._bent), *_BENDING) * np.float32(stiffness)
        squares = 2 * np.greater(lattice.shape, 1) / lattice.spacing**2
        self._diagonal = self._tension * np.float32(squares.sum())
        self._diagonal += self._rigidity * np.float32(squares.sum() ** 2 + squares @ squares / 2)

    def _weights(self, squares: Array, on_square: float, on_size: float, least: float) -> Array:
        return on_square + on_size / np.sqrt(smooth(squares, _POOLING, self._spacing) + least**2)

    def _resist(self, vectors: Array, curvature: Array | None, out: Array) -> float:
        kernels.bend(vectors, self._spacing, self._rigidity, self._bent)
        return kernels.resist(vectors, curvature, self._tension, self._bent, self._spacing, out)

    def step(self, slope: Array, curvature: Array, rounds: int) -> Array | None:
        """Towards the least of the model and the springs, by `rounds` of conjugate gradients.

        It uses up both arrays, and gives None if nothing pulls.
        """
        step, direction, image = np.zeros((3, *slope.shape), np.float32)
        self._resist(self._nodes, None, image)
        residual = arithmetic.subtract(slope, image, out=slope)
        curvature[DIAGONAL] += np.float32(_DAMPING)
        arrays = direction, curvature, self._diagonal, step, residual, image
        size = kernels.advance_conjugate(0.0, *arrays)
        if not 1e-12 < size / residual.size < math.inf:
            return None
        direction[...] = image
        for _ in range(rounds):
            bend = self._resist(direction, curvature, image)
            if not min(bend, size) > 1e-20:
                break
            before, size = size, kernels.advance_conjugate(size / bend, *arrays)
            kernels.combine(image, 1, direction, size / before, direction)
        return step
