"""The plain call on a small pair with a known mapping, under each kind of hardship."""

import numpy as np
import pytest
import SimpleITK as sitk
from spoiled import (
    Scene,
    bias,
    cavity,
    coil,
    cylinder,
    doubled,
    faint_scalp,
    half_missing,
    halved,
    implant,
    noise,
    one_coil,
    other_contrast,
    saturation,
    skull,
    speckle,
    turned,
)
from synthetic import smooth_field, texture, warped

import itk_regext as rx
from itk_regext._engine.shared import outlines_meet, unshared
from itk_regext._engine.survey import Survey
from itk_regext._engine.trial import Trial
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume

ALONE = [turned, doubled, halved, half_missing, cylinder, cavity]
ALONE += [skull, faint_scalp, speckle, other_contrast, bias, coil, implant, noise, saturation]
TOGETHER = [(turned, noise), (doubled, cylinder), (bias, half_missing), (other_contrast, cavity)]
TOGETHER += [(bias, speckle), (turned, other_contrast, skull), (other_contrast, coil)]
TOGETHER += [(speckle, half_missing), (other_contrast, one_coil)]


def names(hardships):
    return " and ".join(each.__name__ for each in hardships)


@pytest.mark.parametrize("hardships", [*zip(ALONE), *TOGETHER], ids=names)
def test_the_plain_call_is_right_and_says_so(hardships, dimension):
    scene = Scene(dimension)
    for spoil in hardships:
        spoil(scene)
    result = scene.register()
    # The field that the start alone cannot follow is about a voxel long.
    assert scene.error(result) < 0.6
    assert (result.verdict, result.warnings, result.quality.folded_voxels) == ("good", [], 0)


@pytest.mark.parametrize("seed", range(1, 8))
def test_outlines_that_the_field_rightly_parts_raise_no_alarm(seed, dimension):
    scene = Scene(dimension, seed)
    faint_scalp(scene)
    result = scene.register()
    assert scene.error(result) < 0.6 and result.warnings == []


def surveyed(array, mask=None):
    weight = None if mask is None else np.float32(mask)
    return Survey.of(Volume(np.float32(array), Grid.unit(array.shape), weight))


def hides_air(own, other, mask=None):
    return unshared(surveyed(own, mask), surveyed(other), np.eye(own.ndim + 1)).any()


def test_noisy_air_is_hidden_only_where_the_other_image_has_a_shell_all_round(dimension):
    scene = Scene(dimension)
    brain = scene.moving + scene.random.normal(0, 0.01, scene.moving.shape)
    shell = 0.7 * (scene.radius > 0.8) * (scene.radius < 1.05)
    assert hides_air(brain, brain + shell)
    assert not hides_air(brain + shell, brain)
    assert not hides_air(brain, brain + shell * (scene.places[-1] > 0.3))
    assert not hides_air(brain, brain, mask=scene.radius < 0.6)


def test_what_a_mask_leaves_out_is_no_gap_between_outlines():
    places = np.indices((120, 120)) - 59.5
    small, large = (
        (np.hypot(*places) < radius) * (0.5 + texture((120, 120))) for radius in (36, 48)
    )
    fixed, moving = surveyed(small, places[0] < 0), surveyed(large)
    start = Mapping.identity(fixed.grid)
    swollen = Mapping(start.affine, fixed.grid, np.float32(places / 3))
    assert outlines_meet(fixed, moving, start, swollen)
    assert not outlines_meet(fixed, moving, start, start)


def test_speckle_is_found_in_a_slab_with_padding_round_it(dimension):
    scene = Scene(dimension)
    speckle(scene)
    slab = np.abs(scene.places[-1]) < 0.3
    scene.keep(slab)
    survey = surveyed(scene.fixed)
    assert survey.has_speckle and survey.blank[~slab | (scene.radius > 1)].mean() > 0.98
    assert survey.blank[scene.kept].mean() < 0.02


def test_a_fine_scalp_inside_the_padding_is_no_speckle():
    radius = np.hypot(*(np.indices((90, 90)) - 44.5))
    layers = 0.55 + 0.45 * np.sin(1.6 * radius)
    head = np.where(radius < 28, 0.3 + 0.2 * texture(radius.shape), layers) * (radius < 38)
    survey = surveyed(head)
    assert not survey.has_speckle and not survey.blank[radius < 37].any()


def test_a_mask_that_slips_through_the_lattice_is_surveyed():
    mask = np.zeros((700, 700))
    mask[300, 200:500] = 1
    survey = surveyed(texture(mask.shape), mask)
    assert not survey.content.any() and np.isfinite(survey.signal).all()


def test_empty_slices_round_a_few_thick_ones_are_padding():
    scan = texture((10, 60, 60)) + np.float32(0.2)
    scan[:3] = scan[7:] = 0
    survey = Survey.of(Volume(scan, Grid(scan.shape, np.diag([8.0, 1, 1, 1]))))
    assert np.array_equal(survey.blank, scan == 0)


def test_the_settings_say_what_ran_and_repeat_it(dimension):
    scene = Scene(dimension)
    other_contrast(scene)
    result = scene.register()
    settings = result.settings
    assert settings["measure"] == "mi" and "differ in contrast" in settings["reason"]
    again = scene.register(**settings.pop("options"), **settings)
    assert np.array_equal(again._mapping.field, result._mapping.field)


