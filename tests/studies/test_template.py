import gc
import itertools
import subprocess
import time

import cohorts
import numpy as np
import pytest
import SimpleITK as sitk
from commands import COMMAND, regext

import itk_regext as rx

array = sitk.GetArrayFromImage


@pytest.fixture(scope="module")
def pairs():
    return cohorts.subjects(4)


@pytest.fixture(scope="module")
def paths(pairs, tmp_path_factory):
    return [image for image, _ in cohorts.written(tmp_path_factory.mktemp("cohort"), pairs)]


@pytest.fixture(scope="module")
def template(paths):
    return rx.build_template(paths, rounds=2, threads=1)


def test_it_has_the_mean_shape_and_is_sharp(template, pairs):
    truth, image = cohorts.anatomy()[0], array(template.image)

    def likeness(other):
        return np.corrcoef(truth.ravel(), other.ravel())[0, 1]

    assert template.verdict == "good"
    assert likeness(image) > 0.98 > 0.95 > max(likeness(each) for each, _ in pairs)
    assert (image > 0).sum() == pytest.approx(np.mean([(n > 0).sum() for _, n in pairs]), rel=0.02)
    assert (
        np.abs(np.diff(image / image.mean())).sum()
        > 0.9 * np.abs(np.diff(truth / truth.mean())).sum()
    )
    fields = [array(each.displacement_field) for each in template.results]
    assert np.linalg.norm(np.mean(fields, axis=0), axis=-1)[truth > 0].mean() < 0.2
    labels = [r.warp_labels(own) for r, (_, own) in zip(template.results, pairs, strict=True)]
    assert min(cohorts.dice(*pair) for pair in itertools.combinations(labels, 2)) > 0.85


def test_the_order_and_the_workers_leave_no_trace(template, paths):
    pytest.importorskip("distributed")
    other = rx.build_template(paths[::-1], **template.settings, workers=1)
    assert np.array_equal(array(other.image), array(template.image))
    assert np.array_equal(other.results[0].affine, template.results[-1].affine)


def test_images_of_other_sizes_and_poses_meet_in_the_middle():
    image, sizes = cohorts.anatomy()[0], (0.9, 1.0, 1.15)
    given = [sitk.GetImageFromArray(np.pad(image, 3 * n)) for n in range(3)]
    for each, size, turn in zip(given, sizes, (0.3, 0.0, -0.2), strict=True):
        each["spacing"], each["origin"] = (size, size), (90 * turn, 5)
        each["direction"] = np.cos(turn), -np.sin(turn), np.sin(turn), np.cos(turn)
    found = rx.build_template(given, rounds=1, spacing=0.8, threads=1).image
    assert found.GetSpacing() == pytest.approx((0.8, 0.8))
    usual = np.mean(np.square(sizes)) * (image > 0).sum()
    assert 0.64 * (array(found) > 0).sum() == pytest.approx(usual, rel=0.02)


def test_arrays_of_other_shapes_give_an_array_that_the_results_start_from(pairs):
    given = [np.pad(image, (9 * n, 0)) for n, (image, _) in enumerate(pairs[:2])]
    template = rx.build_template(given, rounds=1, threads=1)
    image, result = template.image, template.results[1]
    del template
    gc.collect()
    back = result.warp(image, inverse=True)
    assert np.corrcoef(back.ravel(), given[1].ravel())[0, 1] > 0.97
    assert np.corrcoef(result.warped.ravel(), image.ravel())[0, 1] > 0.97


def test_an_unreadable_and_a_hopeless_image_are_named_and_spoil_nothing(template, paths, tmp_path):
    broken = tmp_path / "&lt;b.nii.gz"
    broken.write_bytes(paths[0].read_bytes()[:500])
    given = [broken, *paths, sitk.GetImageFromArray(cohorts.noise())]
    with pytest.warns(rx.RegistrationWarning, match="left out") as told:
        other = rx.build_template(given, **template.settings, folder=tmp_path / "out")
    assert [str(each.message).split()[0] for each in told] == [str(broken), "image"]
    assert (list(other.left_out), other.verdict, other.results[0]) == ([0, 5], "doubtful", None)
    assert np.abs(array(other.image) - array(template.image)).mean() < 0.01
    assert "&amp;lt;b" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_killed_run_goes_on_without_repeating_anything(template, paths, tmp_path):
    arguments = ["template", *paths, "-o", tmp_path, "--rounds", "2", "--threads", "1"]
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        while len(list(tmp_path.glob("regext-work/*/outcome.json"))) < 6:
            assert process.poll() is None
            time.sleep(0.005)
        process.kill()
    finished = sum(bool(p.stat().st_size) for p in tmp_path.glob("regext-work/*/outcome.json"))
    steps = []
    again = rx.build_template(paths, rounds=2, threads=1, folder=tmp_path, progress=steps.append)
    assert sum(step.kept for step in steps) == finished < len(steps)
    assert np.array_equal(array(again.image), array(template.image))
    assert not (tmp_path / "regext-work").exists()
    rx.build_template(paths, rounds=2, folder=tmp_path, progress=pytest.fail)
    assert regext("template", *paths[:2], "-o", tmp_path) == 2


def test_it_saves_and_loads_whole(template, tmp_path):
    loaded = rx.load(template.save(tmp_path))
    assert np.array_equal(array(loaded.image), array(template.image))
    assert (loaded.settings, loaded._repr_html_()) == (template.settings, template._repr_html_())
    alone = rx.load(tmp_path / "subjects/001-1")
    for result in (loaded.results[1], alone):
        assert np.array_equal(array(result.warped), array(template.results[1].warped))
        assert result.history == template.results[1].history


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"images": "cohort"}, "as a list"),
        ({"images": ["a.nii", cohorts.noise()]}, "two or more.*a.nii"),
        ({"rounds": -1}, "rounds"),
        ({"spacing": 0}, "spacing"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "folder"),
        ({"initial": "none"}, "initial"),
        ({"stepp": 1}, "stepp"),
    ],
)
def test_bad_arguments_are_named(paths, keywords, message):
    with pytest.raises(rx.RegistrationError, match=message):
        rx.build_template(**{"images": paths} | keywords)
