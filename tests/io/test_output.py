import os

import numpy as np
import pytest

import itk_regext as rx
from itk_regext._io import output
from itk_regext._io.images import write_image


def test_an_interrupted_write_harms_nothing(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), output.new_file(tmp_path / "a", overwrite=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text("utf-8")) for path in tmp_path.iterdir()] == [("a", "old")]


def test_of_two_writers_the_second_is_refused_and_takes_no_draft_away(tmp_path):
    folder = tmp_path / "out"
    with pytest.raises(rx.OutputError, match="exists"), output.new_files(folder, ["a"]) as slow:
        with output.new_files(folder, ["a"]) as quick:
            (quick / "a").write_text("quick")
        (slow / "a").write_text("slow")
    assert (folder / "a").read_text("utf-8") == "quick"
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("ending", ["nii", "nii.gz", "nrrd", "mha", "mgz"])
def test_an_image_that_does_not_fit_on_the_disk_is_not_left_short(ending, tmp_path):
    resource = pytest.importorskip("resource")
    voxels = np.random.default_rng(0).random((30, 200, 200), np.float32)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, before[1]))
    try:
        with pytest.raises(rx.OutputError, match="Cannot write"):
            write_image(voxels, tmp_path / f"a.{ending}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.iterdir())


def test_the_folder_is_checked_without_being_made(tmp_path):
    output.check_folder(tmp_path / "new" / "out", ["a"])
    assert not list(tmp_path.iterdir())
    with pytest.raises(rx.OutputError, match="MB free"):
        output.check_folder(tmp_path, ["a"], size=10**18)


def test_an_unwritable_folder_is_refused(tmp_path):
    folder = tmp_path / "locked"
    folder.mkdir(0o500)
    if os.access(folder, os.W_OK):
        folder = folder.joinpath("x" * 999)  # Permissions do not bind the superuser.
    with pytest.raises(rx.OutputError, match="Cannot write"):
        output.check_folder(folder / "out", ["a"])
