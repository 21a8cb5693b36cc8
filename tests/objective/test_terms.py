"""Each term against finite differences, and the kernels of features against NumPy."""

import numpy as np
import pytest
from scipy import ndimage
from synthetic import oblique_grid, smooth_field, texture, warped

from itk_regext._engine.guidance import Guidance
from itk_regext._foundation import fields
from itk_regext._foundation.features import packed
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective import ForceRule, Level, Objective
from itk_regext._objective.images import image_term
from itk_regext._objective.labels import LabelMap
from itk_regext._objective.landmarks import LandmarkTerm
from itk_regext._options.measures import DIFFERENTIABLE
from itk_regext.measures import SelfSimilarity
from itk_regext.measures._mind import neighbour_pairs
from itk_regext.measures._registry import MEASURES

GUIDES = ("labels", "landmarks", "rigid_parts")


def terms_of(names, dimension):
    grid = oblique_grid((26, 30, 34)[-dimension:] if dimension == 3 else (50, 58))
    wide = grid.cropped(tuple(slice(-6, length + 6) for length in grid.shape))
    linear = np.eye(dimension) + 0.04 * np.eye(dimension, k=1) + 0.02 * np.eye(dimension)
    start = Mapping(affine_matrix(linear, grid.center - linear @ grid.center), grid)
    other = Volume(texture(wide.shape, 4), wide)
    own = Volume(warped(start.warp(other), smooth_field(grid.shape, 1.0, seed=5)), grid)
    level = Level(own, other, grid.index_map(wide, start.affine), 1, 0, start)
    rng = np.random.default_rng(0)
    points = apply_matrix(grid.to_physical, rng.uniform(3, 22, (12, dimension)))
    guides = {
        "labels": tuple(
            LabelMap(np.uint8(11.9 * each.array), each.grid, 11) for each in (own, other)
        ),
        "landmarks": (points, points + rng.normal(0, 2, points.shape)),
        "rigid_parts": LabelMap(ndimage.label(own.array > 0.6)[0], grid, 0),
    }
    return [
        Guidance(**{name: guides[name]}).term_makers([grid], start)[0](level)
        if name in guides
        else image_term(level, MEASURES[name]())
        for name in names
    ]


@pytest.mark.parametrize("additive", [True, False], ids=["added", "composed"])
@pytest.mark.parametrize(
    "names",
    [[name] for name in (*DIFFERENTIABLE, *GUIDES)] + [["ssd", "mind", *GUIDES]],
    ids="+".join,
)
def test_the_force_matches_finite_differences(names, additive, dimension):
    objective = Objective(terms_of(names, dimension))
    shape, spacing = objective.level.shape, objective.level.spacing
    field = smooth_field(shape, 0.7, sigma=5) + np.float32(0.3)
    objective.begin(field, ForceRule(additive=additive))
    objective.evaluate(field)
    force = objective.force(np.empty_like(field)) / objective.gain
    gradient = -force * np.square(spacing).reshape(-1, *[1] * dimension)

    def cost(update):
        return objective.evaluate(field + update if additive else fields.compose(field, update))

    ways = [smooth_field(shape, 0.02, sigma=3, seed=seed) for seed in range(1, 6)]
    expected = np.array([(cost(way) - cost(-way)) / 2 for way in ways])
    found = np.array([np.vdot(gradient, way) for way in ways])
    # A composed update of an image takes central differences of the warped one.
    tolerance = 0.03 if additive else 0.1
    assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.parametrize("name", ["mind", *GUIDES])
def test_the_nodes_costs_follow_the_terms_own(name, dimension):
    (term,) = terms_of([name], dimension)
    shape = term.level.shape
    lattice = NodeLattice(shape, term.level.spacing, 0)
    costs = term.node_costs(lattice, fields.zero_field(shape))
    trials = [smooth_field(shape, rms) for rms in (0.2, 0.6, 1.0)]
    ratios = [costs(field, None).sum() / term.evaluate(field) for field in trials]
    np.testing.assert_allclose(ratios, ratios[0], rtol=0.01)


def test_repeating_the_landmarks_changes_nothing(dimension):
    level = terms_of(["ssd"], dimension)[0].level
    points = level.fixed.grid.center + np.random.default_rng(0).normal(0, 4, (5, dimension))
    field = smooth_field(level.shape)
    once, thrice = (
        LandmarkTerm(level, *(np.tile(each, (count, 1)) for each in (points, points + 2)))
        for count in (1, 3)
    )
    assert thrice.evaluate(field) == pytest.approx(once.evaluate(field), rel=1e-5)


def unpacked(words):
    levels = words.view(np.uint32)[:, None] >> np.uint32([0, 8, 16, 24]).reshape(
        4, *[1] * (words.ndim - 1)
    )
    return (levels & 255).reshape(-1, *words.shape[1:]) / 255


@pytest.mark.usefixtures("instruction_set")
class TestKernels:
    @pytest.mark.parametrize("shape", [(9, 21), (7, 9, 19), (1, 6, 5), (4, 3, 1)])
    def test_features_are_compared_as_scipy_would(self, shape):
        rng = np.random.default_rng(0)
        own, other = (packed(rng.random((7, *shape), np.float32)) for _ in range(2))
        field, mask = smooth_field(shape, 1.0, sigma=1), rng.random(shape, np.float32)
        costs, weight = np.empty((2, *shape), np.float32)
        identity = np.eye(len(shape) + 1)
        kernels.compare_features(own, other, mask, mask, identity, field, costs, weight, None)
        gaps = [warped(b, field) - a for a, b in zip(unpacked(own), unpacked(other), strict=True)]
        np.testing.assert_allclose(costs, np.square(gaps).sum(axis=0), atol=1e-4)
        expected = np.empty_like(weight)
        kernels.warp_weighted(mask, mask, mask, identity, field, costs, expected)
        np.testing.assert_allclose(weight, expected, atol=1e-6)

    def test_self_similarity_follows_its_definition(self, dimension):
        shape, spacing = (24, 26, 29)[-dimension:], (2.0, 0.5, 1.0)[-dimension:]
        image, measure = texture(shape, 1.5), SelfSimilarity(noise_share=1e-4)
        found = unpacked(measure.features(image, spacing))

        def at(offset):
            return np.roll(image, np.negative(offset), range(dimension))

        reach = [max(1, round(measure.patch_distance / step)) for step in spacing]
        distances = np.array(
            [
                smooth((at(a) - at(b)) ** 2, measure.patch_sigma, spacing)
                for a, b in neighbour_pairs(reach)
            ]
        )
        distances -= distances.min(axis=0)
        inner = (slice(None), *[slice(10, -10)] * dimension)
        assert len(found) == {2: 8, 3: 12}[dimension]
        np.testing.assert_allclose(
            found[inner], np.exp(-distances / distances.mean(axis=0))[inner], atol=0.006
        )

    def test_self_similarity_ignores_contrast(self, dimension):
        image = texture((20,) * dimension)
        own, other = (
            unpacked(SelfSimilarity().features(each, (1,) * dimension))
            for each in (image, 7 - 40 * image)
        )
        np.testing.assert_allclose(own, other, atol=1.01 / 255)
