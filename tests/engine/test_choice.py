"""What is learnt from a stiff trial."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from synthetic import SHAPES, organ, smooth_field, texture, warped

import itk_regext as rx
from itk_regext._engine import choice
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.stiff import lead_in
from itk_regext._engine.supple import led_in_plan
from itk_regext._engine.trial import Trial, Trials, shared_part
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def surveyed(*arrays):
    grid = Grid.unit(arrays[0].shape)
    pair = SurveyedPair.of(*(Volume(np.float32(each), grid) for each in arrays))
    start = Mapping.identity(grid)
    return pair.shared(start.affine), start


@pytest.mark.parametrize(("swapped", "differ"), [(0, False), (0.3, True)])
def test_organs_that_swap_their_brightness_are_another_contrast(
    dimension, swapped, differ, monkeypatch
):
    scan = texture(SHAPES[dimension], 1.5)
    other = np.where(np.linspace(0, 1, scan.shape[-1]) < swapped, 1 - scan, scan)
    trial = Trial(*surveyed(scan, other), Guidance())
    assert not trial.differ_in_contrast and trial.differ_when_aligned == differ
    monkeypatch.setattr(choice, "_supple_leads", lambda *_: True)
    monkeypatch.setattr(Trial, "stiff_agreement", 0.3)
    plan = choice.choose(*surveyed(scan, other), Guidance(), "default", np.inf).plan
    assert plan.measure_name == ("mi" if differ else "dislocation")


def test_a_stiff_field_that_gains_much_shows_one_body(monkeypatch):
    shape = (48, 52, 56)
    scan = texture(shape, 1.5)
    bent = warped(scan, smooth_field(shape, 1.8, sigma=9)) + 0.9 * texture(shape, 1.5, seed=3)
    pair, start = surveyed(bent, scan)
    monkeypatch.setattr(choice, "_supple_leads", lambda *_: True)
    assert Trial(pair, start, Guidance()).stiff_agreement < 0.75
    assert choice.choose(pair, start, Guidance(), "default", np.inf).plan.options.takes_newton_steps


def lung(base):
    """Stripped of all else. Only its lower half is stretched, so no affine could follow."""
    rows, columns = np.indices((160, 120))
    places = np.array([np.interp(rows, [0, 80, base, 400], [0, 80, 140, 400]), columns])
    inside = (np.abs(places[0] - 80) < 60) & (np.abs(columns - 60) < 45)
    return inside * warped(0.2 + texture((160, 120), 3.5), places - [rows, columns])


def has_hidden_part(fixed, moving):
    grid = Grid.unit(fixed.shape)
    pair = SurveyedPair.of(*(Volume(np.float32(each), grid) for each in (fixed, moving)))
    start = Mapping.identity(grid)
    assert pair.shared(start.affine).fixed.hidden is not None
    return shared_part(pair, Trials(start, Guidance())).fixed.hidden is not None


def test_an_outline_that_only_moved_is_used_and_one_that_was_cut_is_not():
    full, emptied = lung(140), lung(124)
    assert not has_hidden_part(emptied, full)
    assert has_hidden_part(np.where(emptied > 0, full, 0), full)


@pytest.mark.parametrize("thickness", [11, 12])
def test_a_thin_skull_stays_hidden_though_the_field_nudges_it(thickness):
    rows, columns = np.indices((180, 160))
    radius = np.hypot((rows - 90) / 1.15, columns - 80)
    brain = (radius < 58) * (0.3 + 0.5 * texture(radius.shape, 3))
    skull = 0.6 * (radius >= 58) * (radius < 58 + thickness)
    assert has_hidden_part(warped(brain, smooth_field(radius.shape, 1.5, sigma=15)), brain + skull)


def test_the_settings_repeat_a_result_whose_outline_was_used_after_all():
    pair = lung(124), lung(140)
    first = rx.register(*pair)
    settings = first.settings
    options = settings.pop("options")
    again = rx.register(*pair, **settings, **options)
    assert np.array_equal(first.warped, again.warped)
    assert first.points_to_moving([[60, 123]])[0, 1] == pytest.approx(138.6, abs=0.5)


def test_a_volume_is_evened_by_what_its_trial_left_and_a_plane_is_not(dimension):
    scan = texture(SHAPES[dimension], 1.5)
    others = (scan + share * texture(scan.shape, 1.5, seed=3) for share in (0.05, 0.6))
    plans = [choice.choose(*surveyed(scan, n), Guidance(), "default", np.inf).plan for n in others]
    assert [n.options.even_contrast for n in plans] == pytest.approx(
        [0, 0] if dimension == 2 else [0.2, 1], abs=0.25 * (dimension == 3)
    )


def test_wide_noisy_air_is_no_second_contrast():
    random = np.random.default_rng(0)
    scans = (np.pad(organ((90, 90))[0] * (0.5 + texture((90, 90), 1.5, n)), 70) for n in (1, 2))
    noisy = [
        np.hypot(n + random.normal(0, 0.03, n.shape), random.normal(0, 0.03, n.shape))
        for n in scans
    ]
    assert not Trial(*surveyed(*noisy), Guidance()).differ_in_contrast


def test_dark_tissue_round_a_bright_organ_is_not_hidden_as_a_shell():
    radius = np.hypot(*(np.indices((140, 140)) - 69.5))
    scan = (radius < 66) * np.where(radius < 42, 1, 0.2 + texture(radius.shape, 2))
    dark = warped(scan * np.where(radius < 42, 1, 0.2), smooth_field(scan.shape, 3, sigma=12))
    own, other = np.random.default_rng(0).normal(0, 0.01, (2, *scan.shape))
    assert not has_hidden_part(dark + own, scan + other)


@pytest.mark.parametrize(("motion", "is_tethered"), [(2.0, False), (0.2, True)])
def test_a_field_that_gains_little_is_tethered_in_space(dimension, motion, is_tethered):
    shape = SHAPES[dimension]
    scan = texture(shape, 2)
    bent = warped(scan, smooth_field(shape, motion, sigma=9)) + 0.4 * texture(shape, 2, seed=3)
    plan = choice.choose(*surveyed(bent, scan), Guidance(), "default", np.inf).plan
    assert (plan.options.tether > 0) == (is_tethered and dimension == 3)


def heads(smoothness, second_contrast=lambda head: head):
    """Their brains differ by a field of this smoothness."""
    shape = (60, 68, 72)
    radius = np.linalg.norm(np.indices(shape).T / np.subtract(shape, 1) * 2 - 1, axis=-1).T
    brain = 0.4 + 0.35 * np.tanh(12 * (texture(shape, 1.6) - 0.5))
    head = ndimage.gaussian_filter(np.where(radius < 0.75, brain, abs(radius - 0.86) < 0.04), 0.6)
    field = smooth_field(shape, 1.7, smoothness) * ndimage.gaussian_filter(1.0 * (radius < 0.7), 2)
    field += smooth_field(shape, 0.6, 14, seed=2)
    own, other = np.random.default_rng(0).normal(0, 0.02, (2, *shape))
    return surveyed(warped(head, field) + own, second_contrast(head) + other)


@pytest.mark.parametrize(("smoothness", "method"), [(2, "dislocation"), (8, "max-correlation")])
def test_folds_that_differ_are_followed_though_a_skull_agrees(smoothness, method):
    pair, start = heads(smoothness)
    assert Trial(pair, start, Guidance()).stiff_agreement > 0.77
    assert choice.choose(pair, start, Guidance(), "default", np.inf).plan.method.name == method


@pytest.mark.parametrize(("smoothness", "method"), [(2, "dislocation"), (8, "max-correlation")])
def test_folds_in_two_contrasts_are_followed_though_the_supple_trial_fails(
    smoothness, method, monkeypatch
):
    monkeypatch.setattr(Trial, "supple_agreement", 0.0)
    pair, start = heads(smoothness, lambda head: np.interp(head, [0, 0.04, 0.8], [0, 0.9, 0.2]))
    plan = choice.choose(pair, start, Guidance(), "default", np.inf).plan
    assert (plan.method.name, plan.measure_name) == (method, "mi")


@pytest.mark.parametrize(("length", "supple_levels"), [(60, 1), (120, 1), (240, 2), (480, 3)])
def test_supple_levels_take_over_where_the_stiff_start_ends(length, supple_levels):
    grid = Grid.unit((length,) * 3)
    plan = led_in_plan(False, (20, 20, 20, 12, 4), grid, stiff_steps=7)
    left_out = lead_in(plan, grid).options.iterations.count(0)
    assert len(plan.options.iterations) == supple_levels == max(left_out, 1)
    assert (length / 2**left_out) ** 3 < 500_000


@pytest.mark.parametrize("grain", [2.5, 4.5])
def test_a_plain_scan_is_not_moulded_into_the_pattern_of_an_atlas(grain):
    shape = (64, 72, 80)
    radius = np.linalg.norm(np.indices(shape).T / np.subtract(shape, 1) * 2 - 1, axis=-1).T

    def scores(sigma, seed):
        values = texture(shape, sigma, seed)
        return (values - values.mean()) / values.std()

    brain, tracts, nuclei = radius < 0.75, np.abs(scores(5, 0)) < 0.15, scores(grain, 1)
    atlas = brain * (0.8 - 0.4 * tracts) * (1 - 0.7 * (nuclei > 0.4) * (radius < 0.68))
    muscle = (radius < 0.95) * (0.2 + 0.06 * scores(2, 3))
    scan = np.where(brain, 0.8 - 0.5 * tracts, muscle)
    truth = smooth_field(shape, 1.0, sigma=12)
    result = rx.register(
        np.float32(warped(ndimage.gaussian_filter(atlas, 1), truth)),
        np.float32(ndimage.gaussian_filter(scan, 0.7) + 0.02 * scores(0.1, 4)),
        initial="none",
    )
    voxels = np.argwhere(radius < 0.6)
    found = result.points_to_moving(voxels[:, ::-1], voxels=True)[:, ::-1]
    assert np.linalg.norm(found - voxels - truth[:, radius < 0.6].T, axis=1).mean() < 0.6
    assert "mould" in result.settings["reason"]


@pytest.mark.parametrize("patient", ["001", "003"])
@pytest.mark.parametrize(("blur", "noise"), [(3.0, 0), (0.1, 0.05)])
def test_a_smooth_or_noisy_pet_is_not_moulded_into_its_ct(patient, blur, noise, data):
    ct, pet, tumour = (
        sitk.ReadImage(data / f"ct_mr_pet_sarcoma/{patient}_{part}.nii.gz", sitk.sitkFloat32)
        for part in ("ct", "pet", "ct_tumour")
    )
    spread = noise * float(np.percentile(sitk.GetArrayViewFromImage(pet), 99))
    pet = sitk.AdditiveGaussianNoise(sitk.SmoothingRecursiveGaussian(pet, blur), spread, seed=1)
    result = rx.register(ct, sitk.Abs(pet))
    voxels = np.argwhere(sitk.GetArrayViewFromImage(tumour))[::200, ::-1].tolist()
    points = np.array([ct.TransformIndexToPhysicalPoint(each) for each in voxels])
    assert np.linalg.norm(result.points_to_moving(points) - points, axis=1).mean() < 5
    assert result.quality.sdlogj < 0.2 and result.verdict == "good"
