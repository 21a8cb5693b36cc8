"""What optimal control and particles must both do, whatever the geometry and the measure."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from synthetic import SHAPES, KnownPair, oblique_grid, smooth_field, texture, warped

from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import sealed
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext.measures import Evaluation, SquaredDifferences

pytestmark = pytest.mark.parametrize("method", ["optimal-control", "particle"])
either_preset = pytest.mark.parametrize("preset", ["default", "paper"])


def run(method, fixed, moving, start=None, measure=None, preset="default", **options):
    plan = Plan.make(method, measure, preset, options)
    return deform(fixed, moving, Mapping(np.eye(fixed.array.ndim + 1), fixed.grid, start), plan)


def test_a_deformation_on_an_oblique_anisotropic_grid(method, dimension):
    pair = KnownPair(dimension, grid=oblique_grid(SHAPES[dimension]))
    assert pair.error(run(method, pair.fixed, pair.moving).mapping.field) < 0.15 * pair.error()


@pytest.mark.parametrize(("slices", "thickness"), [(1, 1), (1, 0.01), (2, 5), (3, 1), (4, 8)])
def test_a_thin_volume(method, slices, thickness):
    flat = KnownPair(2)
    grid = Grid.from_itk((*SHAPES[2][::-1], slices), np.zeros(3), (1, 1, thickness), np.eye(3))
    fixed, moving = (Volume(np.stack([v.array] * slices), grid) for v in (flat.fixed, flat.moving))
    field = run(method, fixed, moving).mapping.field
    assert flat.error(field[1:, 0]) < 0.2 * flat.error()
    assert np.abs(field[0]).max() < 0.1


@pytest.mark.parametrize("spoiled", ["fixed", "moving"])
def test_what_is_masked_out_has_no_say(method, spoiled):
    pair = KnownPair(2)
    volumes = {"fixed": pair.fixed, "moving": pair.moving}
    array, weight = volumes[spoiled].array.copy(), np.ones(SHAPES[2], np.float32)
    array[28:42, 30:44], weight[26:44, 28:46] = texture((14, 14), 1), 0
    errors = []
    for mask in (weight, None):
        volumes[spoiled] = sealed(Volume(array, pair.grid, mask))
        errors.append(pair.error(run(method, **volumes).mapping.field))
    assert errors[0] < min(0.2 * pair.error(), 0.7 * errors[1])


def test_one_level_refines_a_start_that_it_could_not_find(method, dimension):
    grid = Grid.unit(SHAPES[dimension])
    image, start = texture(grid.shape, 1.5), np.zeros((dimension, *grid.shape), np.float32)
    start[-1] = 9
    truth = start + smooth_field(grid.shape, rms=0.6)
    fixed, moving = Volume(warped(image, truth), grid), Volume(image, grid)
    field = run(method, fixed, moving, start, iterations=(40,)).mapping.field
    before, after = (np.abs(each - truth)[..., :-12].mean() for each in (start, field))
    assert after < 0.3 * before


@dataclass(frozen=True)
class Scaled(SquaredDifferences):
    factor: float

    def evaluate(self, pair):
        value, derivative, _ = super().evaluate(pair)
        return Evaluation(self.factor * value, np.float32(self.factor) * derivative)


@either_preset
def test_the_units_of_a_measure_do_not_matter(method, preset):
    pair = KnownPair(2)
    plain, *scaled = (
        run(method, pair.fixed, pair.moving, None, Scaled(factor), preset, iterations=(8,))
        for factor in (1, 1e-20, 3e25)
    )
    for other in scaled:
        gap = np.abs(other.mapping.field - plain.mapping.field).mean()
        assert gap < 0.01 * np.abs(plain.mapping.field).mean()


@either_preset
def test_any_thread_count_gives_the_same_bits(method, preset):
    pair, found = KnownPair(3, grid=Grid.unit((40, 50, 60))), []
    for threads in (1, 3):
        with kernels.using(threads=threads):
            outcome = run(method, pair.fixed, pair.moving, preset=preset, iterations=(10, 6))
        found.append(outcome.mapping.field)
    assert np.array_equal(*found)
    assert found[0].any()


@either_preset
def test_identical_images_give_a_zero_field_at_once(method, preset):
    image = KnownPair(2).moving
    outcome = run(method, image, replace(image, array=image.array.copy()), preset=preset)
    assert not outcome.mapping.field.any()
    assert not outcome.history


@either_preset
def test_a_measure_with_no_slope_ends_the_run(method, preset):
    pair = KnownPair(2)
    outcome = run(method, pair.fixed, pair.moving, None, Scaled(0), preset, iterations=(50,))
    assert outcome.stops == {0: "no force is left"}
    assert not outcome.mapping.field.any()


def test_a_run_that_stalls_stops_and_says_why(method):
    pair = KnownPair(2)
    noisy = pair.fixed.array + 0.2 * texture(SHAPES[2], sigma=0)
    outcome = run(method, Volume(noisy, pair.grid), pair.moving, iterations=(100_000,))
    assert "stalled" in outcome.stops[0]
    assert len(outcome.history) < 5000
