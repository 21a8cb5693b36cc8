"""A steep ramp of brightness is taken out of one image, and anatomy is not."""

import numpy as np
import pytest
from spoiled import Scene, coil, speckle

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.ramp import without_ramps
from itk_regext._engine.survey import Survey
from itk_regext._engine.trial import with_true_ramp
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def surveyed(array):
    return Survey.of(Volume(np.float32(array), Grid.unit(array.shape)))


@pytest.mark.parametrize("air", [0, -1000])
@pytest.mark.parametrize("seed", range(3))
def test_a_steep_ramp_is_taken_out_along_any_direction(dimension, seed, air):
    scene = Scene(dimension)
    way = np.random.default_rng(seed).normal(size=dimension)
    along = np.tensordot(way, scene.places, 1)
    along /= along[scene.moving > 0].std()
    clean = surveyed(scene.fixed)
    kept, evened = without_ramps(clean, surveyed(air + 900 * scene.moving * np.exp(0.6 * along)))
    core = (scene.radius < 0.8) & (scene.moving > 0.1)
    rest = np.log((evened.volume.array[core] - air) / scene.moving[core])
    assert abs(np.polyfit(along[core], rest, 1)[0]) < 0.1 and kept is clean


def test_a_mild_ramp_and_a_dark_half_are_left_alone(dimension):
    scene = Scene(dimension)
    across = scene.places[-1] / scene.places[-1][scene.moving > 0].std()
    for gain in (1, np.exp(0.15 * across), np.where(across > 0, 1, 0.3)):
        survey = surveyed(scene.moving * gain)
        assert without_ramps(survey, survey) == (survey, survey)


def test_a_milder_ramp_goes_too_if_the_other_image_has_a_steep_one(dimension):
    scene = Scene(dimension)
    across = scene.places[-1] / scene.places[-1][scene.moving > 0].std()
    mild, steep = (surveyed(scene.moving * np.exp(slope * across)) for slope in (0.3, 0.55))
    assert without_ramps(mild, mild)[0] is mild and without_ramps(mild, steep)[0] is not mild


@pytest.mark.parametrize("is_anatomy", [False, True])
def test_a_lone_ramp_is_put_back_if_the_other_image_predicts_it(dimension, is_anatomy):
    scene = Scene(dimension)
    across = scene.places[-1] / scene.places[-1][scene.moving > 0].std()
    steep = scene.moving * np.exp(0.55 * across)
    # The root has the same anatomy, with too mild a ramp to be taken out.
    other = steep**0.2 if is_anatomy else scene.moving
    pair = SurveyedPair.of(*(surveyed(each).volume for each in (steep, other)))
    assert pair.fixed.ramped is not None and pair.moving.ramped is None
    checked = with_true_ramp(pair, Mapping.identity(pair.fixed.volume.grid))
    assert checked.fixed is (pair.fixed.ramped if is_anatomy else pair.fixed)


def test_speckle_is_not_given_a_ramp_of_its_own(dimension):
    scene = Scene(dimension)
    coil(scene)
    speckle(scene)
    survey = surveyed(scene.fixed)
    assert survey.has_speckle and without_ramps(survey, survey) == (survey, survey)
