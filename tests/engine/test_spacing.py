"""Headers whose voxel sizes are lost or wrong."""

import warnings

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from spoiled import Scene
from synthetic import smooth_field

import itk_regext as rx
from itk_regext._engine.grain import grain_of
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.rulers import Rulers
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def image(array, spacing):
    result = sitk.GetImageFromArray(np.float32(array))
    result.SetSpacing(np.broadcast_to(spacing, array.ndim).astype(float)[::-1])
    return result


@pytest.mark.parametrize("sigmas", [(2, 2), (2, 6), (3, 1.5, 1.5)])
def test_the_grain_of_blurred_noise_is_as_long_as_the_blur(sigmas):
    shape = {2: (300, 300), 3: (60, 60, 60)}[len(sigmas)]
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=shape), sigmas, mode="wrap"
    )
    grid = Grid.from_itk(shape, [0] * len(shape), [2] * len(shape), np.eye(len(shape)))
    survey = Survey.of(Volume(np.float32(noise), grid), background=-1.0)
    # The correlation is exp(-h² / 4σ²), and the mean difference goes as the root of 1 less that.
    lags = np.sqrt(-4 * np.log(1 - 0.4**2)) * np.hypot(sigmas, 0.7)
    assert np.allclose(grain_of(survey), 2 * lags, rtol=0.12)


def test_a_mapping_joins_the_same_voxels_under_other_headers():
    random, shape = np.random.default_rng(0), (9, 10, 11)

    def matrix():
        return np.vstack([np.eye(3, 4) + random.normal(0, 0.2, (3, 4)), [0, 0, 0, 1]])

    first, second = (Headers(Grid(shape, matrix()), Grid(shape, matrix())) for _ in range(2))
    mapping = Mapping(matrix(), first.fixed, smooth_field(shape, 1.0))
    carried = second.mapping(mapping, first)
    assert np.array_equal(
        mapping.nearest_voxels(first.moving), carried.nearest_voxels(second.moving)
    )


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(("size", "across"), [(1, 0.2), (1, 4), (1e-3, 1), (12, 1), (10, 0.3)])
def test_the_plain_call_makes_up_for_wrong_voxel_sizes_and_says_so(size, across, side, dimension):
    scene, spacings = Scene(dimension), [0.8, 0.8]
    spacings[side] = 0.8 * size * np.array([across, 1, 1][:dimension])
    with pytest.warns(rx.RegistrationWarning, match="the two headers seem to disagree"):
        result = rx.register(*map(image, (scene.fixed, scene.moving), spacings))
    assert scene.error(result) < 0.3 and result.verdict == "good"
    assert result.warped.GetSpacing() == image(scene.fixed, spacings[0]).GetSpacing()


@pytest.mark.parametrize("call", [rx.register, rx.align])
def test_thick_slices_of_a_part_that_lost_their_spacing_find_their_place(call):
    scene = Scene(3)
    stack = ndimage.uniform_filter1d(scene.moving, 3, axis=0)[10:34:3]
    with pytest.warns(rx.RegistrationWarning, match=r"1 × 1 × 0\.3\d times as large"):
        result = call(image(scene.moving, 1), image(stack, 1))
    voxels = np.argwhere(scene.kept[10:32]) + np.array([10, 0, 0])
    found = result.points_to_moving(voxels[:, ::-1], voxels=True)[:, ::-1] * [3, 1, 1]
    assert np.linalg.norm(found + np.array([10, 0, 0]) - voxels, axis=1).mean() < 0.5
    assert result.verdict == "good"


def test_two_stacks_without_a_spacing_are_compared_as_thick_slices():
    scene = Scene(3)
    stacks = [np.float32(each[2::4]) for each in (scene.fixed, scene.moving)]
    with pytest.warns(rx.RegistrationWarning, match="as if they lay about [345] apart"):
        bare = rx.register(*stacks)
    true = rx.register(*(image(each, [4, 1, 1]) for each in stacks))
    voxels = np.argwhere(scene.kept[2::4])[:, ::-1]
    gaps = bare.points_to_moving(voxels, voxels=True) - true.points_to_moving(voxels, voxels=True)
    assert np.linalg.norm(gaps * [1, 1, 4], axis=1).mean() < 0.15


