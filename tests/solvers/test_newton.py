"""The Gauss-Newton step rule, and its kernels against slow twins."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from synthetic import KnownPair, smooth_field, texture, warped

import itk_regext as rx
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._native import kernels
from itk_regext._solvers import newton
from itk_regext.measures import ImagePair
from itk_regext.measures._windows import Windows

NEWTON = {"method": "max-correlation", "step_rule": "newton", "window_sigma": 2.5}
NEWTON |= {"iterations": (12, 12, 6), "initial": "none"}
PAIRS = list(itertools.combinations_with_replacement(range(3), 2))


def spacing_of(shape):
    return [1.7, 1.0, 1.2][-len(shape) :]


@pytest.mark.parametrize("shape", [(13, 22), (7, 9, 19)])
def test_the_cells_hold_the_means_of_all_products(shape, instruction_set):
    fixed, moving, weight = (texture(shape, 1, seed) for seed in range(3))
    lattice = NodeLattice(shape, spacing_of(shape), 4)
    found = lattice.new(21)
    kernels.pool_products(fixed, moving, weight, spacing_of(shape), lattice.size, found)
    f, m = fixed - 0.5, moving - 0.5
    g = [*[0 * f] * (3 - len(shape)), *np.gradient((f + m) / 2, *spacing_of(shape))]
    products = [1, f, m, f * f, f * m, m * m, *g, *(f * g), *(m * g)]
    products += [g[i] * g[j] for i, j in PAIRS]
    cells = np.ravel_multi_index((np.indices(shape).T // lattice.size).T, lattice.shape).ravel()
    for channel, product in zip(found, products, strict=True):
        expected = np.bincount(cells, (weight * product).ravel()) / np.prod(lattice.size)
        np.testing.assert_allclose(channel.ravel(), expected, atol=1e-6)


def test_a_window_s_model_points_to_a_small_shift_whatever_the_gain(dimension, instruction_set):
    shape, shift = (32,) * dimension, np.array([0.2, -0.3, 0.1][:dimension])
    image = texture(shape, 2)
    fixed = warped(image, np.ones((dimension, *shape)) * shift.reshape(-1, *[1] * dimension), 3)
    pair = ImagePair(fixed, 0.8 * image + 0.1, np.ones_like(image), (1.0,) * dimension)
    _, slope, curvature, _ = Windows(pair, NodeLattice(shape, pair.spacing, 4), 2.5).model
    inner = (slice(None), *[slice(2, -2)] * dimension)
    matrix = np.zeros((3, 3))
    for (i, j), channel in zip(PAIRS, curvature[inner], strict=True):
        matrix[i, j] = matrix[j, i] = channel.mean()
    pull = slope[inner].reshape(dimension, -1).mean(axis=1)
    np.testing.assert_allclose(np.linalg.solve(matrix[-dimension:, -dimension:], pull), shift, 0.15)


def laplacian(shape, spacing, weights):
    """−div(weights ∇) as a matrix."""
    numbers, total = np.arange(weights.size).reshape(shape), 0
    for axis, step in enumerate(spacing):
        low, high = (np.delete(numbers, end, axis).ravel() for end in (-1, 0))
        identity = sparse.identity(weights.size, format="csr")
        difference = (identity[high] - identity[low]) / step
        between = (weights.flat[low] + weights.flat[high]) / 2
        total = total + difference.T @ sparse.diags(between) @ difference
    return total.toarray()


@pytest.mark.parametrize("shape", [(5, 11), (3, 4, 10)])
def test_a_step_solves_the_linear_system(shape, instruction_set):
    random, dimension, count = np.random.default_rng(0), len(shape), np.prod(shape)
    lattice = NodeLattice(shape, spacing_of(shape), 0)
    nodes, slope = random.normal(0, 0.3, (2, dimension, *shape)).astype(np.float32)
    edges = random.normal(size=(3, *shape)).astype(np.float32)
    edges[: 3 - dimension] = 0
    springs = newton._Springs(nodes, lattice, 1.0)
    plain = laplacian(shape, lattice.spacing, np.ones(shape))
    regulariser = laplacian(shape, lattice.spacing, springs._tension)
    regulariser += plain @ np.diag(springs._rigidity.ravel()) @ plain
    regulariser = np.kron(np.eye(dimension), regulariser)
    used = edges[-dimension:].reshape(dimension, count)
    system = np.block([[np.diag(a * b) for b in used] for a in used]) + regulariser
    system += newton._DAMPING * np.eye(len(system))
    expected = np.linalg.solve(system, slope.ravel() - regulariser @ nodes.ravel())
    found = springs.step(slope, np.array([edges[i] * edges[j] for i, j in PAIRS]), 200)
    np.testing.assert_allclose(found.ravel(), expected, atol=2e-3)


def test_the_strain_of_a_linear_field_is_its_matrix_s_square(dimension, instruction_set):
    shape, matrix = (5, 6, 11)[-dimension:], np.arange(dimension**2).reshape(dimension, -1) / 10
    places = np.indices(shape).T * spacing_of(shape)
    field, strain = np.ascontiguousarray((places @ matrix).T, "f4"), np.empty(shape, "f4")
    kernels.squared_strain(field, spacing_of(shape), strain)
    np.testing.assert_allclose(strain[(slice(1, -1),) * dimension], (matrix**2).sum(), 1e-4)


@pytest.mark.parametrize("measure", ["lncc", "mi", "ssd", "mind"])
def test_any_measure_finds_a_known_field(measure, dimension):
    pair = KnownPair(dimension)
    result = rx.register(pair.fixed.array, pair.moving.array, measure=measure, **NEWTON)
    assert pair.error(result._mapping.field) < 0.45 * pair.error()


def test_an_organ_slides_along_a_wall_that_stands_still():
    shape = (40, 64, 64)
    image, truth = texture(shape, 1.5), np.zeros((3, *shape), np.float32)
    truth[1, :, :, 20:] = 5
    result = rx.register(warped(image, truth), image, measure="lncc", **NEWTON)
    errors = np.linalg.norm(result._mapping.field - truth, axis=0)[:, 8:-12]
    assert errors[..., :14].mean() < 0.2 and errors[..., 26:].mean() < 0.2
    assert result.quality.folded_voxels == 0


def test_landmarks_act_where_the_images_say_nothing_and_held_axes_stay_still():
    shape = (64, 64)
    image = texture(shape) * (np.arange(64) < 20)
    points = np.array([[48.0, 30.0]]), np.array([[48.0, 34.0]])
    truth = smooth_field(shape, 0.3) * np.array([1, 0])[:, None, None]
    result = rx.register(
        np.float32(warped(image, truth)),
        image,
        measure="lncc",
        landmarks=points,
        axes="j",
        **NEWTON,
    )
    assert np.linalg.norm(result.points_to_moving(points[0]) - points[1]) < 1.5
    assert not result._mapping.field[1].any()


@pytest.mark.parametrize("last_steps", [3, 4, 5])
def test_mutual_information_comes_to_rest_on_images_that_match_closely(last_steps):
    moving = texture((150, 170), 3)
    truth = smooth_field(moving.shape, 1.5, sigma=18)
    options = {"method": "max-correlation", "step_rule": "newton", "measure": "lncc"}
    options |= {"initial": "none", "window_sigma": 1.9, "iterations": (14, 7, last_steps)}
    errors = []
    for weight in (0, 0.55):
        result = rx.register(warped(moving, truth), moving, mi_weight=weight, **options)
        field = np.moveaxis(result.displacement_field[..., ::-1], -1, 0)
        errors.append(np.linalg.norm(field - truth, axis=0)[10:-10, 10:-10].mean())
    assert errors[1] < 1.4 * errors[0]


@pytest.mark.parametrize("lead_in", [False, True])
def test_a_tether_shortens_the_motion(dimension, lead_in):
    shape = (48,) * dimension
    moving = texture(shape, 3)
    fixed = warped(moving, smooth_field(shape, 1.5, sigma=10))
    options = {**NEWTON, "measure": "lncc"}
    if lead_in:
        options = {"stiff_steps": 6, "iterations": (1,), "step": 0.01, "initial": "none"}
    voxels = np.argwhere(np.ones(shape))[::7]

    def motion(tether):
        result = rx.register(fixed, moving, **options, tether=tether)
        return np.linalg.norm(result.points_to_moving(voxels, voxels=True) - voxels, axis=1).mean()

    free, held, tied = map(motion, (0, 10, 100))
    assert free > 1.5 and free > 1.1 * held > 1.4 * tied
