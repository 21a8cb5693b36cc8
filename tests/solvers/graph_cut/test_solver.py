import itertools

import numpy as np
import pytest
from synthetic import KnownPair, oblique_grid, texture, warped

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective import Level, Objective
from itk_regext._objective.images import image_term
from itk_regext.measures import Measure, VoxelMeasure


def run(fixed, moving, measure=None, preset="default", start=None, **options):
    plan = Plan.make("graph-cut", measure, preset, options)
    return deform(fixed, moving, Mapping(np.eye(fixed.array.ndim + 1), fixed.grid, start), plan)


def error_left(pair, *arguments, moving=None, **options):
    field = run(pair.fixed, moving or pair.moving, *arguments, **options).mapping.field
    return pair.error(field) / pair.error()


def bent_texture(truth, seed=0):
    grid, moving = Grid.unit(truth.shape[1:]), texture(truth.shape[1:], 1.5, seed)
    return Volume(warped(moving, truth), grid), Volume(moving, grid)


@pytest.mark.parametrize("measure", ["nad", "sad", "ssd", "lncc", "mi"])
def test_each_measure_recovers_a_known_field_and_the_energy_never_rises(measure, dimension):
    pair = KnownPair(dimension)
    outcome = run(pair.fixed, pair.moving, measure)
    assert pair.error(outcome.mapping.field) < 0.4 * pair.error()
    for _, rows in itertools.groupby(outcome.history, lambda row: row.level):
        values = [row.value for row in rows]
        assert values == sorted(values, reverse=True)
        assert values[-1] < values[0]


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_anisotropic_oblique_voxels(preset, dimension):
    pair = KnownPair(dimension, grid=oblique_grid(KnownPair(dimension).grid.shape))
    assert error_left(pair, preset=preset) < 0.35


@pytest.mark.parametrize("shape", [(1, 48, 48), (2, 48, 48), (48, 3, 48), (48, 48, 5)])
def test_thin_volumes(shape):
    truth = fields.zero_field(shape)
    truth[np.argmax(shape)] = 2.3
    found = run(*bent_texture(truth)).mapping.field
    assert np.median(np.linalg.norm(found - truth, axis=0)) < 0.15


def test_the_default_withstands_bias_noise_and_contrast_where_the_papers_term_fails():
    pair = KnownPair(3)
    ramp = np.linspace(0.5, 1.5, pair.grid.shape[-1])
    noise = 0.02 * np.random.default_rng(0).standard_normal(pair.grid.shape)
    spoiled = Volume((pair.moving.array**1.5 * ramp + noise).astype(np.float32), pair.grid)
    assert error_left(pair, moving=spoiled) < 0.35
    assert error_left(pair, "sad", moving=spoiled, match_intensities="none") > 0.6


def test_two_halves_slide_past_each_other():
    truth = fields.zero_field((96, 128))
    truth[1, :48], truth[1, 48:] = 7, -7
    errors = np.linalg.norm(run(*bent_texture(truth)).mapping.field - truth, axis=0)[:, 12:-12]
    assert np.delete(errors, np.s_[44:52], axis=0).mean() < 0.2


def test_the_paper_preset_finds_whole_voxel_jumps_and_reports_equation_7():
    truth = fields.zero_field((48, 48))
    truth[:, 12:36, 12:36] = np.reshape([4, -3], (2, 1, 1))
    grid = Grid.unit((48, 48))
    moving = np.random.default_rng(0).random(grid.shape, np.float32)
    fixed = warped(moving, truth)
    plan = Plan.make("graph-cut", preset="paper", options={"label_radius": 5})
    level = Level(Volume(fixed, grid), Volume(moving, grid), np.eye(3), iterations=3)
    *_, last = plan.solver(
        Objective([image_term(level, plan.measure)]), fields.zero_field(grid.shape), plan.options
    )
    assert (last.field == truth).all(axis=0).mean() > 0.98
    data = np.abs(fixed - warped(moving, last.field)).sum()
    jumps = sum(np.linalg.norm(np.diff(last.field, axis=k), axis=0).sum() for k in (1, 2))
    assert last.value * grid.voxels == pytest.approx(data + 0.05 * jumps, rel=1e-4)