def test_a_few_slices_without_a_size_find_their_place_in_a_volume():
    scene = Scene(3)
    volume = image(scene.moving, 1.9)
    result = rx.register(image(scene.moving[19:25], 1), volume)
    voxels = np.argwhere(scene.kept[19:25])[:, ::-1]
    found = result.points_to_moving(voxels, voxels=True)
    assert np.linalg.norm(found - voxels - np.array([0, 0, 19]), axis=1).mean() < 0.5


def test_a_slab_in_other_voxels_keeps_its_true_header():
    scene = Scene(3)
    slab = ndimage.uniform_filter1d(scene.moving, 2, axis=0)[14:32:2]
    with warnings.catch_warnings():
        warnings.simplefilter("error", rx.RegistrationWarning)
        result = rx.register(image(scene.fixed, 1), image(slab, [2, 1, 1]))
    assert np.allclose(result.affine[:3, :3], np.eye(3), atol=0.1)


@pytest.mark.parametrize(("height", "is_solid"), [(16, True), (26, False)])
def test_a_disc_and_an_ellipse_may_truly_differ(height, is_solid):
    def shape(radii):
        places = (np.indices((128, 128)).T - 63.5) / radii
        inside = np.linalg.norm(places, axis=-1) < 1
        return np.float32(inside * (1 + (not is_solid) * np.sin(9 * places).prod(axis=-1) / 2))

    with warnings.catch_warnings():
        warnings.simplefilter("error", rx.RegistrationWarning)
        result = rx.register(shape((40, 40)), shape((height, 44)))
    assert result.quality.match > 0.98 and result.verdict == "good"


def test_other_voxel_sizes_do_not_make_unlike_images_match(dimension):
    fixed, moving = Scene(dimension, 0).fixed, Scene(dimension, 10).moving
    with pytest.warns(rx.RegistrationWarning) as caught:
        result = rx.register(image(fixed, 1), image(moving, [0.25, 1, 1][:dimension]))
    assert result.verdict == "failed"
    assert not any("voxel sizes" in str(each.message) for each in caught)


def test_roughness_does_not_depend_on_the_unit_of_a_header():
    scene = Scene(3)
    plain = rx.register(image(scene.fixed, 0.8), image(scene.moving, 0.8))
    with pytest.warns(rx.RegistrationWarning, match="the two headers seem to disagree"):
        tenfold = rx.register(image(scene.fixed, 8), image(scene.moving, 0.8))
    assert plain.quality.sdlogj > 0.05
    assert tenfold.quality.sdlogj == pytest.approx(plain.quality.sdlogj, rel=0.2)


@pytest.mark.parametrize(("spacing", "factor"), [(1, 14), (0.8, 10)])
def test_only_a_stated_voxel_size_is_taken_to_be_off_by_a_whole_unit(spacing, factor):
    scene, shape = Scene(2), Scene(2).moving.shape
    grids = (Grid.from_itk(shape[::-1], [0, 0], [n, n], np.eye(2)) for n in (spacing, spacing / 14))
    pair = SurveyedPair.of(*(Volume(np.float32(scene.moving), grid) for grid in grids))
    (octaves,) = Rulers(pair, np.eye(2)).suspicions(np.eye(3))
    assert 2**-octaves == pytest.approx([factor] * 2, rel=0.02)


@pytest.mark.parametrize(("spacing", "is_named"), [(1, False), (0.2, True)])
def test_a_failure_names_images_of_very_different_widths(spacing, is_named):
    first, second = np.random.default_rng(0).random((2, 60, 60))
    with pytest.warns(rx.RegistrationWarning, match="match poorly"):
        result = rx.register(image(first, 1), image(second, spacing))
    assert ("the fixed image is 5 times as wide" in " ".join(result.warnings)) == is_named
