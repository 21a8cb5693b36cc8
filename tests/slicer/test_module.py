"""The module's description and script, without Slicer."""

import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from ctk_cli import CLIModule
from synthetic import KnownPair

from itk_regext._options import METHODS, resolve
from itk_regext._slicer import module
from itk_regext._slicer.arguments import changed_options, keywords, parse

SCRIPT = Path(__file__).parents[2] / "SlicerRegExt" / "RegExt" / "RegExt.py"


def description():
    with SCRIPT.with_suffix(".xml").open(encoding="utf-8") as stream:
        return CLIModule(stream=stream)


def arguments(**values):
    """As Slicer builds them: every value with its flag, a flag alone for a tick, indexed last."""
    indexed, flagged, _ = description().classifyParameters()
    words = []
    for parameter in flagged:
        value = values.get(parameter.name, parameter.default)
        if parameter.typ == "boolean":
            words += [parameter.longflag] * bool(value)
        elif value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words += [parameter.longflag, text]
    return words + [str(values.get(parameter.name, "absent.nrrd")) for parameter in indexed]


@pytest.fixture
def volumes(tmp_path):
    """One slice each, as Slicer holds a 2D image."""
    pair = KnownPair(2)
    paths = {f"{name}_volume": tmp_path / f"{name}.nrrd" for name in ("fixed", "moving", "warped")}
    sitk.WriteImage(sitk.GetImageFromArray(pair.fixed.array[None]), paths["fixed_volume"])
    sitk.WriteImage(sitk.GetImageFromArray(pair.moving.array[None]), paths["moving_volume"])
    return paths


def test_the_description_is_sound_and_has_every_option_under_advanced(caplog):
    groups = description()
    # CTK's schema lacks Slicer's attribute "reference", and its results that have no flag.
    returned = [f"Parameter {each.name} cannot be passed" for each in groups[0]]
    assert all(re.search("|".join(["'reference'", *returned]), text) for text in caplog.messages)
    names = [parameter.name for parameter in groups.parameters()]
    assert len(set(names)) == len(names) and all(name.isidentifier() for name in names)
    advanced = [group for group in groups if group.label.startswith("Advanced")]
    assert [len(group) - 1 for group in advanced] == [
        len(method.options.describe()) for method in METHODS.values()
    ]
    assert SCRIPT.read_text("utf-8").startswith("#!")


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_an_untouched_panel_leaves_all_to_the_preset(method):
    assert changed_options(parse(arguments(method=method))) == {}


def test_changes_reach_the_chosen_method_alone():
    given = arguments(
        dislocation_measure="lncc",
        dislocation_iterations=[3, 2],
        dislocation_no_fold_free=True,
        dislocation_symmetric=True,
        dislocation_step=0.25,
        particle_iterations=[9],
    )
    changed = changed_options(parse(given))
    assert changed.pop("measure") == "lncc"
    assert changed == {"iterations": (3, 2), "fold_free": False, "symmetric": True, "step": 0.25}
    assert resolve(METHODS["dislocation"], "paper", changed)[1].step == 0.25


def test_guidance_reaches_register_under_its_own_names():
    assert keywords(parse(arguments()))["method"] == "auto"
    pairs = ("labels", "landmarks", "channel_2")
    files = {f"{side}_{kind}": f"{side} {kind}" for side in ("fixed", "moving") for kind in pairs}
    others = {"rigid_mask": "bones", "axes": "jk", "fill": -1000}
    found = keywords(parse(arguments(**files, **others, channel_2_weight=0.5)))
    assert {name: found[name] for name in others} == others
    assert found["labels"] == ("fixed labels", "moving labels")
    assert found["landmarks"] == ("fixed landmarks", "moving landmarks")
    (channel,) = found["channels"]
    assert (channel.moving, channel.measure, channel.weight) == ("moving channel_2", None, 0.5)


@pytest.mark.parametrize(("strict", "status"), [(False, 0), (True, 3)])
def test_a_bad_verdict_comes_back_to_the_top_of_the_panel(strict, status, volumes, capsys):
    shape = sitk.ReadImage(volumes["fixed_volume"]).GetSize()[::-1]
    noise = sitk.GetImageFromArray(np.random.default_rng(0).random(shape))
    sitk.WriteImage(noise, volumes["moving_volume"])
    returned = volumes["fixed_volume"].with_name("returned.params")
    words = ["--returnparameterfile", str(returned), *arguments(**volumes, strict=strict)]
    assert module.main(words) == status
    findings = dict(line.split(" = ", 1) for line in returned.read_text("utf-8").splitlines())
    assert list(findings) == [parameter.name for parameter in description()[0]]
    assert findings["verdict"] in ("doubtful", "failed")
    assert f"Verdict: {findings['verdict']}." in capsys.readouterr().err


def test_progress_comes_in_slicers_format(volumes, capsys):
    assert module.main(arguments(**volumes, preset="fast", initial_alignment="none")) == 0
    start, *steps, end = ET.fromstring(f"<all>{capsys.readouterr().out}</all>")
    assert (start.tag, start.findtext("filter-name")) == ("filter-start", "RegExt")
    assert end.tag == "filter-end" and float(end.findtext("filter-time")) >= 0
    assert {step.tag for step in steps} == {"filter-progress"}
    fractions = [float(step.text) for step in steps]
    assert fractions == sorted(fractions) and (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 10

    fixed, moving, warped = (sitk.GetArrayFromImage(sitk.ReadImage(p)) for p in volumes.values())
    assert np.abs(warped - fixed).mean() < 0.5 * np.abs(moving - fixed).mean()


@pytest.mark.parametrize(
    ("change", "extra", "message"),
    [
        ({"warped_volume": None}, [], "Choose an output"),
        ({"dislocation_iterations": "4;2"}, [], "commas between them"),
        ({"fixed_volume": "absent.nrrd"}, [], "absent.nrrd"),
        ({"fixed_landmarks": "points.mrk.json"}, [], "both Fixed landmarks and Moving landmarks"),
        ({"fill": "air"}, [], "Fill must be a number"),
        ({}, ["--from_a_later_release"], "from the same release"),
    ],
)
def test_a_mistake_is_one_line(volumes, capsys, change, extra, message):
    assert module.main(arguments(**{**volumes, **change}) + extra) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not volumes["warped_volume"].exists()


def test_without_the_package_it_advises_an_install_that_leaves_slicers_own_alone():
    done = subprocess.run([sys.executable, "-I", "-S", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 1
    flag, wheel, *packages = re.search(r'pip_install\("(.*)"\)', done.stderr)[1].lower().split()
    assert (flag, wheel) == ("--no-deps", "wheel")
    project = (SCRIPT.parents[2] / "pyproject.toml").read_text("utf-8")
    listed = re.search(r"^dependencies = \[(.*?)^\]", project, re.S | re.M)[1]
    needed = set(re.findall(r'"([\w-]+)', listed.lower()))
    assert needed - set(packages) == {"itk", "numpy", "pillow", "scipy", "simpleitk"}
    assert f'"--no-deps WHEEL {done.stderr.partition("WHEEL ")[2].strip()}' in (
        SCRIPT.parents[2] / "docs" / "slicer.md"
    ).read_text("utf-8")
