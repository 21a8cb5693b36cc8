"""Whether two images have their edges in the same places, running the same way.

That holds whatever their contrasts, and no solver optimises it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

# For the agreement near a voxel: the window in voxels, the share of the mean squared gradient that
# counts half as an edge, and a loss that is more than noise.
_WINDOW, _FAINT, _CLEAR_LOSS = 3.0, 0.3, 0.05


def slightly_blurred(volume: Volume, voxel_size: float) -> Volume:
    """Interpolation smooths noise most between the voxels, which would draw a mapping there."""
    array = smooth(volume.array, 0.6 * voxel_size, volume.grid.spacing.tolist())
    return Volume(array, volume.grid, volume.weight)


def edge_correlation(fixed: Array, moving: Array, weight: Array) -> float:
    """Of the directions of two sets of gradients, each of the shape (dimension, *weight.shape).

    The means are taken out, since thick slices or a long limb favour one direction everywhere.
    """
    rows = np.atleast_2d(np.ascontiguousarray(weight, np.float32))
    first, second = (
        np.ascontiguousarray(each, np.float32).reshape(-1, *rows.shape) for each in (fixed, moving)
    )
    return float(kernels.edge_correlation(first, second, rows))


class Agreement(NamedTuple):
    correlation: float
    """Of the edges' directions: 0 by chance, and 1 for a copy."""
    voxels: float
    """How many it was found in."""


def edge_agreement(fixed: Volume, moving: Volume, mapping: Mapping) -> Agreement:
    """On the fixed image's grid. Both images should be blurred alike."""
    own, other, weight = _gradients(fixed, moving, mapping)
    return Agreement(edge_correlation(own, other, weight), float(kernels.dot(weight, None)))


def edge_polarity(fixed: Volume, moving: Volume, mapping: Mapping) -> float:
    """Of the edges that run alike: 1 if all have the same bright side, and -1 if none has."""
    own, other, weight = _gradients(fixed, moving, mapping)
    cosine = _dot(own, other)
    for each in (own, other):
        cosine /= np.sqrt(_softened(_dot(each, each), weight))
    votes = weight * cosine * cosine * cosine
    return float(votes.sum() / (np.abs(votes).sum() + 1e-6))


def harmed_share(fixed: Volume, moving: Volume, before: Mapping, after: Mapping) -> float:
    """Of the edges that both mappings compare, those round which `after` agrees clearly worse."""
    (was, mass), (now, new_mass) = (_local_agreement(fixed, moving, n) for n in (before, after))
    mass = np.minimum(mass, new_mass)
    return float(mass[now < was - _CLEAR_LOSS].sum() / (mass.sum() + 1e-6))


def _local_agreement(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array]:
    """In a window round each voxel, and how much of an edge the fixed image has in that voxel."""
    own, other, weight = _gradients(fixed, moving, mapping)
    product, powers = _dot(own, other), (_dot(own, own), _dot(other, other))
    own_scale, other_scale = (_softened(each, weight) for each in powers)
    chance = 1 / max(2, fixed.grid.extended_axes)
    likeness = (np.square(product) - chance * powers[0] * powers[1]) / (own_scale * other_scale)
    grid, mass = fixed.grid, weight * powers[0] / own_scale
    stack = np.array([weight * likeness / (1 - chance), mass])
    sums, masses = smooth(stack, _WINDOW * grid.finest_step, grid.spacing.tolist())
    return sums / (masses + np.float32(1e-3)), mass


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("k...,k...->...", first, second)


def _softened(power: Array, weight: Array) -> Array:
    """A squared gradient, raised so that a faint one does not count as a whole edge."""
    return power + np.float32(_FAINT * (power * weight).sum() / (weight.sum() + 1e-6) + 1e-12)


def _gradients(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[Array, Array, Array]:
    """Of both images on the fixed grid, and the weight of each voxel."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    weight *= weight > 0.5
    # A force is divided by the spacing twice, and a physical gradient once.
    roots = np.sqrt(fixed.grid.relative_spacing).tolist()
    own, other = gradients = np.empty((2, len(roots), *warped.shape), np.float32)
    ones = np.ones_like(warped)
    for image, out in zip((fixed.array, warped), gradients, strict=True):
        kernels.force(image, ones, roots, None, out)
    return own, other, weight
