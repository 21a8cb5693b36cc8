"""Guidance and verdicts in a cohort's table."""

import csv

import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext

import itk_regext as rx
from itk_regext._batch.pairs import read_pairs

IMAGES, LABELS, POINTS = (
    {f"{side}{column}": f"{side}{name}" for side in ("fixed", "moving")}
    for column, name in (("", ".nii.gz"), ("_{}", "_labels.nii.gz"), ("_{}", "_points.csv"))
)


def named(cells, column):
    return {name.format(column): path for name, path in cells.items()}


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert regext("demo", "--2d", "--size", 64, "-o", ".", "-q") == 0


@pytest.mark.usefixtures("inputs")
def test_guide_columns_guide_and_the_others_only_score(address):
    labels, points = (tuple(each.values()) for each in (LABELS, POINTS))
    cases = [
        (named(LABELS, "labels") | named(POINTS, "landmarks"), {}),
        (named(LABELS, "guide_labels") | {"axes": "i"}, {"labels": labels, "axes": "i"}),
        (named(POINTS, "Guide landmarks"), {"landmarks": points}),
        ({"rigid_mask": labels[0], "fill": "-1,5"}, {"rigid_mask": labels[0], "fill": -1.5}),
        (
            named(LABELS, "channel_2") | {"channel_2_measure": "lncc", "channel_2_weight": 0.5},
            {"channels": [rx.Channel(*labels, measure="lncc", weight=0.5)]},
        ),
    ]
    rows = [IMAGES | cells | {"name": f"row{n}"} for n, (cells, _) in enumerate(cases)]
    shared = {"initial": "none", "axes": "ij", "threads": 1}
    outcomes = rx.register_batch(rows, "out", scheduler=address, **shared)
    for outcome, (_, keywords) in zip(outcomes, cases, strict=True):
        saved, direct = rx.load(outcome.folder), rx.register(*IMAGES.values(), **shared | keywords)
        found, wanted = (each.points_to_moving(points[0]) for each in (saved, direct))
        np.testing.assert_allclose(found, wanted, atol=0.01)
        assert saved.settings["fill"] == keywords.get("fill")
    scores = rx.load(outcomes[0].folder).evaluate(landmarks=points)
    assert outcomes[0].landmark_error == pytest.approx(scores.mean_landmark_error, abs=0.01)
    assert outcomes[2].landmark_error is None

    rows[4]["channel_2_weight"] = 2
    again = rx.register_batch(rows, "out", scheduler=address, **shared)
    assert [each.status for each in again] == ["kept"] * 4 + ["registered"]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"fixed_guide_labels": "a"}, "only one of fixed_guide_labels"),
        ({"moving_channel": "a"}, "only one of fixed_channel_1"),
        ({"channel_3_weight": "2"}, "neither of fixed_channel_3"),
        ({"fill": "air"}, "fill must be a number"),
    ],
)
def test_a_row_that_is_not_whole_says_what_it_lacks(cells, fault):
    assert fault in read_pairs([IMAGES | cells])[0].fault


@pytest.mark.usefixtures("inputs")
def test_verdicts_lead_the_table_and_strict_heeds_kept_pairs_too(address, tmp_path, capsys):
    image = sitk.ReadImage("fixed.nii.gz")
    noise = sitk.GetImageFromArray(np.random.default_rng(0).random(image.GetSize()[::-1]))
    noise.CopyInformation(image)
    sitk.WriteImage(noise, "noise.nii.gz")
    (tmp_path / "pairs.csv").write_text(
        "name,fixed,moving\nfine,fixed.nii.gz,moving.nii.gz\nnoisy,fixed.nii.gz,noise.nii.gz\n"
    )
    command = ("batch", "pairs.csv", "-o", "out", "--scheduler", address)
    assert regext(*command) == 0
    assert capsys.readouterr().out.startswith("Verdicts:  1 good")
    assert regext(*command, "--strict") == 3
    fine, noisy = csv.DictReader((tmp_path / "out/summary.csv").read_text("utf-8").splitlines())
    assert (fine["status"], fine["verdict"]) == ("kept", "good")
    assert noisy["verdict"] == rx.load("out/noisy").verdict != "good"
    page = (tmp_path / "out/summary.html").read_text("utf-8")
    assert page.index(">noisy<") < page.index(">fine<")
    assert "verdict good" not in page
