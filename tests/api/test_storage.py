import json
import multiprocessing
import os
import shutil
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from scans import QUICK, applied, array, bent_result, inner_points, pair, through
from synthetic import oblique_grid, smooth_field

import itk_regext as rx
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import compact_transform

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


def test_a_loaded_result_does_what_the_saved_one_did(dimension, tmp_path):
    fixed, moving = pair(dimension)
    result = rx.register(fixed, moving[2:], **QUICK)
    rx.load(result.save(tmp_path / "résultat 1")).save(tmp_path / "copy")
    loaded, points = rx.load(tmp_path / "copy"), inner_points(fixed)
    assert np.allclose(loaded.points_to_moving(points), result.points_to_moving(points), atol=1e-3)
    assert np.array_equal(array(loaded.warped), array(result.warped))
    assert np.allclose(
        *(array(each.warp(fixed, inverse=True)) for each in (loaded, result)), atol=0.2
    )
    assert (loaded.history, loaded.quality) == (result.history, result.quality)


@pytest.mark.parametrize("unit", [1e-6, 0.018, 1, 1e3])
def test_a_saved_field_is_small_and_moves_no_point_in_any_unit(unit, dimension, tmp_path):
    grid = oblique_grid((300, 400) if dimension == 2 else (40, 44, 48))
    scale = np.diag([*[unit] * dimension, 1])
    grid = replace(grid, to_physical=scale @ grid.to_physical)
    mapping = Mapping(np.eye(dimension + 1), grid, smooth_field(grid.shape, rms=3))
    compact_transform.write(mapping, tmp_path / "one.h5", threads=1)
    compact_transform.write(mapping, tmp_path / "three.h5", threads=3)
    assert (tmp_path / "one.h5").read_bytes() == (tmp_path / "three.h5").read_bytes()
    assert (tmp_path / "one.h5").stat().st_size < 8 * mapping.field.size / 3
    stored = compact_transform.read(tmp_path / "one.h5", grid)
    assert stored.grid.matches(grid)
    assert np.linalg.norm(stored.field - mapping.field, axis=0).max() < 1e-3


def test_a_linear_result_is_saved_without_a_field(dimension, tmp_path):
    fixed, moving, bent = bent_result(dimension)
    linear = replace(bent._mapping, field=None)
    rx.Result(linear, replace(bent._origin, start=linear, final=linear)).save(tmp_path)
    assert (tmp_path / "transform.h5").stat().st_size < 12_000
    plain, loaded = sitk.ReadTransform(tmp_path / "transform.h5"), rx.load(tmp_path)
    points = inner_points(fixed)
    assert plain.IsLinear() and loaded._mapping.field is None
    assert np.allclose(through(plain, points), linear.map_points(points), atol=1e-9)
    assert np.allclose(loaded.points_to_fixed(through(plain, points)), points, atol=1e-9)
    assert np.allclose(array(sitk.Resample(moving, fixed, plain)), array(loaded.warped), atol=0.01)
    assert np.array_equal(array(loaded.warp(moving)), array(loaded.warped))


def test_the_record_repeats_the_run_and_names_no_patient(method, tmp_path):
    for name, each in zip(("fixed", "moving"), pair(2), strict=True):
        each["0010|0010"] = each["descrip"] = "Secret^Name"
        sitk.WriteImage(each, tmp_path / f"{name}.nrrd")
    result = rx.register(tmp_path / "fixed.nrrd", tmp_path / "moving.nrrd", method=method, **QUICK)
    folder = result.save(tmp_path / "out")
    record = json.loads((folder / "result.json").read_text("utf-8"))
    settings = record["settings"]
    options = settings.pop("options")
    again = rx.register(
        *(record["inputs"][n]["path"] for n in ("fixed", "moving")), **settings, **options
    )
    assert np.array_equal(array(again.displacement_field), array(result.displacement_field))
    assert record["format"] == 2 and record["versions"]["numpy"] == np.__version__
    assert not any(b"Secret" in file.read_bytes() for file in folder.iterdir())
    assert not sitk.ReadImage(folder / "warped.nii.gz")["descrip"]