def test_the_paper_preset_stops_when_a_cycle_changes_nothing():
    pair = KnownPair(2)
    outcome = run(pair.fixed, pair.moving, preset="paper", label_radius=2, iterations=(50,))
    assert outcome.stops == {0: "no move lowers the energy"}


@pytest.mark.parametrize("settings", [{}, {"preset": "paper", "label_radius": 2}])
def test_one_level_goes_on_from_a_starting_field(settings):
    truth = fields.zero_field((64, 64))
    truth[1] = 12
    found = run(*bent_texture(truth), start=truth - 1, iterations=(6,), **settings).mapping.field
    assert np.median(np.linalg.norm(found - truth, axis=0)) < 0.15


def test_what_the_masks_hide_does_not_count():
    pair = KnownPair(2)
    weight = np.ones(pair.grid.shape, np.float32)
    weight[28:44, 30:50] = 0
    found = []
    for seed in (1, 2):
        hidden = np.where(weight, pair.fixed.array, texture(pair.grid.shape, 1, seed))
        fixed = Volume(hidden, pair.grid, weight)
        found.append(run(fixed, pair.moving, iterations=(12,)).mapping.field)
    assert np.array_equal(*found)
    assert pair.error(found[0]) < 0.6 * pair.error()


def test_the_fold_free_option_removes_the_folds():
    grid = Grid.unit((64, 64))
    unrelated = [Volume(texture(grid.shape, seed=seed), grid) for seed in (0, 1)]
    smallest = [
        fields.smallest_jacobian(run(*unrelated, fold_free=choice).mapping.field)
        for choice in (False, True)
    ]
    assert smallest[0] < 0 < smallest[1]


def test_threads_and_back_ends_give_the_same_bits():
    pytest.importorskip("maxflow")
    pair = KnownPair(3)
    found = []
    for threads, backend in ((1, "native"), (2, "native"), (7, "native"), (2, "pymaxflow")):
        with kernels.using(threads=threads):
            options = {"iterations": (3, 1), "node_spacing": 0, "maxflow_backend": backend}
            outcome = run(pair.fixed, pair.moving, **options)
        found.append((outcome.mapping.field.tobytes(), outcome.history))
    assert found[1:] == found[:-1]


class Cauchy(VoxelMeasure):
    def voxel_costs(self, pair):
        return 0.1 * np.log1p(((pair.fixed - pair.moving).astype(float) / 0.1) ** 2)


def test_a_users_cost_serves_this_method_and_no_other():
    pair = KnownPair(2)
    assert error_left(pair, Cauchy()) < 0.4
    with pytest.raises(rx.OptionError, match="Cauchy has no derivative"):
        rx.register(pair.fixed.array, pair.moving.array, measure=Cauchy(), initial="none")


@pytest.mark.parametrize("costs", [lambda pair: 1.0, lambda pair: pair.fixed * np.nan])
def test_faulty_costs_are_named(costs):
    measure = Cauchy()
    measure.voxel_costs = costs
    with pytest.raises(rx.OptionError, match="one finite number for each voxel"):
        error_left(KnownPair(2), measure)


class OnlyDerivatives(Measure):
    def evaluate(self, pair):
        return 0.0, pair.fixed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"smoothness": -1}, "smoothness must be a number from 0"),
        ({"label_radius": 0}, "label set empty"),
        ({"measure": "dislocation"}, "cannot use the measure"),
        ({"measure": OnlyDerivatives()}, "voxel_costs"),
    ],
)
def test_bad_settings_are_refused_before_any_image_is_read(settings, message):
    with pytest.raises(rx.OptionError, match=message):
        rx.register("absent.nii", "absent.nii", method="graph-cut", **settings)


@pytest.mark.filterwarnings("error")
def test_a_huge_label_set_is_announced_before_the_first_cut():
    pair = KnownPair(3)
    with pytest.raises(rx.RegistrationWarning, match="24,036,018,003 cuts"):
        run(pair.fixed, pair.moving, preset="paper", label_radius=1000)
