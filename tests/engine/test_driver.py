from dataclasses import replace

import numpy as np
import pytest
from synthetic import SHAPES, KnownPair, oblique_grid, smooth_field

from itk_regext._engine import region
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._native import instruction_sets, kernels


def run(pair, start=None, progress=None, should_stop=None, **options):
    start = start or Mapping.identity(pair.fixed.grid)
    return deform(pair.fixed, pair.moving, start, Plan.make(options=options), progress, should_stop)


def test_any_thread_count_gives_the_same_bits():
    pair, found = KnownPair(3, grid=oblique_grid((50, 70, 60))), []
    for threads in (1, 2, 7):
        with kernels.using(threads=threads):
            found.append(run(pair, iterations=(5, 5, 3)))
    for other in found[1:]:
        assert np.array_equal(other.mapping.field, found[0].mapping.field)
        assert other.history == found[0].history


def test_every_instruction_set_finds_the_deformation():
    pair = KnownPair(3)
    for name in instruction_sets():
        with kernels.using(instruction_set=name):
            assert pair.error(run(pair).mapping.field) < 0.15 * pair.error()


def test_the_moving_images_storage_does_not_matter():
    pair = KnownPair(3, grid=oblique_grid(SHAPES[3]))
    expected = run(pair).mapping.field
    stored = np.ascontiguousarray(pair.moving.array.transpose(2, 0, 1)[::-1])
    to_old_index = affine_matrix([[0, 1, 0], [0, 0, 1], [-1, 0, 0]], [0, 0, len(stored) - 1])
    pair.moving = Volume(stored, Grid(stored.shape, pair.grid.to_physical @ to_old_index))
    assert np.linalg.norm(run(pair).mapping.field - expected, axis=0)[pair.inside].mean() < 0.05


def test_progress_counts_the_work_of_each_level():
    seen = []
    outcome = run(KnownPair(2), progress=seen.append, iterations=(3, 0, 2))
    assert seen == outcome.history
    assert [(row.level, row.iteration) for row in seen] == [(0, 1), (0, 2), (0, 3), (2, 1), (2, 2)]
    assert sorted(row.fraction for row in seen) == [row.fraction for row in seen]
    assert seen[-1].fraction == 1


def test_stopping_at_a_coarse_level_gives_the_mapping_so_far():
    pair, seen = KnownPair(2), []
    outcome = run(pair, None, seen.append, lambda: len(seen) == 15, iterations=(30, 30))
    assert len(outcome.history) == 15
    assert outcome.stops == {0: "it was asked to stop"}
    assert pair.error(outcome.mapping.field) < 0.5 * pair.error()


def test_a_starting_field_keeps_its_detail_through_coarse_levels():
    pair = KnownPair(2)
    ripple = smooth_field(pair.grid.shape, rms=0.1, sigma=0.7)
    start = Mapping(np.eye(3), pair.grid, pair.truth + ripple)
    field = run(pair, start, iterations=(2, 0, 0)).mapping.field
    kept, given = (np.diff(each, 2).ravel() for each in (field - pair.truth, ripple))
    assert kept @ given / (given @ given) == pytest.approx(1, abs=0.05)
    assert np.array_equal(start.field, pair.truth + ripple)


def test_a_bias_field_is_evened_out():
    pair = KnownPair(3)
    ramp = np.linspace(0.6, 1.4, pair.grid.shape[-1], dtype=np.float32)
    pair.moving = replace(pair.moving, array=pair.moving.array * ramp)
    evened, plain = (
        pair.error(run(pair, match_intensities=choice).mapping.field)
        for choice in ("bias", "histogram")
    )
    assert evened < 0.8 * plain


def test_empty_space_is_cropped_away_and_stays_still():
    pair = KnownPair(2)
    padded = [np.pad(volume.array, 70) for volume in (pair.fixed, pair.moving)]
    pair.fixed, pair.moving = (Volume(array, Grid.unit(array.shape)) for array in padded)
    box = region.work_box(pair.fixed, pair.moving, Mapping.identity(pair.fixed.grid), margin=4)
    assert all(60 < side.start < 80 for side in box)
    assert pair.fixed.array[box].sum() == pytest.approx(pair.fixed.array.sum())
    field = run(pair).mapping.field
    assert pair.error(field[:, 70:-70, 70:-70]) < 0.15 * pair.error()
    assert not field[:, :30].any()


def test_a_field_fades_out_of_its_box_without_folding():
    outwards = np.full((2, 10, 10), 9, np.float32)
    whole = region.extend(outwards, (slice(60, 70),) * 2, (140, 140))
    assert np.array_equal(whole[:, 60:70, 60:70], outwards)
    assert fields.smallest_jacobian(whole) > 0.5
    assert not whole[:, -1].any()
