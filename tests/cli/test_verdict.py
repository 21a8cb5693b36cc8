import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext, write_pair

import itk_regext as rx
from itk_regext._options import METHODS


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fixed, moving = write_pair(tmp_path, size=64)
    image = sitk.ReadImage(fixed)
    noise = sitk.GetImageFromArray(np.random.default_rng(0).random(image.GetSize()[::-1]))
    noise.CopyInformation(image)
    sitk.WriteImage(noise, "noise.nii.gz")
    return fixed, moving


def test_a_good_verdict_comes_first_and_passes_strict(pair, capsys):
    assert regext("register", *pair, "-o", "out", "--strict") == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("Verdict:   good.")
    assert rx.load("out").settings["reason"] in printed.out
    assert printed.err == ""


@pytest.mark.parametrize(("flags", "status"), [((), 0), (("--strict",), 3), (("-q",), 0)])
def test_a_bad_verdict_is_told_and_saved_and_fails_only_strict(flags, status, pair, capsys):
    assert regext("register", pair[0], "noise.nii.gz", "-o", "out", *flags) == status
    printed, saved = capsys.readouterr(), rx.load("out")
    assert saved.verdict != "good"
    if "-q" in flags:
        assert f"The verdict is {saved.verdict}." in printed.err
    else:
        assert printed.out.startswith(f"Verdict:   {saved.verdict}.")
    assert [printed.err.count(reason) for reason in saved.warnings] == [1] * len(saved.warnings)


def test_only_what_the_user_set_is_passed_on(pair, monkeypatch):
    def record(*_, progress, **keywords):
        calls.append(keywords)
        raise rx.OptionError("enough")

    calls = []
    monkeypatch.setattr(rx, "register", record, raising=False)
    for flags in ((), ("--update-sigma", 2)):
        regext("register", *pair, "-o", "out", *flags)
    plain, with_option = calls
    assert (plain["method"], plain["measure"], plain["preset"]) == ("auto", None, "default")
    assert not plain.keys() & {each.name for each in METHODS["dislocation"].options.describe()}
    assert with_option == plain | {"update_sigma": 2}
