"""Slices that are lost, or that each have a brightness of their own."""

import numpy as np
import pytest
from spoiled import Scene
from synthetic import texture

from itk_regext._engine.banding import without_banding
from itk_regext._engine.lost_slices import without_lost_slices
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume


def volume(array):
    return Volume(np.float32(array), Grid.unit(array.shape))


@pytest.mark.parametrize("value", [0, 0.5])
@pytest.mark.parametrize("axis", [0, -1])
def test_lost_slices_and_no_others_are_left_out(axis, value, dimension):
    scan = Scene(dimension).moving
    lost = np.zeros(scan.shape, bool)
    np.moveaxis(lost, axis, 0)[[20, 21, 30]] = True
    assert np.array_equal(without_lost_slices(volume(np.where(lost, value, scan))).weight, ~lost)


def test_the_space_between_two_bodies_or_in_a_drawing_is_not_lost():
    rows, columns = np.indices((120, 60))
    limbs = (np.hypot(np.abs(rows - 59.5) - 30, columns - 30) < 27) * (0.5 + texture(rows.shape))
    bars = (np.abs(columns - 30) < 20) * (rows % 20 > 3)
    for each in (limbs, bars):
        assert not each[60].any() and without_lost_slices(volume(each)).weight is None


def banded(array, axis, seed):
    gains = np.exp(np.random.default_rng(seed).normal(0, 0.25, array.shape[axis]))
    return np.moveaxis(np.moveaxis(array, axis, -1) * gains, -1, axis)


@pytest.mark.parametrize("air", [0, -1000])
@pytest.mark.parametrize("axis", range(3))
def test_banding_is_taken_out_along_any_axis(axis, air):
    scene = Scene(3)
    scan, core = scene.moving, scene.radius < 0.6

    def steps(array):
        ratios = np.ma.log(np.ma.array(array, mask=~core) / scan)
        return np.abs(np.diff(ratios, axis=axis)).mean()

    spoiled = banded(scan, axis, 0)
    evened = without_banding(Survey.of(volume(air + 900 * spoiled))).volume.array - air
    assert steps(evened) < 0.15 * steps(spoiled)
    assert np.allclose(evened[scan == 0], 0, atol=1e-3)


def test_anatomy_and_a_smooth_ramp_are_no_banding():
    scene = Scene(3)
    blob = np.exp(-4 * np.square(scene.places).sum(axis=0))
    for each in (scene.moving, scene.moving * np.exp(2 * scene.places[0]), blob):
        survey = Survey.of(volume(each))
        assert without_banding(survey) is survey


def test_the_plain_call_sees_through_bands_and_gaps():
    scene = Scene(3)
    scene.fixed, scene.moving = banded(scene.fixed, 0, 1), banded(scene.moving, 0, 2)
    scene.fixed[20:22] = 0
    result = scene.register()
    assert scene.error(result) < 0.3 and result.verdict == "good"