def test_one_body_gets_a_stiff_field_and_two_bodies_a_supple_one():
    scene = Scene(2)
    assert scene.register().settings["options"]["step_rule"] == "newton"
    scene.fixed = warped(scene.moving, smooth_field(scene.fixed.shape, 1.8, sigma=3))
    assert scene.register().settings["method"] == "dislocation"


@pytest.mark.parametrize("is_near", [True, False])
def test_two_bodies_in_two_contrasts_get_a_supple_field_after_a_stiff_one_or_self_similarity(
    is_near, monkeypatch
):
    if not is_near:
        monkeypatch.setattr(Trial, "backward_detail_gain", lambda _: 0.0)
    scene = Scene(3)
    scene.truth = smooth_field(scene.fixed.shape, 1.5, sigma=3)
    scene.fixed = warped(scene.moving, scene.truth)
    other_contrast(scene)
    result = scene.register()
    assert "a supple field" in result.settings["reason"]
    options = result.settings["options"]
    assert result.settings["measure"] == "mi" and bool(options["stiff_steps"]) == is_near
    assert options["coarse_measure"] == ("same" if is_near else "mind")
    assert scene.error(result) < 0.5 * scene.error(scene.register(iterations=0))


@pytest.mark.parametrize(
    "options", [{"measure": "ssd"}, {"iterations": 2}, {"preset": "paper", "iterations": 1}]
)
def test_a_call_that_sets_an_option_still_means_dislocation(options):
    assert Scene(2).register(initial="none", **options).settings["method"] == "dislocation"


def test_a_header_that_mirrors_is_followed_but_fails_aloud(dimension):
    scene = Scene(dimension)
    scene.linear[0, 0] = -1
    with pytest.warns(rx.RegistrationWarning, match="mirrors the moving image"):
        result = scene.register()
    assert scene.error(result) < 0.6 and result.verdict == "failed"
    assert scene.register(initial=result).verdict == "doubtful"


@pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")
def test_a_rigid_start_never_mirrors():
    scene = Scene(3)
    scene.linear[0, 0] = -1
    result = scene.register(initial="rigid")
    assert np.linalg.det(result.affine) > 0 and result.verdict == "failed"


@pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")
@pytest.mark.parametrize("seed", [3, 4, 5])
def test_only_a_pose_between_like_images_stands_out(seed, dimension):
    scene = Scene(dimension)
    like = scene.register(iterations=0)._origin.evidence
    scene.moving = Scene(dimension, seed).moving
    other = scene.register(iterations=0)._origin.evidence
    assert like.lead > 4 * other.lead and other.is_chance


def unlike(scene):
    scene.moving = Scene(scene.fixed.ndim, seed=7).moving


def only_noise(scene):
    scene.fixed, scene.moving = scene.random.random((2, *scene.fixed.shape))


@pytest.mark.parametrize("spoil", [unlike, only_noise])
def test_a_pair_with_nothing_in_common_fails_aloud(spoil):
    scene = Scene(3)
    spoil(scene)
    with pytest.warns(rx.RegistrationWarning, match="match poorly.*same anatomy"):
        result = scene.register()
    assert result.verdict == "failed"


@pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")
def test_opposite_halves_are_not_good():
    scene = Scene(3)
    scene.fixed, scene.moving = scene.fixed[..., :27], scene.moving[..., -27:]
    assert scene.register().verdict != "good"


def test_a_field_that_spoils_one_part_is_doubted(dimension):
    scene = Scene(dimension)
    scene.fixed = scene.moving + scene.random.normal(0, 0.01, scene.moving.shape)

    def result(reach):
        shifts = np.zeros((*scene.fixed.shape, dimension))
        shifts[..., 0] = reach * np.clip(4 * np.abs(scene.places[0]) - 1, 0, 1)
        field = sitk.GetImageFromArray(shifts, isVector=True)
        return scene.register(initial=field, iterations=0)

    spoiled = result(3)
    assert (result(0.1).verdict, spoiled.verdict) == ("good", "doubtful")
    assert "of the edges agree worse" in spoiled.warnings[-1]


def test_a_stack_of_a_few_slices_is_found_at_half_the_size():
    scene = Scene(3)
    scene.fixed, scene.moving = (each[19:25] for each in (scene.fixed, scene.moving))
    scene.truth, scene.kept = scene.truth[:, 19:25], scene.kept[19:25]
    halved(scene)
    result = scene.register()
    assert scene.error(result) < 0.8 and result.verdict == "good"


def test_a_wrong_start_is_not_good_however_well_the_solver_fits():
    scene = Scene(3)
    centre = (np.array(scene.fixed.shape[::-1]) - 1) / 2
    upside_down = sitk.Euler3DTransform(centre.tolist(), 0, 0, np.pi)
    result = scene.register(method="dislocation", initial=upside_down)
    assert result.quality.match > 0.9 and result.verdict == "failed"
    assert 'initial "affine"' in result.warnings[-1]


@pytest.mark.filterwarnings("ignore:The images match poorly")
@pytest.mark.parametrize("slice_moves", [False, True])
def test_a_slice_is_judged_alike_as_either_image(slice_moves):
    def verdict(volume):
        images = [sitk.GetImageFromArray(np.float32(each)) for each in (scene.fixed, volume)]
        images[0] = images[0][:, :, 24:25]
        return rx.register(*images[:: -1 if slice_moves else 1]).verdict

    scene = Scene(3)
    assert verdict(scene.moving) == "good"
    assert verdict(Scene(3, seed=5).moving) != "good"
