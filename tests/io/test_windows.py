"""The rules that Windows has for files. The tests that hold everywhere run everywhere."""

import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from commands import COMMAND, regext, write_pair

import itk_regext as rx
from itk_regext._io import limits, output
from itk_regext._io.images import _FORMATS, read_image, write_image
from itk_regext._native import available_cores

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="a rule of Windows")


@pytest.mark.filterwarnings("ignore::itk_regext.RegistrationWarning")
@pytest.mark.parametrize("ending", [each for endings in _FORMATS.values() for each in endings])
def test_every_format_takes_a_name_in_any_script(ending, tmp_path):
    is_picture = ending in (".png", ".jpg", ".jpeg", ".bmp")
    voxels = np.full((8, 9) if is_picture else (5, 8, 9), 7, np.uint8)
    path = tmp_path / "José 脑" / f"é脑{ending}"
    write_image(voxels, path)
    assert all(each.name.startswith("é脑.") for each in path.parent.iterdir())
    assert np.array_equal(read_image(path).voxels.squeeze(), voxels)


def test_a_result_in_any_script_is_replaced_while_it_is_loaded(tmp_path):
    pair, out = write_pair(tmp_path / "in"), tmp_path / "José 脑"
    assert regext("register", *pair, "-o", out, "--iterations=1", "--initial=none") == 0
    earlier = rx.load(out)
    assert earlier.transform.GetDimension() == 2
    assert (
        regext("register", *pair, "-o", out, "--iterations=2", "--initial=none", "--overwrite") == 0
    )
    assert list(rx.load(out).settings["options"]["iterations"]) == [2]


def test_the_draft_of_a_killed_writer_is_cleared_and_that_of_a_live_one_is_not(tmp_path):
    program = (
        "import sys; from itk_regext._io import output\n"
        "with output.new_file(sys.argv[1]): print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def drafts_after_a_write():
        with output.new_file(tmp_path / "a", overwrite=True) as draft:
            draft.write_text("new")
        return len(list(tmp_path.glob(".regext-draft-*")))

    with subprocess.Popen([sys.executable, "-c", program, tmp_path / "a"], **pipes) as writer:
        writer.stdout.readline()
        assert drafts_after_a_write() == 1
        writer.kill()
        writer.wait()
    assert drafts_after_a_write() == 0
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


@on_windows
def test_a_file_that_a_viewer_holds_is_refused_before_the_work(tmp_path):
    (tmp_path / "a").write_text("old")
    with (tmp_path / "a").open(), pytest.raises(rx.OutputError, match="open in a program"):
        output.check_file(tmp_path / "a", overwrite=True)


@on_windows
def test_a_scanner_that_holds_the_new_file_for_a_moment_is_waited_for(tmp_path):
    with output.new_file(tmp_path / "a") as draft:
        draft.write_text("new")
        threading.Timer(0.3, draft.open().close).start()
    assert (tmp_path / "a").read_text("utf-8") == "new"


@on_windows
@pytest.mark.parametrize("name", ["nul.nii", "12:30.nii", "what?/a.nii", "out./a.nii", "COM1/a"])
def test_a_name_that_windows_would_change_is_refused(name, tmp_path):
    with pytest.raises(rx.OutputError, match="Windows"):
        output.check_file(tmp_path / name)


@on_windows
def test_the_memory_and_the_cores_are_known():
    most = psutil.virtual_memory().total + 2**37
    assert psutil.virtual_memory().available / 2 < limits.available_memory() < most
    process = psutil.Process()
    before = process.cpu_affinity()
    process.cpu_affinity(before[:1])
    try:
        assert available_cores() == 1
    finally:
        process.cpu_affinity(before)


def test_the_command_bears_a_narrow_encoding_and_nowhere_to_show_progress(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp437")
    command = [*COMMAND, "demo", "--size", "16", "-o", tmp_path / "脑"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=True)
    assert b"\\u8111" in done.stdout
