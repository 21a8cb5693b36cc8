"""A quadratic model of each node's cost, for a term that offers only its force."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import DIAGONAL, NodeLattice, NodeModel
from itk_regext._native import kernels

# The shares of the stiffness across an edge, which a slanting shift underrates, and along it.
_ACROSS, _ALONG = 1.5, 0.1
# In voxels: how far a secant is pooled, and the step that is too short to give one.
_POOLING, _SHORTEST = 4.0, 0.01
# The share of a stiffness that lasts to the next step.
_MEMORY = 0.7
# In voxels: how far apart the two images' edges may lie, and still confirm each other's pull.
_REACH = 8.0
# A pull counts in full if the counterforce has this share of it within that reach, and this share
# of its size at the node itself.
_AMPLE, _AMPLE_AT_NODE = 0.4, 0.5


def model_from_force(
    force_at: Callable[[Array], tuple[float, Array]],
    lattice: NodeLattice,
    start: Array,
    window: float,
    edges: Array | None = None,
    counterforce: Callable[[], Array] | None = None,
) -> Callable[[Array], NodeModel]:
    """A node is as stiff as the force on it is strong one voxel out of place.

    The typical stiffness is 1, as it is where two images match well. It acts across the edges of
    the image `edges`, or without one in every direction. Forces are pooled over `window`.

    `counterforce` gives the last force again, as the fixed image's edges feel it. It may reuse the
    array. With it, only what both images ask for counts.
    """
    shape, spacing = lattice.image_shape, lattice.spacing.tolist()
    steps = lattice.voxel_steps
    everywhere = np.ones(shape, np.float32)

    def pooled(channel: Array) -> Array:
        return smooth(lattice.weighted_means(channel, everywhere)[1], window, spacing)

    shift = np.float32(np.greater(shape, 1) / np.sqrt(len(shape))).reshape(steps.shape) / steps
    lengths = np.empty(shape, np.float32)
    kernels.squared_lengths(force_at(start + shift)[1], steps.ravel().tolist(), lengths)
    stiffness = pooled(np.sqrt(lengths, out=lengths))
    total = stiffness.sum(dtype=float)
    scale = np.float32(total / np.square(stiffness, dtype=float).sum() if total else 0)

    directions = np.zeros((6, *lattice.shape), np.float32)
    if edges is not None:
        sums = lattice.new(21)
        kernels.pool_products(
            edges, edges, everywhere, lattice.voxel_spacing.tolist(), lattice.size, sums
        )
        smooth(sums[-6:], window, spacing, out=directions)
        directions *= _ACROSS / (directions[DIAGONAL].sum(axis=0) + np.float32(1e-12))
    directions[DIAGONAL] += np.float32(1 if edges is None else _ALONG)

    secant = _Secant(scale * stiffness, directions, spacing)

    def at_nodes(force: Array) -> Array:
        return np.array([pooled(channel) for channel in force]) * (scale * steps)

    def model(field: Array) -> NodeModel:
        value, force = force_at(field)
        slope = at_nodes(force)
        if counterforce:
            slope *= _confirmed_share(slope, at_nodes(counterforce()), spacing)
        seen = secant.stiffness(lattice.at_nodes(field) * steps, slope)
        strength = np.maximum(seen, np.linalg.norm(slope, axis=0))
        return NodeModel(value, slope, strength * directions)

    return model


def _confirmed_share(pull: Array, counter: Array, spacing: list[float]) -> Array:
    """How much of the pull on the moving image's edges the fixed image's edges confirm.

    A misalignment pulls on both alike. But mutual information also pushes an edge that the other
    image lacks, to swell whichever tissue is the better predicted.
    """
    products = np.einsum("nk...,k...->n...", np.array([pull, counter]), pull)
    power, along = smooth(products, _REACH, spacing)
    widely = along / (_AMPLE * power + np.float32(1e-12))
    at_node = np.einsum("k...,k...->...", counter, counter)
    at_node /= _AMPLE_AT_NODE**2 * products[0] + np.float32(1e-12)
    return np.clip(widely, 0, 1) * np.square(np.minimum(at_node, 1))


class _Secant:
    """How fast the force on each node really changes from one field to the next.

    A measure that learns its histogram grows steeper as the images align, so that steps by its
    first stiffness would overshoot, again and again.
    """

    def __init__(self, least: Array, directions: Array, spacing: list[float]) -> None:
        self._least = self._stiffness = least
        self._directions, self._spacing = directions, spacing
        self._last: tuple[Array, Array] | None = None

    def stiffness(self, nodes: Array, slope: Array) -> Array:
        if self._last is not None:
            step, drop = nodes - self._last[0], self._last[1] - slope
            along = np.zeros_like(step)
            kernels.add_product(self._directions, step, 1.0, along)
            products = np.einsum("nk...,k...->n...", np.array([drop, along]), step)
            change, length = smooth(products, _POOLING, self._spacing)
            known = np.maximum(self._least, np.float32(_MEMORY) * self._stiffness)
            self._stiffness = np.maximum(known, change / (length + np.float32(_SHORTEST**2)))
        self._last = nodes, slope.copy()
        return self._stiffness
