import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import KnownPair, texture, warped

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level, Objective
from itk_regext._objective.images import image_term
from itk_regext._solvers.noise import noise_between

either_preset = pytest.mark.parametrize("preset", ["default", "paper"])


def outcome_for(target, template, start=None, measure=None, preset="default", **options):
    grid = Grid.unit(target.shape)
    volumes = (Volume(image.astype(np.float32), grid) for image in (target, template))
    plan = Plan.make("particle", measure, preset, options)
    return deform(*volumes, Mapping(np.eye(target.ndim + 1), grid, start), plan)


def patch_to_c():
    y, x = np.indices((64, 64)) - 31.5
    ring, angle = np.abs(np.hypot(y, x) - 14.5) < 3.5, np.abs(np.arctan2(y, -x))
    return np.float32(ring & (angle < 2.6)), np.float32(ring & (angle < 0.6))


def cubes_to_balls(dimension=2, size=96):
    position = np.abs(np.indices((size,) * dimension) - (size - 1) / 2) / size
    distances = np.linalg.norm(position, axis=0), 1.15 * position.max(axis=0)
    return tuple(np.float32(each < 0.15) + np.float32(each < 0.25) for each in distances)


def cut_the_bridge():
    y, x = np.abs(np.indices((64, 96)) - np.reshape([31.5, 47.5], (2, 1, 1)))
    squares = (y < 12) & (np.abs(x - 22) < 12)
    return np.float32(squares), np.float32(squares | ((y < 2) & (x < 22)))


@either_preset
@pytest.mark.parametrize(
    "draw", [patch_to_c, cubes_to_balls, cut_the_bridge, lambda: cubes_to_balls(3, 40)]
)
def test_shapes_are_matched_and_the_background_stays(draw, preset):
    target, template = draw()
    field = outcome_for(target, template, preset=preset).mapping.field
    result = warped(template, field)
    left = {"default": 0.1, "paper": 0.02}[preset]
    assert np.mean((result - target) ** 2) < left * np.mean((template - target) ** 2)
    assert ndimage.label(result > 0.5)[1] == ndimage.label(target)[1]
    is_far = ndimage.distance_transform_edt(target == template) > 10
    assert np.linalg.norm(field, axis=0)[is_far].max() < 0.01


def noisy(images, deviation):
    random = np.random.default_rng(0)
    return [each + random.normal(0, deviation, each.shape) for each in images]


@pytest.mark.parametrize("deviation", [0.003, 0.01, 0.05])
@pytest.mark.parametrize("draw", [patch_to_c, cut_the_bridge, lambda: cubes_to_balls(3, 48)])
def test_a_noisy_background_stays(draw, deviation):
    target, template = draw()
    field = outcome_for(*noisy((target, template), deviation)).mapping.field
    left = np.mean((warped(template, field) - target) ** 2)
    assert left < 0.2 * np.mean((template - target) ** 2)
    is_far = ndimage.distance_transform_edt(target + template == 0) > 12
    assert np.linalg.norm(field, axis=0)[is_far].max() < 0.1


@pytest.mark.parametrize("friction", [True, False])
def test_friction_alone_holds_lone_particles_against_noise(friction):
    target, template = cut_the_bridge()
    inviscid = {"preset": "paper", "iterations": 250, "field_sigma": 0, "confine": False}
    field = outcome_for(
        *noisy((target, template), 0.02), friction=friction, **inviscid
    ).mapping.field
    moves = np.linalg.norm(field, axis=0)[
        ndimage.distance_transform_edt(target + template == 0) > 4
    ]
    assert (moves.max() < 0.01) if friction else (moves.max() > 1)
    left = np.mean((warped(template, field) - target) ** 2)
    assert left < 0.2 * np.mean((template - target) ** 2)


