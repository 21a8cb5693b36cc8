"""One image that was exported through a display window."""

import numpy as np
import pytest
from spoiled import Scene, skull

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.windowing import windowed_alike
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def aligned(scene):
    grid = Grid.unit(scene.fixed.shape)
    pair = SurveyedPair.of(*(Volume(np.float32(n), grid) for n in (scene.fixed, scene.moving)))
    return pair, Mapping(np.eye(grid.dimension + 1), grid, np.float32(scene.truth))


def with_noise(scene):
    scene.fixed, scene.moving = (
        each + scene.random.normal(0, 0.01, each.shape) for each in (scene.fixed, scene.moving)
    )
    return scene


@pytest.mark.parametrize("high", [0.8, np.inf])
@pytest.mark.parametrize(("narrow", "wide"), [("fixed", "moving"), ("moving", "fixed")])
def test_the_other_image_gets_the_same_window(narrow, wide, high, dimension):
    scene = with_noise(Scene(dimension))
    setattr(scene, narrow, 500 * getattr(scene, narrow).clip(0.45, high))
    pair, mapping = aligned(scene)
    clipped = getattr(windowed_alike(pair, mapping), wide).volume.array
    assert clipped.min() == pytest.approx(0.45, abs=0.04)
    assert clipped.max() == pytest.approx(min(high, getattr(pair, wide).survey.span[1]), abs=0.04)


def test_a_stripped_skull_is_no_window(dimension):
    scene = Scene(dimension)
    skull(scene)
    pair, mapping = aligned(scene)
    assert windowed_alike(pair, mapping) is pair


def test_the_plain_call_is_as_right_as_if_both_had_the_window(dimension):
    scene = with_noise(Scene(dimension))
    scene.fixed = scene.fixed.clip(0.55, 0.8)
    result = scene.register()
    scene.moving = scene.moving.clip(0.55, 0.8)
    assert scene.error(result) < 1.2 * scene.error(scene.register()) and result.verdict == "good"
