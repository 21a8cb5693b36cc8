"""Mutual information moves an edge that both images have, and none that only one has."""

import numpy as np
import pytest
from scipy import ndimage

from itk_regext._foundation.grid import Grid
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level
from itk_regext._objective.images import image_term
from itk_regext.measures import MutualInformation

LENGTH, SHARED, LONE = 96, 24, 64


def layers(dimension, bounds, values, seed):
    profile = ndimage.gaussian_filter1d(np.take(values, np.digitize(range(LENGTH), bounds)), 1)
    shape = (*[24] * (dimension - 1), LENGTH)
    noise = np.random.default_rng(seed).normal(0, 0.01, shape)
    return Volume(np.float32(profile + noise), Grid.unit(shape))


def pulls(dimension, depth, weight):
    """Across the shared edge, which is two voxels out of place, and across the lone one."""
    fixed = layers(dimension, [SHARED], [0.8, 0.2], 0)
    # The darkest tissue lies on both sides of the fixed edge, so it predicts less than the next.
    moving = layers(dimension, [10, SHARED + 2, LONE], [0.1, 0.9, 0.5, 0.1], 1)
    level = Level(fixed, moving, np.eye(dimension + 1), 1, depth)
    lattice = NodeLattice(level.shape, [1.0] * dimension, 2)
    still = np.zeros((dimension, *level.shape), np.float32)
    term = image_term(level, MutualInformation(), weight)
    slope = term.node_models(lattice, still, 1.6)(still).slope
    across = slope[-1].reshape(-1, LENGTH // 2).mean(axis=0)
    return [across[edge // 2 - 3 : edge // 2 + 4].sum() for edge in (SHARED, LONE)]


@pytest.mark.parametrize(("depth", "weight"), [(1, 0.5), (0, 1.0)])
def test_only_the_shared_edge_pulls(dimension, depth, weight):
    shared, lone = pulls(dimension, depth, weight)
    # A term of little weight is not checked at the finest level.
    unchecked_shared, unchecked_lone = pulls(dimension, 0, 0.5)
    assert abs(unchecked_lone) > 0.15 * unchecked_shared > 0
    assert shared == pytest.approx(unchecked_shared, rel=0.3)
    assert abs(lone) < 0.01 * shared