def test_nothing_is_overwritten_unasked(tmp_path):
    fixed, moving, result = bent_result(2)
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path)
    other = applied(fixed, moving, "none")
    with pytest.raises(rx.OutputError, match="--overwrite"):
        other.save(tmp_path)
    assert np.allclose(rx.load(tmp_path).affine, result.affine)
    other.save(tmp_path, overwrite=True)
    assert np.allclose(rx.load(tmp_path).affine, np.eye(3))
    assert (tmp_path / "notes.txt").read_text("utf-8") == "mine"
    with pytest.raises(rx.OutputError, match="is a file"):
        result.save(tmp_path / "notes.txt" / "out")


def test_damaged_mixed_and_newer_results_do_not_load(tmp_path):
    fixed, moving, result = bent_result(2)
    first, second = result.save(tmp_path / "a"), applied(fixed, moving, "none").save(tmp_path / "b")
    shutil.copy(second / "transform.h5", first)
    with pytest.raises(rx.InputError, match="damaged or was replaced"):
        rx.load(first)
    record = (second / "result.json").read_text("utf-8")
    for text, message in (
        (record[:99], "is damaged"),
        ('{"format": 3}', "newer"),
        ("[]", "not ours"),
    ):
        (second / "result.json").write_text(text)
        with pytest.raises(rx.InputError, match=message):
            rx.load(second)
    with pytest.raises(rx.InputError, match="not a saved result"):
        rx.load(tmp_path)


@needs_fork
def test_a_kill_at_any_moment_leaves_the_old_result_or_the_new(tmp_path):
    fixed, moving, new = bent_result(2)
    old, folder = applied(fixed, moving, "none"), tmp_path / "out"
    new.save(tmp_path / "warm")
    began = time.perf_counter()
    in_child(lambda: old.save(folder)).join()
    duration = time.perf_counter() - began
    for share in np.random.default_rng(0).uniform(0, 1.2, 20):
        child = in_child(lambda: new.save(folder, overwrite=True))
        time.sleep(share * duration)
        child.kill()
        child.join()
        found = rx.load(folder)
        expected = new if np.allclose(found.affine, new.affine) else old
        assert np.allclose(found.affine, expected.affine)
        assert np.array_equal(array(found.warped), array(expected.warped))
        if expected is new:
            old.save(folder, overwrite=True)
    new.save(folder, overwrite=True)
    assert not list(tmp_path.rglob(".*"))


@needs_fork
@pytest.mark.parametrize("renames", range(1, 4))
def test_a_kill_between_two_renames_leaves_one_whole_result(renames, tmp_path):
    fixed, moving, new = bent_result(2)
    applied(fixed, moving, "none").save(tmp_path)

    def save_and_die():
        left = iter(range(renames, -1, -1))

        def die_in_time(event, arguments):
            if event == "os.rename" and "committed" in str(arguments) and not next(left):
                os._exit(9)

        sys.addaudithook(die_in_time)
        new.save(tmp_path, overwrite=True)

    child = in_child(save_and_die)
    child.join()
    assert child.exitcode == 9
    assert np.array_equal(array(rx.load(tmp_path).warped), array(new.warped))


@needs_fork
@pytest.mark.parametrize("room", [3_000, 70_000])
def test_a_full_disk_leaves_nothing(room, tmp_path, capfd):
    result = bent_result()[2]

    def save_with_little_room():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        with pytest.raises(rx.OutputError, match="Cannot write"):
            result.save(tmp_path / "deep" / "out")

    child = in_child(save_with_little_room)
    child.join()
    assert child.exitcode == 0
    assert not list(tmp_path.iterdir())
    assert "HDF5" not in capfd.readouterr().err
