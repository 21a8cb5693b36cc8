"""The plain call on a small pair with a known mapping, under each kind of hardship."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation
from synthetic import smooth_field, texture, warped

import itk_regext as rx
from itk_regext._engine.shared import outlines_meet, unshared
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume

SHAPES = {2: (128, 144), 3: (44, 52, 56)}


class Scene:
    """`fixed` is `moving` under a smooth field. A hardship spoils either, or the moving header."""

    def __init__(self, dimension, seed=0):
        shape = SHAPES[dimension]
        self.places = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
        # Like any body, it is no ball: it has a narrow end and a flat side.
        taper = 1.1 + 0.2 * self.places[-1] + 0.15 * self.places[0]
        self.radius = np.linalg.norm(
            [*self.places[:-2], taper * self.places[-2], self.places[-1]], axis=0
        )
        grain = np.tanh(12 * (texture(shape, 5.5 - dimension, seed) - 0.5))
        organs = np.tanh(12 * (texture(shape, shape[0] / 9, seed + 2) - 0.5))
        tissue = 0.6 + 0.17 * grain + 0.17 * organs
        body = ndimage.gaussian_filter((self.radius < 0.8) * tissue, 0.6)
        self.moving = np.where(self.radius < 0.82, body, 0)
        self.truth = smooth_field(shape, 1.0, sigma=16 - 2 * dimension, seed=seed + 1)
        self.fixed = warped(self.moving, self.truth)
        self.kept = self.radius < 0.65
        self.linear, self.random = np.eye(dimension), np.random.default_rng(seed)

    def keep(self, part):
        self.fixed, self.kept = self.fixed * part, self.kept & part

    def register(self, **options):
        fixed, moving = (sitk.GetImageFromArray(np.float32(a)) for a in (self.fixed, self.moving))
        size = np.linalg.norm(self.linear[0])
        moving.SetSpacing([size] * len(self.linear))
        moving.SetDirection((self.linear / size).ravel())
        return rx.register(fixed, moving, **options)

    def error(self, result):
        voxels = np.argwhere(self.kept)
        found = result.points_to_moving(voxels[:, ::-1], voxels=True)[:, ::-1]
        return np.linalg.norm(found - voxels - self.truth[:, self.kept].T, axis=1).mean()


def turned(scene):
    turn = Rotation.from_rotvec([0, 0, 2.3] if len(scene.linear) == 2 else [1.1, -1.7, 0.9])
    scene.linear = turn.as_matrix()[: len(scene.linear), : len(scene.linear)] @ scene.linear


def doubled(scene):
    scene.linear = 1.9 * scene.linear


def halved(scene):
    scene.linear = 0.5 * scene.linear


def half_missing(scene):
    scene.keep(scene.places[-1] < 0)


def cylinder(scene):
    scene.keep(np.hypot(*scene.places[-2:]) < 0.55)


def cavity(scene):
    scene.keep(np.linalg.norm(scene.places - 0.15, axis=0) > 0.3)


def skull(scene):
    shell = (scene.radius > 0.8) * (scene.radius < 1.15) * texture(scene.radius.shape, 2, 5)
    scene.moving = scene.moving + 1.2 * shell


def faint_scalp(scene):
    """As in EPI, on a noisy background. Enlarged, the moving image would fill the fixed outline."""
    shell = (
        (scene.radius > 0.86) * (scene.radius < 1) * (0.6 + texture(scene.radius.shape, 2, 5) / 2)
    )
    own, other = scene.random.normal(0, 0.01, (2, *shell.shape))
    scene.fixed = scene.fixed + shell + own
    scene.moving = (
        np.where(scene.moving > 0.2, 1.2 - scene.moving, scene.moving) + shell / 16 + other
    )


def speckle(scene):
    scene.fixed = np.where(scene.fixed > 0.05, scene.fixed, scene.random.random(scene.fixed.shape))


def other_contrast(scene):
    scene.fixed = np.where(scene.fixed > 0.2, 1.2 - scene.fixed, scene.fixed)


def bias(scene):
    scene.fixed = scene.fixed * np.exp(0.7 * scene.places[0])


def coil(scene):
    distance = np.linalg.norm(scene.places.T - 0.6, axis=-1).T
    scene.fixed = scene.fixed * (1 + np.square(distance / 0.7)) ** -1.25


def implant(scene):
    inside = np.linalg.norm(scene.places + 0.15, axis=0) < 0.27
    scene.moving, scene.kept = scene.moving + 5 * inside, scene.kept & ~inside


def noise(scene):
    scene.fixed = scene.fixed + scene.random.normal(0, 0.08, scene.fixed.shape)


def saturation(scene):
    scene.fixed = np.minimum(scene.fixed, 0.7)


ALONE = [turned, doubled, halved, half_missing, cylinder, cavity]
ALONE += [skull, faint_scalp, speckle, other_contrast, bias, coil, implant, noise, saturation]
TOGETHER = [(turned, noise), (doubled, cylinder), (bias, half_missing), (other_contrast, cavity)]
TOGETHER += [(bias, speckle), (turned, other_contrast, skull), (other_contrast, coil)]
TOGETHER += [(speckle, half_missing)]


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


def test_two_bodies_in_two_contrasts_get_a_supple_field_that_begins_with_self_similarity():
    scene = Scene(3)
    scene.truth = smooth_field(scene.fixed.shape, 1.5, sigma=3)
    scene.fixed = warped(scene.moving, scene.truth)
    other_contrast(scene)
    result = scene.register()
    assert "a supple field" in result.settings["reason"]
    assert (result.settings["measure"], result.settings["options"]["coarse_measure"]) == (
        "mi",
        "mind",
    )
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
