import pickle
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scans import (
    QUICK,
    affine_about,
    applied,
    array,
    bend,
    error_of,
    image,
    inner_points,
    like,
    pair,
    through,
)

import itk_regext as rx
from itk_regext._engine.start import Start


def test_paths_images_and_nibabel_images_give_one_result(tmp_path):
    fixed, moving = pair()
    paths = [tmp_path / "fixed.nii.gz", tmp_path / "moving.nii.gz"]
    for each, path in zip((fixed, moving), paths, strict=True):
        sitk.WriteImage(each, path)
    points = inner_points(fixed)
    expected = rx.register(fixed, moving, initial="none", **QUICK)
    assert error_of(expected) < 0.7
    for given in (paths, [nibabel.load(path) for path in paths]):
        result = rx.register(*given, initial="none", **QUICK)
        assert isinstance(result.warped, sitk.Image)
        assert np.allclose(
            through(result.transform, points), expected.points_to_moving(points), atol=0.02
        )


def test_arrays_come_back_as_arrays(dimension):
    fixed, moving = map(array, pair(dimension))
    result = rx.register(fixed, moving, **QUICK)
    assert result.warped.shape == result.jacobian().shape == fixed.shape
    assert np.abs(result.warped - fixed).mean() < 0.6 * np.abs(moving - fixed).mean()
    index = (9, 11, 13)[:dimension]
    moved = index[::-1] + result.displacement_field[index]
    assert np.allclose(moved, result.transform.TransformPoint(index[::-1]), atol=1e-3)
    assert np.allclose(moved, result.points_to_moving(index[::-1]), atol=1e-3)


def test_itk_images_and_transforms_come_back_as_itk():
    itk = pytest.importorskip("itk")
    from itk_regext._io import images, libraries

    fixed, moving = pair()
    theirs = [libraries.to_itk(images.read_image(each)) for each in (fixed, moving)]
    assert np.allclose(
        theirs[0].TransformIndexToPhysicalPoint([3, 4, 5]),
        fixed.TransformIndexToPhysicalPoint([3, 4, 5]),
    )
    shift = itk.TranslationTransform[itk.D, 3].New()
    shift.SetOffset([1.0, 0.0, -0.5])
    result = rx.register(*theirs, initial=shift, **QUICK)
    expected = rx.register(
        fixed, moving, initial=sitk.TranslationTransform(3, [1, 0, -0.5]), **QUICK
    )
    points = inner_points(fixed, 20)
    moved = expected.points_to_moving(points)
    assert isinstance(result.transform, itk.CompositeTransform[itk.D, 3])
    assert np.allclose(through(result.transform, points), moved, atol=1e-3)
    assert np.allclose(through(result.inverse_transform, moved), points, atol=0.3)
    assert np.allclose(itk.array_from_image(result.warped), array(expected.warped), atol=1e-2)
    assert isinstance(result.displacement_field, itk.Image[itk.Vector[itk.F, 3], 3])
    again = applied(*theirs, result.transform)
    assert np.allclose(again.points_to_moving(points), moved, atol=1e-3)


