"""What an instrument or a program added to a scan is left out, and what anatomy drew is not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from spoiled import Scene
from synthetic import organ, smooth_field, texture

from itk_regext._engine.field_of_view import within_view
from itk_regext._engine.outline import Outline
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume

AIR, GLASS = -1000, 240


def viewed(array, mask=None):
    weight = None if mask is None else np.float32(mask)
    return within_view(Survey.of(Volume(np.float32(array), Grid.unit(array.shape), weight)))


def as_ct(scene, array):
    tissue = 500 * (array - 0.6)
    return np.where(array > 0.15, tissue, AIR) + scene.random.normal(0, 8, array.shape)


def as_slide(scene, array):
    return GLASS - 150 * array + scene.random.normal(0, 1.5, array.shape)


def turned_box(scene):
    rows, columns = scene.places[-2:]
    along, across = 0.96 * rows + 0.28 * columns, 0.96 * columns - 0.28 * rows
    return (np.abs(along) < 0.77) & (np.abs(across) < 0.95)


def circle(scene):
    return np.hypot(*scene.places[-2:]) < 1.02


def bent_box(scene):
    waves = smooth_field(scene.radius.shape, 0.025, sigma=12)
    return (np.abs(scene.places + waves)[-2:] < 0.9).all(axis=0)


VIEWS = [turned_box, circle, bent_box]
SCANS = [(as_ct, 0, AIR), (as_ct, -3024, AIR), (as_slide, 0, GLASS), (as_slide, 255, GLASS)]


@pytest.mark.parametrize(("scanned", "padding", "background"), SCANS)
@pytest.mark.parametrize("view", VIEWS)
def test_only_what_is_outside_the_view_is_left_out(view, scanned, padding, background, dimension):
    scene = Scene(dimension)
    inside = view(scene)
    survey = viewed(np.where(inside, scanned(scene, scene.fixed), padding))
    assert not survey.volume.weight[~inside].any()
    assert survey.volume.weight[ndimage.minimum_filter(inside, 5, mode="nearest")].mean() > 0.99
    assert survey.background == pytest.approx(background, abs=10)


@pytest.mark.parametrize("scanned", [as_ct, as_slide])
@pytest.mark.parametrize("view", VIEWS)
def test_zeros_round_one_view_do_not_pull(view, scanned, dimension):
    scene = Scene(dimension)
    scene.fixed, scene.moving = (scanned(scene, n) for n in (scene.fixed, scene.moving))
    scene.keep(view(scene))
    result = scene.register()
    assert scene.error(result) < 0.35 and result.verdict == "good"


def test_the_ripples_that_a_spline_leaves_in_the_padding_go_with_it():
    scene = Scene(2)
    inside = turned_box(scene)
    picture = np.round(ndimage.shift(as_slide(scene, scene.fixed) * inside, 0.4, mode="nearest"))
    assert np.count_nonzero(picture[~inside]) > 300
    survey = viewed(picture)
    assert survey.volume.weight[~inside].mean() < 0.002
    assert survey.background == pytest.approx(GLASS, abs=5)


def test_a_cylinder_within_a_larger_grid_is_a_view():
    inside = np.hypot(*Scene(3).places[-2:]) < 0.7
    survey = viewed(inside * (1 + texture(inside.shape)))
    assert survey.volume.weight.any() and not survey.volume.weight[~inside].any()


def test_a_mask_of_the_user_holds_as_well():
    scene = Scene(2)
    inside, mask = turned_box(scene), scene.radius > 0.2
    weight = viewed(inside * as_slide(scene, scene.fixed), mask).volume.weight
    assert weight.any() and not weight[~(inside & mask)].any()


def stripped_bodies(dimension):
    scene = Scene(dimension)
    box = (np.abs(scene.places) < 0.7).all(axis=0)
    lungs = np.linalg.norm([*scene.places[:-1], 2.2 * np.abs(scene.places[-1]) - 1.2], axis=0) < 1
    grain = 0.5 + texture(box.shape)
    yield "ellipsoid", organ(box.shape)[0]
    yield "interpolated ellipsoid", ndimage.shift(organ(box.shape)[0], 0.4)
    yield "block", box * grain
    yield "two lungs that fill the grid", lungs * grain


def test_the_outline_of_a_stripped_body_stays(dimension):
    for name, array in stripped_bodies(dimension):
        volume = viewed(array).volume
        assert volume.weight is None and np.array_equal(volume.array, np.float32(array)), name


def test_padding_with_the_value_of_a_tissue_becomes_air(dimension):
    scene = Scene(dimension)
    body = scene.fixed > 0.3
    standard = body * (scene.fixed - scene.fixed[body].mean()) / scene.fixed[body].std()
    array = viewed(standard).volume.array
    assert np.array_equal(array[body], np.float32(standard[body]))
    assert np.mean(array[~body] < np.quantile(standard[body], 0.01)) > 0.99

    scene.fixed = standard
    result = scene.register()
    assert scene.error(result) < 0.45 and result.settings["measure"] != "mi"


def test_a_signed_map_that_fades_to_zero_stays(dimension):
    scene = Scene(dimension)
    signed = (texture(scene.radius.shape) - 0.5) * np.maximum(0.8 - scene.radius, 0) ** 2
    assert np.array_equal(viewed(signed).volume.array, np.float32(signed))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 3), st.integers(0, 2**32 - 1))
def test_what_planes_cut_out_is_convex_until_it_is_notched(dimension, seed):
    places = np.indices([40] * dimension).T - 19.5
    normals = np.random.default_rng(seed).normal(size=(dimension, 6))
    is_padding = (places @ (normals / np.linalg.norm(normals, axis=0)) > 13).any(axis=-1)
    assert Outline(is_padding).concavity <= 0.0005
    assert Outline(is_padding | (places[..., :2] > 0).all(axis=-1)).concavity > 0.01


def test_padding_that_a_mask_parts_from_the_body_stays():
    radius = Scene(2).radius
    standard = (radius < 0.8) * (texture(radius.shape) - 0.5)
    survey = viewed(standard, (radius < 0.6) | (radius > 1))
    assert np.array_equal(survey.volume.array, np.float32(standard))
