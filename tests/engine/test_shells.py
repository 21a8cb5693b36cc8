"""The start, the trial and the verdict, where only one image shows the scalp round a brain."""

import numpy as np
import pytest
from spoiled import Scene, faint_scalp
from synthetic import texture

from itk_regext._engine.evidence import Evidence
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.shared import one_lies_within
from itk_regext._engine.start.inside import placed_by_the_insides
from itk_regext._engine.trial import Trial, Trials, shared_part
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def head_and_brain(dimension, seed=0, brain_seed=None):
    """They lie in one place, but for a slight field."""
    head, brain = Scene(dimension, seed), Scene(dimension, brain_seed or seed)
    faint_scalp(head)
    faint_scalp(brain)
    grid = Grid.unit(head.fixed.shape)
    volumes = (Volume(np.float32(each), grid) for each in (head.fixed, brain.moving))
    return SurveyedPair.of(*volumes), grid


def swollen(grid, size, shift=0.0):
    """The pose that enlarges the brain towards the scalp."""
    axes = np.eye(grid.dimension)
    return affine_matrix(axes / size, (1 - 1 / size) * grid.center + shift * axes[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_insides_bring_back_a_brain_that_was_shifted_to_the_scalp(seed, dimension):
    pair, grid = head_and_brain(dimension, seed)
    shift = 0.1 * min(grid.shape)
    wrong = swollen(grid, 1.1, shift)
    found = placed_by_the_insides(pair.fixed, pair.moving, wrong, wrong, lambda pose: pose)
    assert np.linalg.norm(apply_matrix(found, grid.center) - grid.center) < shift / 3


def test_the_insides_leave_a_right_pose_alone(dimension):
    pair, grid = head_and_brain(dimension)
    right = swollen(grid, 1)
    assert placed_by_the_insides(pair.fixed, pair.moving, right, right, lambda pose: pose) is None


def test_only_a_body_that_the_other_surrounds_lies_within_it(dimension):
    pair, grid = head_and_brain(dimension)
    head, brain = pair.fixed.survey, pair.moving.survey
    in_place, across = swollen(grid, 1), swollen(grid, 1, shift=0.4 * max(grid.shape))
    assert one_lies_within(head, brain, in_place) and one_lies_within(brain, head, in_place)
    assert not one_lies_within(head, brain, across)


@pytest.mark.parametrize("seed", range(3))
def test_a_trial_hides_half_a_scalp_that_would_drag_the_brain_out(seed):
    shape = (56, 56, 56)
    places = np.indices(shape) / 27.5 - 1
    radius, grid = np.linalg.norm(places, axis=0), Grid.unit(shape)
    brain = (radius < 0.7) * (0.625 + 0.15 * texture(shape, 1.9, seed))
    scalp = 0.7 * (radius >= 0.7) * (radius < 0.84) * (places[0] < 0.1)
    scans = np.random.default_rng(seed).normal([brain + scalp, brain], 0.01)
    pair = SurveyedPair.of(*(Volume(np.float32(each), grid) for each in scans))
    start = Mapping.identity(grid)

    def error(shown):
        field = Trial(shown, start, Guidance()).stiff_mapping.on(grid).field
        return np.linalg.norm(field, axis=0)[radius < 0.7].mean()

    shared = shared_part(pair, Trials(start, Guidance()))
    assert error(shared) < 0.7 * error(pair.shared(start.affine))


def test_the_insides_vouch_for_a_brain_in_its_own_head_and_not_in_another():
    own, grid = head_and_brain(3)
    other, _ = head_and_brain(3, brain_seed=7)
    in_place = Mapping.identity(grid)
    # With so slight a lead, the whole images alone would leave the right mapping to chance.
    assert Evidence.of(own, in_place, lead=6.0).is_convincing
    assert Evidence.of(other, in_place, lead=6.0).is_chance


def in_one_outline(first, second):
    """Two balls with these insides, in noisy air."""
    grid, random = Grid.unit(first.shape), np.random.default_rng(0)
    body = np.linalg.norm(np.indices(first.shape).T - grid.center, axis=-1).T < 19
    images = (body * (1 + each) + random.normal(0, 0.003, grid.shape) for each in (first, second))
    pair = SurveyedPair.of(*(Volume(np.float32(each), grid) for each in images))
    return Evidence.of(pair, Mapping.identity(grid), lead=20.0)


def test_a_narrow_score_that_rests_on_the_outline_does_not_convince(monkeypatch):
    monkeypatch.setattr("itk_regext._engine.evidence._BEYOND_DOUBT", np.inf)
    own, other = (texture((48, 48, 48), 2, seed) for seed in (1, 2))
    alike, unlike = in_one_outline(own, own), in_one_outline(own, other)
    assert alike.is_convincing
    assert unlike.is_hollow and not unlike.is_convincing and not unlike.is_chance
