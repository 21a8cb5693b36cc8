import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import KnownPair, smooth_field, texture

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective import Level, Objective
from itk_regext._objective.images import image_term
from itk_regext._options.optimal_control import OptimalControlOptions
from itk_regext._solvers.optimal_control import ControlledMap, poisson_solver
from itk_regext.measures import SquaredDifferences

SPACING = (1.6, 0.7, 1.1)
shapes = st.lists(st.integers(1, 21), min_size=2, max_size=3).map(tuple)


def anisotropic(array):
    d = array.ndim
    return Volume(array, Grid.from_itk(array.shape[::-1], np.zeros(d), SPACING[:d], np.eye(d)))


def along_channels(values):
    return np.reshape(values, (-1, *[1] * len(values)))


def plain_motion(u, zero_border):
    f = 1.0
    for axis, channel in enumerate(u.astype(float)):
        rows = np.moveaxis(channel, axis, 0)
        mirror = -1 if zero_border else 1
        padded = np.concatenate([mirror * rows[:1], rows, mirror * rows[-1:]])
        f = f + np.moveaxis(padded[2:] - padded[:-2], 0, axis) / 2
    return u / f, f


def noise(shape, seed, size=0.2):
    return np.random.default_rng(seed).uniform(-size, size, (len(shape), *shape)).astype(np.float32)


@pytest.mark.usefixtures("instruction_set")
class TestKernels:
    @given(shapes, st.booleans())
    def test_the_motion_matches_its_twin(self, shape, zero_border):
        u = noise(shape, 0)
        motion, (expected, f) = np.empty_like(u), plain_motion(u, zero_border)
        assert kernels.control_motion(u, zero_border, 0.5, motion) == pytest.approx(f.min())
        assert np.allclose(motion, 0.5 * expected, atol=1e-6)

    @given(shapes, st.booleans())
    def test_the_adjoint_is_the_transpose_up_to_the_borders(self, shape, zero_border):
        u, force, change = (noise(shape, seed) for seed in range(3))
        spacing = SPACING[: len(shape)]
        metric = along_channels(spacing) ** 2
        ahead, behind = (
            plain_motion(u + t * change.astype(float), zero_border)[0] for t in (1e-5, -1e-5)
        )
        expected = np.sum(metric * force * (ahead - behind) / 2e-5)
        kernels.control_adjoint(u, spacing, zero_border, np.empty(shape, np.float32), force)
        assert np.sum(metric * force * change) == pytest.approx(expected, abs=1e-5, rel=1e-5)

    @given(shapes)
    def test_the_pointwise_kernels_match_numpy(self, shape):
        a, b, spacing = noise(shape, 0), noise(shape, 1), SPACING[: len(shape)]
        power = np.empty(shape, np.float32)
        expected = np.sum((along_channels(spacing) * a) ** 2, axis=0)
        assert kernels.squared_lengths(a, spacing, power) == pytest.approx(expected.sum(), 1e-5)
        divided = b / np.sqrt(expected + 0.1)
        kernels.divide_by_root(b, power, 0.1)
        assert np.allclose(b, divided, rtol=1e-3)

    @pytest.mark.parametrize("zero_border", [True, False])
    def test_the_gradient_by_the_control_matches_finite_differences(self, dimension, zero_border):
        shape = (22, 26, 19)[:dimension]
        fixed, moving = (
            anisotropic(texture(shape, 3)),
            anisotropic(texture((40,) * dimension, 4, 1)),
        )
        shear = np.eye(dimension) + 0.1 * np.eye(dimension, k=1)
        level = Level(fixed, moving, affine_matrix(shear, [5] * dimension), 1)
        options = OptimalControlOptions(update="add", zero_border=zero_border, screening=0.3)
        inverse_laplacian = poisson_solver(level, options, solves=1)

        def state_at(control):
            old = smooth_field(shape, 0.3)
            state = ControlledMap(
                Objective([image_term(level, SquaredDifferences())]), old, options
            )
            state.accept(state.cost_after(inverse_laplacian(control), step=1))
            return state

        def control(seed):
            values = smooth_field(shape, sigma=2, seed=seed)
            f = plain_motion(inverse_laplacian(values), zero_border)[1]
            return values * np.float32(0.3 / np.abs(f - 1).max())

        at, state = control(2), state_at(control(2))
        u = inverse_laplacian(at)
        force = inverse_laplacian(state.force_on(u, np.empty_like(u))) / state._objective.gain
        gradient = -(along_channels(level.spacing) ** 2) * force
        directions = [control(seed) for seed in range(2, 8)]
        costs = [[state_at(at + t * each).value for each in directions] for t in (0.01, -0.01)]
        expected = np.subtract(*costs) / 0.02
        found = [np.sum(gradient * each) for each in directions]
        assert np.abs(found - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize("backend", ["native", "scipy"])
def test_the_poisson_solver_converges_to_an_analytic_solution(dimension, backend):
    """u is the product of x (L − x) exp(x / L) along the axes, which is zero on the border."""

    def error(shape):
        image = anisotropic(np.zeros(shape, np.float32))
        level = Level(image, image, np.eye(dimension + 1), 1)
        lengths = along_channels(np.multiply(shape, level.spacing))
        s = (np.indices(shape) + 0.5) / along_channels(shape)
        u = np.prod(s * (1 - s) * np.exp(s), axis=0)
        laplacian = u * np.sum(-(3 + s) / (1 - s) / lengths**2, axis=0)
        options = OptimalControlOptions(screening=0, zero_border=True, fft_backend=backend)
        found = poisson_solver(level, options, solves=1)(-laplacian.astype(np.float32))
        return np.abs(found - u).max() / u.max()

    coarse, fine = (error(tuple(k * n for n in (20, 27, 16)[:dimension])) for k in (1, 2))
    assert fine < min(0.003, coarse / 3.5)


def test_the_paper_preset_removes_most_of_a_known_deformation(dimension):
    pair, plan = KnownPair(dimension), Plan.make("optimal-control", preset="paper")
    outcome = deform(pair.fixed, pair.moving, Mapping.identity(pair.grid), plan)
    assert pair.error(outcome.mapping.field) < 0.3 * pair.error()


def test_the_default_reaches_the_papers_share_in_a_tenth_of_its_iterations():
    pair = KnownPair(2, rms=2, grid=Grid.unit((64, 64)))
    fixed, moving = pair.fixed.array, pair.moving.array
    result = rx.register(fixed, moving, method="optimal-control", initial="none")
    assert np.sum((result.warped - fixed) ** 2) < 0.009 * np.sum((moving - fixed) ** 2)
    assert len(result.history) <= 263
    assert result.jacobian().min() > 0


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_each_step_lowers_the_cost_and_keeps_the_whole_map_unfolded(preset):
    radius = np.hypot(*(np.indices((48, 48)) - 23.5))
    large, small = (
        anisotropic(ndimage.gaussian_filter(np.float32(radius < r), 1.5)) for r in (14, 3)
    )
    plan = Plan.make("optimal-control", None, preset, {"jacobian_floor": 0.2})
    level = Level(large, small, np.eye(3), 400)
    steps = plan.solver(
        Objective([image_term(level, plan.measure)]), fields.zero_field(level.shape), plan.options
    )
    values, smallest = np.transpose(
        [
            (step.value, fields.smallest_jacobian(step.field))
            for _, step in zip(range(400), steps, strict=False)
        ]
    )
    assert (np.diff(values) < 0).all()
    assert 0.2 <= smallest.min() < 0.21
