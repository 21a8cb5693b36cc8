from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from synthetic import SHAPES, texture

from itk_regext._foundation.fields import zero_field
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level
from itk_regext._objective.images import IntensityTerm
from itk_regext.measures import (
    AbsoluteDifferences,
    ImagePair,
    LocalCorrelation,
    MutualInformation,
    NormalizedDifferences,
    SquaredDifferences,
)

pytestmark = pytest.mark.usefixtures("instruction_set")


def level_of(fixed, moving):
    grid = Grid.unit(fixed.shape)
    return Level(Volume(fixed, grid), Volume(moving, grid), np.eye(fixed.ndim + 1), iterations=1)


def cell_means(array, size):
    padded = np.pad(array, [(0, -n % k) for n, k in zip(array.shape, size, strict=True)])
    split = [part for n, k in zip(padded.shape, size, strict=True) for part in (n // k, k)]
    return padded.reshape(split).mean(axis=tuple(range(1, len(split), 2)))


@pytest.mark.parametrize("shape", [(11, 37), (5, 7, 35), (1, 4, 1)])
@pytest.mark.parametrize("width", [0, 2, 3, 5])
def test_cells_pool_their_voxels(shape, width):
    values, weight = np.random.default_rng(0).random((2, *shape), np.float32)
    cells = NodeLattice(shape, (2.0, 0.7, 1.0)[-len(shape) :], width)
    wanted = [cell_means(each, cells.size) for each in (weight, weight * values)]
    np.testing.assert_allclose(cells.weighted_means(values, weight), wanted, atol=1e-6)


def test_nodes_lie_at_the_centres_of_their_cells():
    cells = NodeLattice((12, 18), (1.2, 0.7), 2)
    positions = np.indices((12, 18), np.float32)
    nodes = cells.at_nodes(positions)
    np.testing.assert_allclose(nodes, [cell_means(p, (2, 3)) for p in positions], atol=1e-5)
    back = cells.at_voxels(nodes, np.empty_like(positions))
    np.testing.assert_allclose(back[:, 1:-1, 1:-1], positions[:, 1:-1, 1:-1], atol=1e-5)


def test_normalized_differences_follow_their_definition(dimension):
    shape, spacing = SHAPES[dimension], (1.0,) * dimension
    f, m = texture(shape, 1, seed=0), texture(shape, 1, seed=1)
    weight = 0.2 + texture(shape, seed=2)

    def statistics(sigma):
        def mean(values):
            return smooth(weight * values, sigma, spacing) / smooth(weight, sigma, spacing)

        products = (mean(a * b) - mean(a) * mean(b) for a, b in ((f, f), (m, m), (f, m)))
        return mean(f), mean(m), *products

    _, _, ff, mm, fm = statistics(1.0)
    near = np.sqrt(2 - 2 * (fm + 1e-4) / np.sqrt((ff + 1e-4) * (mm + 1e-4)))
    f_mean, m_mean, ff, mm, _ = statistics(6.0)
    wide = np.abs((f - f_mean) / np.sqrt(ff + 0.06**2) - (m - m_mean) / np.sqrt(mm + 0.06**2))
    found = NormalizedDifferences(context_weight=2).voxel_costs(ImagePair(f, m, weight, spacing))
    np.testing.assert_allclose(found, near + 2 * wide, atol=5e-3)


@pytest.mark.parametrize(
    "measure", [SquaredDifferences(), LocalCorrelation(), MutualInformation()], ids=type
)
def test_the_mean_of_the_voxels_costs_is_the_measures_value(measure, dimension):
    fixed = texture(SHAPES[dimension])
    level = level_of(fixed, 0.7 * fixed + 0.3 * texture(fixed.shape, seed=1))
    field = zero_field(level.shape)
    costs = IntensityTerm(level, measure).node_costs(
        NodeLattice(level.shape, level.spacing, 0), field
    )(field, None)
    wanted = measure.evaluate(level.warp(field, level.new_pair())).value
    assert costs.mean() == pytest.approx(wanted, rel=1e-3)


def test_a_label_shifts_the_moving_image():
    fixed, moving = texture((20, 30)), texture((20, 30), seed=1)
    level, field = level_of(fixed, moving), zero_field((20, 30))
    data = IntensityTerm(level, AbsoluteDifferences()).node_costs(
        NodeLattice(level.shape, level.spacing, 0), field
    )
    wanted = np.abs(fixed - ndimage.shift(moving, (-2, 0.5), order=1))
    np.testing.assert_allclose(data(field, [2, -0.5])[:-2, 1:], wanted[:-2, 1:], atol=1e-6)


@pytest.mark.parametrize("measure", [AbsoluteDifferences(), NormalizedDifferences()], ids=type)
def test_leaving_the_mask_or_the_image_changes_no_cost(measure):
    level = level_of(texture((20, 40)), texture((20, 40), seed=1))
    left_half = (np.indices(level.shape)[1] < 20).astype(np.float32)
    level = replace(level, moving=replace(level.moving, weight=left_half))
    field = zero_field(level.shape)
    data = IntensityTerm(level, measure).node_costs(
        NodeLattice(level.shape, level.spacing, 2), field
    )
    for label in ([0, 20], [100, 0]):
        np.testing.assert_allclose(data(field, label), data(field, None), atol=1e-5)