def test_plain_tissue_is_not_background_even_where_only_noise_differs():
    y, x = np.indices((96, 96))
    discs = [0.2 + 0.5 * (np.hypot(y - 48, x - centre) < 30) for centre in (46, 50)]
    pair = np.float32(noisy(discs, 0.03))
    noise = noise_between(*pair)
    assert noise.background == pytest.approx(0.2, abs=0.01)
    # A Gaussian of one pixel leaves 1 / (2 √π) of white noise.
    assert noise.deviation == pytest.approx(0.03 * np.sqrt(2 / (4 * np.pi)), rel=0.2)
    radius = np.hypot(y - 48, x - 48)
    assert noise.explains(*pair)[radius < 24].all()
    assert not noise.fills(*pair)[radius < 24].any()
    assert noise.fills(*pair)[radius > 36].all()


def test_fine_texture_that_has_moved_is_not_taken_for_noise():
    image = texture((64, 96), 0.7)
    field = outcome_for(np.roll(image, -2, axis=1), image).mapping.field
    assert np.abs(field[1, 8:-8, 8:-8] - 2).mean() < 0.2


def test_a_start_is_kept_where_the_images_agree_under_it():
    target, template = cut_the_bridge()
    start = fields.zero_field(target.shape)
    start[1] = 3
    field = outcome_for(target, np.roll(template, 3, axis=1), start).mapping.field
    is_far = ndimage.distance_transform_edt(target == template) > 10
    assert np.abs(field - start)[:, is_far].max() < 0.01
    assert np.abs(field - start).max() > 1


def test_smoothing_spares_a_sliding_edge():
    image, truth = texture((64, 96), 2.5), fields.zero_field((64, 96))
    truth[1, :32], truth[1, 32:] = 3, -3

    def error(edge_strain):
        outcome = outcome_for(warped(image, truth), image, edge_strain=edge_strain)
        return np.abs(outcome.mapping.field - truth)[:, 28:36, 8:-8].mean()

    assert error(0.5) < 0.8 * error(1000)


def test_the_paper_preset_removes_most_of_a_known_deformation(dimension):
    pair = KnownPair(dimension)
    field = outcome_for(pair.fixed.array, pair.moving.array, preset="paper").mapping.field
    assert pair.error(field) < 0.5 * pair.error()


def test_mutual_information_aligns_opposite_contrasts(dimension):
    pair = KnownPair(dimension)
    inverted = np.cos(4 * pair.fixed.array)
    field = outcome_for(inverted, pair.moving.array, measure="mi").mapping.field
    assert pair.error(field) < 0.3 * pair.error()


@given(st.floats(0.05, 1))
def test_no_particle_outruns_the_cfl_number(step):
    target, template = (Volume(each, Grid.unit(each.shape)) for each in patch_to_c())
    plan = Plan.make("particle", None, "paper", {"step": step, "force_gain": 100, "field_sigma": 0})
    level = Level(target, template, np.eye(3), 1)
    first = next(
        plan.solver(
            Objective([image_term(level, plan.measure)]),
            fields.zero_field(level.shape),
            plan.options,
        )
    )
    assert np.abs(first.field).max() == pytest.approx(step, rel=1e-3)


def test_regridding_leaves_the_map_as_it_is():
    pair = KnownPair(2)
    never, always = (
        outcome_for(
            pair.fixed.array, pair.moving.array, iterations=(8,), field_sigma=0, regrid_below=delta
        ).mapping.field
        for delta in (0, 1)
    )
    assert 0 < np.abs(never - always).mean() < 0.02 * np.abs(never).mean()


def test_a_match_within_the_tolerance_ends_the_run():
    outcome = outcome_for(*cut_the_bridge(), preset="paper")
    assert outcome.stops[2] == "the images agree within the tolerance"


def test_asking_for_the_inverse_of_a_torn_field_warns_with_the_residual():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = rx.register(*patch_to_c(), method="particle", preset="paper", initial="none")
    with pytest.warns(UserWarning, match=r"misses by up to \d+\.\d+ voxels"):
        _ = result.inverse_transform