def test_import_is_light_and_registering_never_loads_itk():
    script = """
import sys, itk_regext as rx
assert "numpy" not in sys.modules and "register" in dir(rx)
import numpy
picture = numpy.random.default_rng(0).random((20, 20))
rx.register(picture, picture[::-1], iterations=1).transform
assert not {"itk", "nibabel"} & set(sys.modules)
assert all(hasattr(rx, name) for name in rx.__all__)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stepp": 1}, "Did you mean 'step'"),
        ({"step": 99}, "step must be"),
        ({"method": "demons"}, "Unknown method"),
        ({"initial": "afine"}, "Did you mean 'affine'"),
        ({"threads": 0}, "threads must be"),
        ({"progress": "yes"}, "progress must be"),
    ],
)
def test_options_are_refused_before_any_file_is_read(arguments, message):
    with pytest.raises(rx.OptionError, match=message):
        rx.register("missing.nii", "missing.nii", **arguments)


def test_unusable_pairs_are_refused():
    fixed, moving = pair()
    with pytest.raises(rx.InputError, match="is 3D and the moving image is 2D"):
        rx.register(fixed, moving[:, :, 5])
    with pytest.raises(rx.InputError, match=r"missing\.nii does not exist"):
        rx.register(fixed, "missing.nii")
    with pytest.raises(rx.InputError, match="Cannot use a list"):
        rx.register([[1, 2], [3, 4]], moving)
    with pytest.raises(rx.InputError, match="complex"):
        rx.register(array(fixed) * 1j, array(moving))


def test_an_array_against_a_placed_image_warns():
    fixed, moving = pair(2)
    with pytest.warns(rx.RegistrationWarning, match="As an array") as caught:
        applied(fixed, array(moving), "centers")
    assert caught[0].filename.endswith("scans.py")


def test_every_kind_of_initial_transform(dimension, tmp_path):
    fixed, moving = pair(dimension)
    affine, points = affine_about(fixed), inner_points(fixed)
    spline = sitk.BSplineTransformInitializer(fixed, [2] * dimension)
    spline.SetParameters(np.random.default_rng(0).normal(0, 1, spline.GetNumberOfParameters()))
    whole = sitk.CompositeTransform([affine, sitk.DisplacementFieldTransform(bend(fixed))])
    sitk.WriteTransform(whole, tmp_path / "whole.h5")
    sitk.WriteTransform(affine, tmp_path / "affine.mat")
    (tmp_path / "affine.mat").rename(tmp_path / "AFFINE.MAT")
    earlier = applied(fixed, moving, whole)
    earlier.save(tmp_path / "earlier")
    field_last = sitk.CompositeTransform([spline, affine])
    for initial, truth in [
        (tmp_path / "AFFINE.MAT", affine),
        (applied(fixed, moving, affine).affine, affine),
        (str(tmp_path / "whole.h5"), whole),
        (earlier, whole),
        (tmp_path / "earlier", whole),
        (earlier.displacement_field, whole),
        (array(earlier.displacement_field), whole),
        (field_last, field_last),
    ]:
        found = applied(fixed, moving, initial).points_to_moving(points)
        assert np.allclose(found, through(truth, points), atol=0.02), initial


def test_the_affine_in_a_lone_field_is_found_so_that_the_inverse_holds():
    fixed, moving = pair(2)
    turn = sitk.Euler2DTransform(fixed.TransformIndexToPhysicalPoint([30, 26]), 2.5)
    result = applied(fixed, moving, applied(fixed, moving, turn).displacement_field)
    assert np.allclose(result.affine[:2, :2].ravel(), turn.GetMatrix(), atol=1e-4)


def test_unusable_initial_transforms_are_refused(tmp_path):
    fixed, moving = pair()
    for initial, message in [
        (sitk.Euler2DTransform(), "is 2D, but the images are 3D"),
        (np.diag([1.0, 0, 1, 1]), "singular"),
        (fixed, "not a displacement field"),
        (tmp_path / "lost.h5", "does not exist"),
    ]:
        with pytest.raises(rx.InputError, match=message):
            rx.register(fixed, moving, initial=initial)


def test_progress_sees_the_history_and_a_result_can_be_pickled():
    seen = []
    result = rx.register(*pair(2), progress=seen.append, **QUICK)
    assert seen == result.history and seen[-1].fraction <= 1
    expected = result.transform.TransformPoint((20.0, 20.0))
    assert pickle.loads(pickle.dumps(result)).transform.TransformPoint((20.0, 20.0)) == expected


def test_a_good_result_has_no_warnings():
    result = rx.register(*pair(), **QUICK)
    quality = result.quality
    assert quality.match > quality.match_before + 0.01
    assert (result.warnings, quality.folded_voxels) == ([], 0)
    assert quality.overlap > 0.99


def test_folds_poor_overlap_and_a_worse_match_are_each_told():
    fixed, moving = pair(2, oblique=False)
    folded = applied(fixed, moving, bend(fixed, rms=9))
    assert folded.quality.folded_voxels == np.count_nonzero(array(folded.jacobian()) <= 0) > 0
    assert "folds" in folded.warnings[0]
    with pytest.warns(rx.RegistrationWarning, match=r"inverse is poor .* up to \d"):
        folded.inverse_transform  # noqa: B018
    assert "overlap is poor" in applied(fixed, moving[:20, :], "none").warnings[0]
    shifted = applied(fixed, moving, sitk.TranslationTransform(2, [6, 0]))
    assert "got worse" in shifted.warnings[0]
    noise = image(np.random.default_rng(0).random((52, 60)))
    assert "match poorly" in applied(image(array(fixed)), noise, "none").warnings[0]


@pytest.mark.parametrize(("squeeze", "is_rough"), [(0.5, False), (0.99, True)])
def test_a_rough_mapping_is_told_even_without_folds(squeeze, is_rough):
    fixed, moving = pair(2, oblique=False)
    slopes = np.where(np.arange(60) // 6 % 2, squeeze, -squeeze)
    ripple = np.zeros((52, 60, 2))
    ripple[..., 0] = 1.2 * np.cumsum(slopes)
    result = applied(fixed, moving, like(fixed, ripple))
    assert result.quality.folded_voxels == 0
    assert any("very rough" in each for each in result.warnings) == is_rough


def test_a_search_that_loses_the_overlap_gives_way_to_the_headers(monkeypatch):
    far = np.array([[1, 0, 500.0], [0, 1, 0], [0, 0, 1]])
    monkeypatch.setattr("itk_regext._engine.start._align", lambda *_: Start(far, 0.0))
    fixed, moving = pair(2)
    with pytest.warns(rx.RegistrationWarning, match="where their headers put them"):
        result = applied(fixed, moving, "affine")
    assert np.array_equal(result.affine, np.eye(3))
    assert "headers" in result.notes[0]
    moving.SetOrigin((-900, 0))
    with pytest.raises(rx.InputError, match=r"do not overlap.* transform of your own"):
        applied(fixed, moving, "affine")


@pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")
def test_the_smallest_images_are_not_refused(method):
    for seed in range(4):
        fixed, moving = np.random.default_rng(seed).random((2, 2, 2))
        assert np.isfinite(rx.register(fixed, moving, method=method).displacement_field).all()


def test_a_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fixed, moving = pair(2)
    sitk.WriteImage(fixed, tmp_path / "~$fixed.nrrd")
    (tmp_path / "~$points.csv").write_text("x,y,label\n15,20,tip\n")
    applied("~$fixed.nrrd", moving, "none").save("~$out")
    rx.load("~$out").save_points("~$points.csv", "~$there.csv", to="moving")
    *point, label = (tmp_path / "~$there.csv").read_text("utf-8").split()[1].split(",")
    assert np.allclose(np.array(point, float), (15, 20)) and label == "tip"
    with pytest.raises(rx.InputError, match="does not exist"):
        applied(fixed, moving, "~$absent.tfm")


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (np.eye(4), "has 3 rows and columns"),
        (np.eye(3)[:2], "homogeneous"),
        (["rigid", np.eye(3)], "cannot be chained"),
    ],
)
def test_a_malformed_start_is_named_for_what_it_is(initial, message):
    with pytest.raises(rx.RegistrationError, match=message):
        applied(*pair(2), initial)


def test_an_array_as_onto_does_not_move_the_result_to_a_unit_grid():
    fixed, moving = pair(2)
    result = applied(fixed, moving, "none")
    assert np.allclose(result.warp(moving, onto=array(fixed)).GetOrigin(), fixed.GetOrigin())
    with pytest.raises(rx.InputError, match="carries no geometry"):
        result.warp(moving, onto=np.zeros((9, 8)))
    of_arrays = applied(array(fixed), array(moving), "none")
    assert of_arrays.warp(array(moving), onto=np.zeros((9, 8))).shape == (9, 8)
