"""The maximum-correlation method, against known deformations across contrasts."""

from functools import cache

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from synthetic import SHAPES, KnownPair, oblique_grid, smooth_field, texture

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective import Level, Objective
from itk_regext._objective.images import image_term


@cache
def known_pair(dimension):
    return KnownPair(dimension, grid=oblique_grid(SHAPES[dimension]))


def other_contrast(array):
    return np.float32(np.interp(array, [0, 0.25, 1], [0, 1, 0.3]))


def register(pair, moving=None, measure=None, preset="default", **options):
    moving = Volume(other_contrast(pair.moving.array) if moving is None else moving, pair.grid)
    plan = Plan.make("max-correlation", measure, preset, options)
    return deform(pair.fixed, moving, Mapping.identity(pair.grid), plan).mapping.field


@pytest.mark.parametrize("measure", ["mcc", "local-mcc", "local-cr", "mi"])
def test_the_default_recovers_a_deformation_without_folds(measure, dimension):
    pair = known_pair(dimension)
    field = register(pair, measure=measure)
    assert pair.error(field) < 0.3 * pair.error()
    assert fields.smallest_jacobian(field) > 0


def test_the_paper_preset_removes_half_the_error(dimension):
    """Within a mask: the paper's one pair of functions would only tell organ from background."""
    pair = known_pair(dimension)
    fixed = Volume(pair.fixed.array, pair.grid, np.float32(ndimage.binary_erosion(pair.inside)))
    moving = Volume(np.abs(pair.moving.array - np.float32(0.4)), pair.grid)
    plan = Plan.make("max-correlation", preset="paper")
    field = deform(fixed, moving, Mapping.identity(pair.grid), plan).mapping.field
    assert pair.error(field) < 0.5 * pair.error()


def test_the_paper_preset_fits_sharp_corners_only_as_its_time_step_shrinks():
    y, x = np.indices((64, 64)) - 32
    disc = np.where(np.hypot(y, x) < 15, 1, 0.15)
    box = np.where(np.maximum(abs(y), abs(x)) < 14, 0.08, 0.65)
    settings = {"method": "max-correlation", "preset": "paper", "initial": "none"}
    assert rx.register(box, disc, **settings).history[-1].value < 0.005
    assert rx.register(box, disc, halvings=0, **settings).history[-1].value > 0.015


def test_one_step_solves_the_implicit_evolution_equation(dimension):
    pair = KnownPair(dimension)
    moving = Volume(other_contrast(pair.moving.array), pair.grid)
    plan = Plan.make("max-correlation", None, "paper", {"time_step": 0.02, "smoothness": 3.0})
    level, before = Level(pair.fixed, moving, np.eye(dimension + 1), 1), pair.truth / 2
    images = level.warp(before, level.new_pair())
    by_moving = plan.measure.evaluate(images).moving_derivative
    force = -images.weight.sum() * by_moving * np.gradient(images.moving)
    after = next(
        plan.solver(Objective([image_term(level, plan.measure)]), before.copy(), plan.options)
    ).field
    diffusion = 2 * 3.0 * np.array([ndimage.laplace(channel) for channel in after])
    assert np.abs(force).max() > 0.1
    np.testing.assert_allclose((after - before) / 0.02, diffusion + force, atol=1e-3)


def test_local_mcc_bears_a_bias_field_best():
    pair = known_pair(2)
    biased = other_contrast(pair.moving.array) * np.linspace(0.3, 1, 80, dtype=np.float32)
    local, whole = (pair.error(register(pair, biased, name)) for name in ("local-mcc", "mcc"))
    assert local < 0.8 * whole


def test_any_thread_count_gives_the_same_bits():
    results = []
    for threads in (1, 2, 7):
        with kernels.using(threads=threads):
            results.append(register(known_pair(3), iterations=(5, 3)).tobytes())
    assert len(set(results)) == 1


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("measure", ["mcc", "local-mcc", "local-cr", "mi"])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_binary_image_and_a_tiny_mask_give_finite_results(measure, preset):
    fixed, moving, speck = np.zeros((3, 48, 48), np.uint8)
    fixed[14:34, 12:30], moving[:], speck[14:16, 20] = 1, 1, 1
    speck[13, 20] = 1
    moving[12:33, 15:36] = 0
    for mask in (None, speck):
        settings = {"measure": measure, "preset": preset, "fixed_mask": mask, "iterations": (9, 9)}
        result = rx.register(fixed, moving, method="max-correlation", **settings)
        assert np.isfinite(result.displacement_field).all()


def test_two_stains_are_registered_and_warped_in_colour():
    pair = KnownPair(2)

    def stained(density, absorption):
        rgb = 255 * np.exp(-density[..., None] * absorption)
        return sitk.GetImageFromArray(rgb.astype(np.uint8), isVector=True)

    fixed = stained(pair.fixed.array, [0.6, 2.0, 0.8])
    moving, ideal = (
        stained(other_contrast(each.array), [0.7, 1.1, 2.0]) for each in (pair.moving, pair.fixed)
    )
    warped = rx.register(fixed, moving, method="max-correlation").warped
    before, after = (
        np.abs(np.float32(sitk.GetArrayFromImage(each)) - sitk.GetArrayFromImage(ideal))[
            pair.inside
        ]
        for each in (moving, warped)
    )
    assert (after.mean(axis=0) < 0.5 * before.mean(axis=0)).all()


@pytest.mark.usefixtures("instruction_set")
def test_the_step_kernels_match_numpy(dimension):
    shape, spacing = (5, 7, 19)[-dimension:], (1.6, 0.7, 0.9)[-dimension:]
    velocity, pull, diffused, field = (smooth_field(shape, 0.2, 1, seed) for seed in range(4))
    lengths, power = np.reshape(spacing, (-1, *[1] * dimension)), texture(shape)

    expected = 0.7 * power + 0.3 * np.square(2 * lengths * pull).sum(axis=0)
    total = kernels.accumulate_power(pull, spacing, 2.0, 0.3, power)
    np.testing.assert_allclose(power, expected, rtol=1e-5)
    assert total == pytest.approx(expected.sum(), rel=1e-5)

    expected = 0.8 * velocity + 0.5 * pull / np.sqrt(power + 0.1) + diffused - field
    expected /= np.maximum(np.linalg.norm(lengths * expected, axis=0) / 0.5, 1)
    kernels.accelerate(velocity, 0.8, 0.5, pull, power, 0.1, diffused, field, spacing, 0.5)
    np.testing.assert_allclose(velocity, expected, atol=1e-4)
