"""The flags that guide a registration mean what the keywords of the same names do."""

import numpy as np
import pytest
from commands import regext

import itk_regext as rx

IMAGES = ("fixed.nii.gz", "moving.nii.gz")
LABELS = ("fixed_labels.nii.gz", "moving_labels.nii.gz")
POINTS = ("fixed_points.csv", "moving_points.csv")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guided")
    assert regext("demo", "--2d", "--size", 40, "--threads", 1, "-o", folder) == 0
    return folder


@pytest.fixture
def register(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(inputs)
    quick = ("--initial", "none", "--threads", 1)
    return lambda *flags: regext("register", *flags, *IMAGES, "-o", tmp_path, *quick)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (("--labels", *LABELS), {"labels": LABELS}),
        (("--method=graph-cut", "--labels", *LABELS), {"method": "graph-cut", "labels": LABELS}),
        (
            ("--method=graph-cut", "--labels", "window", "--label-radius", 1),
            {"method": "graph-cut", "labels": "window", "label_radius": 1},
        ),
        (("--labels=axes", "--method", "graph-cut"), {"method": "graph-cut", "labels": "axes"}),
        (("--landmarks", *POINTS, "--axes", "j"), {"landmarks": POINTS, "axes": "j"}),
        (("--rigid-mask", LABELS[0], "--fill", "-7"), {"rigid_mask": LABELS[0], "fill": -7}),
        (("--measure", "mind"), {"measure": "mind"}),
        (
            (
                *("--channels", *LABELS, "--channel-weight", 0.5),
                *("--channel", *IMAGES, "--channel-weight", 2, "--channel-measure", "lncc"),
            ),
            {
                "channels": [
                    rx.Channel(*LABELS, measure="lncc", weight=0.5),
                    rx.Channel(*IMAGES, measure="lncc", weight=2),
                ]
            },
        ),
    ],
)
def test_a_flag_gives_what_its_keyword_gives(flags, keywords, register, tmp_path):
    assert register(*flags) == 0
    saved, direct = rx.load(tmp_path), rx.register(*IMAGES, initial="none", threads=1, **keywords)
    found, wanted = (each.points_to_moving(POINTS[0]) for each in (saved, direct))
    np.testing.assert_allclose(found, wanted, atol=0.01)
    for name in ("method", "measure", "axes", "fill"):
        assert saved.settings[name] == direct.settings[name]
    assert saved.settings["options"].get("labels") == direct.settings["options"].get("labels")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--axes", "k"), "no axis k"),
        (("--channel-weight", 2), "needs a channel"),
        (("--channels", *IMAGES, "--channel-weight", 1, "--channel-weight", 2), "once for each"),
        (("--channels", *IMAGES, "--channel-measure", "lncx"), "Did you mean 'lncc'"),
        (("--labels", "window"), "has no option --labels"),
        (("--method=graph-cut", "--labels", "window", "--labels", *LABELS), "Give one"),
    ],
)
def test_guidance_that_cannot_be_right_is_refused(flags, cause, register, tmp_path, capsys):
    assert register(*flags) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
