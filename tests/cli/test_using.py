import csv
import json

import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext, snapshot


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert regext("demo", "--size", 40, "-o", folder, "--quiet") == 0
    return folder


@pytest.fixture(autouse=True)
def _in_the_demo(demo, monkeypatch):
    monkeypatch.chdir(demo)


def _voxels(image):
    return sitk.GetArrayFromImage(image if isinstance(image, sitk.Image) else sitk.ReadImage(image))


def _points(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _by_simpleitk(name, interpolator):
    transform, fixed = sitk.ReadTransform("transform.h5"), sitk.ReadImage("fixed.nii.gz")
    return _voxels(sitk.Resample(sitk.ReadImage(name), fixed, transform, interpolator))


def test_apply_agrees_with_simpleitk(tmp_path):
    assert regext("apply", ".", "moving.nii.gz", "-o", tmp_path / "a.nrrd") == 0
    wanted = _by_simpleitk("moving.nii.gz", sitk.sitkLinear)
    np.testing.assert_allclose(_voxels(tmp_path / "a.nrrd"), wanted, atol=0.01)

    assert regext("apply", ".", "moving_labels.nii.gz", "--labels", "-o", tmp_path / "l.mha") == 0
    labels = _voxels(tmp_path / "l.mha")
    assert labels.dtype == np.uint8
    assert np.mean(labels != _by_simpleitk("moving_labels.nii.gz", sitk.sitkNearestNeighbor)) < 1e-4


def test_apply_goes_back_with_inverse(tmp_path):
    assert regext("apply", ".", "fixed.nii.gz", "--inverse", "-o", tmp_path / "back.nii") == 0
    moving = _voxels("moving.nii.gz")
    gap = np.std(_voxels(tmp_path / "back.nii") - moving)
    assert gap < 0.6 * np.std(_voxels("fixed.nii.gz") - moving)


def test_apply_warps_each_volume_of_a_series(tmp_path):
    moving = sitk.ReadImage("moving.nii.gz")
    sitk.WriteImage(sitk.JoinSeries([moving, 2 * moving]), tmp_path / "series.nii")
    assert regext("apply", ".", tmp_path / "series.nii", "-o", tmp_path / "out.nii") == 0
    warped = _voxels("warped.nii.gz")
    np.testing.assert_allclose(_voxels(tmp_path / "out.nii"), [warped, 2 * warped], atol=0.05)


@pytest.mark.parametrize(("source", "to"), [("fixed", "moving"), ("moving", "fixed")])
def test_points_go_the_way_that_was_asked(source, to, tmp_path):
    assert regext("points", ".", f"{source}_points.csv", "--to", to, "-o", tmp_path / "p.csv") == 0
    truth = _points(f"{to}_points.csv")
    error = np.abs(_points(tmp_path / "p.csv") - truth).mean()
    assert error < np.abs(_points(f"{source}_points.csv") - truth).mean() / 2


def test_a_point_named_like_a_formula_stays_text(tmp_path):
    (tmp_path / "in.csv").write_text("label,x,y,z\n=1+1,0,-3,0\n")
    assert regext("points", ".", tmp_path / "in.csv", "--to=moving", "-o", tmp_path / "o.csv") == 0
    assert "'=1+1" in list(csv.reader((tmp_path / "o.csv").read_text("utf-8").splitlines()))[1]


def test_evaluate_prints_and_saves_the_scores(tmp_path, capsys):
    truth = "--labels fixed_labels.nii.gz moving_labels.nii.gz"
    truth += " --landmarks fixed_points.csv moving_points.csv"
    assert regext("evaluate", ".", *truth.split(), "-o", tmp_path / "scores.json") == 0
    scores = json.loads((tmp_path / "scores.json").read_text("utf-8"))
    transform = sitk.ReadTransform("transform.h5")
    found = [transform.TransformPoint(point) for point in _points("fixed_points.csv").tolist()]
    error = np.linalg.norm(found - _points("moving_points.csv"), axis=1).mean()
    assert scores["mean_landmark_error"] == pytest.approx(error, abs=1e-3)
    assert f"mean Dice {scores['mean_dice']:.3f}" in capsys.readouterr().out


@pytest.mark.parametrize(("kind", "intent"), [("ants", None), ("slicer", 1006), ("field", 1007)])
def test_an_export_read_back_is_the_same_mapping(kind, intent, tmp_path, capsys):
    target = tmp_path / ("ants" if kind == "ants" else "field.nii.gz")
    assert regext("export", ".", "--as", kind, "-o", target) == 0
    files = [target]
    if intent:
        assert sitk.ReadImage(target).GetMetaData("intent_code") == str(intent)
    else:
        files = [
            word.rstrip(",") for word in capsys.readouterr().out.split() if str(target) in word
        ]
    starts = [f"--initial={file}" for file in files]
    again = ("fixed.nii.gz", "moving.nii.gz", "--iterations=0", "-o", tmp_path / "again")
    assert regext("register", *again, *starts) == 0
    warped = _voxels(tmp_path / "again/warped.nii.gz")
    np.testing.assert_allclose(warped, _voxels("warped.nii.gz"), atol=0.05)


def test_the_exported_jacobian_gives_the_moving_brains_volume(tmp_path):
    assert regext("export", ".", "--as", "jacobian", "-o", tmp_path / "j.nii") == 0
    volume = _voxels(tmp_path / "j.nii")[_voxels("fixed_labels.nii.gz") > 0].sum()
    assert volume == pytest.approx(np.count_nonzero(_voxels("moving_labels.nii.gz")), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("apply nowhere moving.nii.gz -o new.nii", "not a saved result"),
        ("apply . moving.nii.gz -o fixed.nii.gz", "--overwrite"),
        ("apply . moving.nii.gz -o new.doc", "format"),
        ("apply . moving.nii.gz -o new.nii --labels --interpolation cubic", "never interpolated"),
        ("points . fixed_points.csv -o new.csv", "--to"),
        ("points . fixed.nii.gz -o new.csv --to fixed", "fixed.nii.gz"),
        ("evaluate . --labels fixed_labels.nii.gz", "2 arguments"),
        ("export . --as ants --inverse -o new", "--inverse"),
        ("demo -o .", "--overwrite"),
        ("regster", "regster"),
    ],
)
def test_a_fault_is_told_briefly(arguments, cause, demo, capfd):
    before = snapshot(demo)
    assert regext(*arguments.split()) == 2
    message = capfd.readouterr().err
    assert cause in message
    assert len(message.splitlines()) <= 2
    assert snapshot(demo) == before
