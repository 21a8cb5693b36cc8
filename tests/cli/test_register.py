import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import SimpleITK as sitk
from commands import COMMAND, regext, regext_apart, snapshot, write_pair

import itk_regext as rx
from itk_regext._cli import registering
from itk_regext._engine import driver
from itk_regext._options import METHODS


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_pair(tmp_path)


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from itk_regext._cli import main; main(['register', '--help']);"
        "sys.exit(' '.join({'numpy', 'SimpleITK', 'jinja2', 'dask'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--fixed-mask" in done.stdout


def test_the_demo_removes_most_of_the_error_and_writes_nothing_unasked(tmp_path):
    done = regext_apart("demo", "--size", 48, cwd=tmp_path)
    before, after = map(float, re.search(r"(\S+) mm before, (\S+) mm after", done.stdout).groups())
    assert after < before / 3
    assert (done.returncode, done.stderr, snapshot(tmp_path)) == (0, "", {})


def test_the_command_gives_what_python_gives(pair, capsys):
    flags = "--iterations 6x3 --update-sigma=2 --no-fold-free --measure ssd --initial centers"
    masks = ("--fixed-mask", "fixed_labels.nii.gz")
    assert regext("register", *pair, "-o", "out", *flags.split(), *masks, "--threads", 1) == 0
    assert "report.html" in capsys.readouterr().out
    names = {"warped.nii.gz", "transform.h5", "result.json", "report.html"}
    assert {path.name for path in (pair[0].parent / "out").iterdir()} == names
    options = {"iterations": (6, 3), "update_sigma": 2, "fold_free": False, "measure": "ssd"}
    direct = rx.register(*pair, initial="centers", fixed_mask=masks[1], **options)
    saved = rx.load("out")
    assert sitk.Hash(saved.warped) == sitk.Hash(direct.warped)
    assert saved.settings["threads"] == 1


def test_no_methods_option_takes_the_flag_of_a_command():
    for command in registering.COMMANDS:
        flags = [flag for each in command.params for flag in each.opts]
        assert len(flags) == len(set(flags))


def _as_flags(option):
    flag = option.name.replace("_", "-")
    if option.kind is bool:
        return [f"--{flag}" if option.default else f"--no-{flag}"]
    value = ",".join(map(str, option.default)) if option.kind is tuple else option.default
    return [f"--{flag}={value}"]


@pytest.mark.parametrize("method", METHODS)
def test_every_option_is_a_flag_that_overrides_the_preset(method, pair, capsys, tmp_path):
    options = METHODS[method].options.describe()
    assert regext("register", "--help", "--method", method) == 0
    shown = capsys.readouterr().out
    assert all(f"--{option.name.replace('_', '-')} " in shown for option in options)
    flags = [flag for option in options for flag in _as_flags(option)]
    assert regext("register", *pair, "-o", "out", "--method", method, "--preset=fast", *flags) == 0
    used = json.loads((tmp_path / "out/result.json").read_text("utf-8"))["settings"]["options"]
    assert used == json.loads(json.dumps({option.name: option.default for option in options}))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.nii.gz moving.nii.gz -o out", "absent.nii.gz does not exist"),
        ("fixed.nii.gz cut.nii.gz -o out", "cut.nii.gz"),
        ("fixed.nii.gz volume.nii.gz -o out", "3D to 2D"),
        ("constant.nii.gz moving.nii.gz -o out", "constant"),
        ("fixed.nii.gz moving.nii.gz -o out --itterations 3", "--iterations"),
        ("fixed.nii.gz moving.nii.gz -o out --update-sigma -1", "--update-sigma must be a number"),
        ("fixed.nii.gz moving.nii.gz -o out --update-sigma nan", "--update-sigma must be a number"),
        ("fixed.nii.gz moving.nii.gz -o out --iterations many", "whole numbers"),
        ("fixed.nii.gz moving.nii.gz -o out --method dislocaton", "Did you mean 'dislocation'"),
        ("fixed.nii.gz moving.nii.gz -o out --preset best", "Unknown preset"),
        ("fixed.nii.gz moving.nii.gz -o out --initial afine", "Did you mean 'affine'"),
        ("fixed.nii.gz moving.nii.gz -o out --threads 0", "threads"),
        ("fixed.nii.gz moving.nii.gz -o fixed.nii.gz/out", "is a file"),
        ("fixed.nii.gz moving.nii.gz -o taken", "--overwrite"),
        ("fixed.nii.gz moving.nii.gz", "--output"),
        pytest.param(
            "fixed.nii.gz moving.nii.gz -o /proc/out",
            "Cannot write",
            marks=pytest.mark.skipif(
                sys.platform != "linux", reason="even root cannot write there"
            ),
        ),
    ],
)
def test_a_fault_is_told_briefly_before_any_work(
    arguments, cause, pair, tmp_path, capfd, monkeypatch
):
    (tmp_path / "cut.nii.gz").write_bytes(pair[1].read_bytes()[:-300])
    sitk.WriteImage(sitk.GetImageFromArray(np.arange(512.0).reshape(8, 8, 8)), "volume.nii.gz")
    sitk.WriteImage(sitk.Image(8, 8, sitk.sitkUInt8), "constant.nii.gz")
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/transform.h5").write_text("someone's work")
    monkeypatch.setattr(driver, "deform", lambda *_: pytest.fail("the work began"))
    before = snapshot(tmp_path)

    assert regext("register", *arguments.split()) == 2
    printed = capfd.readouterr()
    assert cause in printed.err
    assert len(printed.err.splitlines()) <= 2
    assert (printed.out, snapshot(tmp_path)) == ("", before)


def test_a_file_name_cannot_steer_the_terminal(pair, capsys):
    assert regext("register", "a\x1b[2J\nb.nii", pair[1], "-o", "out") == 2
    assert r"a\x1b[2J b.nii does not exist" in capsys.readouterr().err


def test_quiet_still_warns(pair, capsys):
    image = sitk.ReadImage(pair[0])
    image[0, 0] = np.nan
    sitk.WriteImage(image, "holed.nrrd")
    assert regext("register", "holed.nrrd", pair[1], "-o", "out", "-q") == 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.match(r"regext: warning: .*not finite", printed.err)


def test_a_terminal_gets_a_progress_bar(pair):
    ours, theirs = pytest.importorskip("pty").openpty()
    subprocess.run(
        [*COMMAND, "register", *pair, "-o", "out"], stderr=theirs, timeout=60, check=True
    )
    os.set_blocking(ours, False)
    drawn = os.read(ours, 1 << 16).decode(errors="replace")
    os.close(ours), os.close(theirs)
    assert re.search(r"(?s)Aligning +0%.*Level \d.*Writing +100%", drawn)
