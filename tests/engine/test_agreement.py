import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine.agreement import edge_agreement, edge_correlation, edge_polarity
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def centred_tensors(gradients, weight):
    lengths = np.linalg.norm(gradients, axis=0)
    unit = gradients / np.hypot(lengths, np.average(lengths, weights=weight))
    outer = np.einsum("in,jn->ijn", unit, unit)
    outer -= np.eye(len(unit))[..., None] * np.trace(outer) / len(unit)
    return outer - np.average(outer, axis=-1, weights=weight)[..., None]


def slow_correlation(first, second, weight):
    a, b = (centred_tensors(each.astype(float), weight) for each in (first, second))
    return (weight * a * b).sum() / np.sqrt((weight * a * a).sum() * (weight * b * b).sum())


@pytest.mark.usefixtures("instruction_set")
def test_the_kernel_matches_whole_tensors(dimension):
    random = np.random.default_rng(0)
    first, noise = random.standard_normal((2, dimension, 1003), np.float32)
    first[0] *= 3
    second, weight = 40 * (noise - first), random.random(1003, np.float32)
    wanted = slow_correlation(first, second, weight)
    assert wanted > 0.2
    assert edge_correlation(first, second, weight) == pytest.approx(wanted, abs=1e-5)
    assert edge_correlation(first, second, 0 * weight) == 0


def test_directions_are_physical_on_long_voxels():
    grid = Grid((40, 50), np.diag([4.0, 1, 1]))
    images = texture(grid.shape), texture(grid.shape) + texture(grid.shape, seed=1)
    found = edge_agreement(*(Volume(each, grid) for each in images), Mapping.identity(grid))
    gradients = (np.reshape(np.gradient(each, 4, 1), (2, -1)) for each in images)
    wanted = slow_correlation(*gradients, np.ones(grid.voxels))
    assert found == pytest.approx((wanted, grid.voxels), abs=1e-4)


@pytest.mark.parametrize("inverted", [0, 0.25, 1])
def test_polarity_counts_the_edges_that_change_their_bright_side(inverted):
    grid = Grid.unit((200, 400))
    image = texture(grid.shape)
    other = np.where(np.arange(400) < 400 * inverted, 1 - image, image)
    found = edge_polarity(Volume(image, grid), Volume(other, grid), Mapping.identity(grid))
    assert found == pytest.approx(1 - 2 * inverted, abs=0.04)
