import cohorts
import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext

import itk_regext as rx

array = sitk.GetArrayFromImage


@pytest.fixture(scope="module")
def pairs():
    return cohorts.subjects(5, rms=2.0)


def test_fusion_beats_the_single_atlases_in_any_order(pairs):
    (image, truth), *atlases = pairs
    rough = {"iterations": (10, 0), "threads": 1}
    labels = rx.segment(image, atlases, **rough)
    singles = [rx.register(image, own, **rough).warp_labels(named) for own, named in atlases]
    assert labels.dtype == np.uint8
    assert cohorts.dice(labels, truth) > 0.02 + max(cohorts.dice(each, truth) for each in singles)
    assert np.array_equal(rx.segment(image, atlases[::-1], **rough), labels)


def test_large_labels_and_the_names_of_segments_survive(pairs, tmp_path):
    (image, truth), (other, labels), *_ = pairs
    named = sitk.GetImageFromArray(labels.astype(np.int32) * 20_000_001)
    named["Segment0_Name"] = "cortex"
    atlas = sitk.GetImageFromArray(other), named
    found = rx.segment(sitk.GetImageFromArray(image), [atlas], folder=tmp_path, threads=1)
    assert cohorts.dice(array(found), truth.astype(np.int32) * 20_000_001) > 0.85
    assert found["Segment0_Name"] == rx.load(tmp_path).labels["Segment0_Name"] == "cortex"


def test_bad_atlases_are_left_out_and_named(pairs, tmp_path):
    (image, _), *good = pairs[:3]
    bad = [(cohorts.noise(), good[0][1]), ("absent.nii", good[0][1]), good[0][::-1]]
    with pytest.warns(rx.RegistrationWarning, match="left out") as told:
        labels = rx.segment(image, [*good, *bad], folder=tmp_path, threads=1)
    names = [str(each.message).partition(" was left")[0] for each in told]
    assert names == ["atlas 2", "absent.nii", "atlas 4"]
    assert np.array_equal(labels, rx.segment(image, good, threads=1))
    saved = rx.load(tmp_path)
    assert (saved.verdict, list(saved.left_out)) == ("doubtful", [2, 3, 4])
    with pytest.raises(rx.InputError, match="No atlas can be used"):
        rx.segment(image, bad[1:])
    with pytest.raises(rx.InputError, match="pair"):
        rx.segment(image, good[0])


def test_a_stopped_run_goes_on_and_the_folder_loads_whole(pairs, tmp_path):
    (image, _), *atlases = cohorts.written(tmp_path, pairs[:4])
    folder, steps = tmp_path / "out", []

    def stop(step):
        if step.done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rx.segment(image, atlases, folder=folder, progress=stop, threads=1)
    labels = array(rx.segment(image, atlases, folder=folder, progress=steps.append, threads=1))
    assert [step.kept for step in steps[:3]] == [True, True, False]
    flags = [word for pair in atlases for word in ("--atlas", *pair)]
    assert regext("segment", image, *flags, "-o", tmp_path / "command", "--strict") == 0
    for each in (rx.load(folder).save(tmp_path / "copy"), tmp_path / "command"):
        loaded = rx.Segmentation.load(each)
        assert np.array_equal(array(loaded.labels), labels)
        assert 0.8 < array(loaded.confidence)[labels > 0].mean() < 1
        table = np.genfromtxt(each / "volumes.csv", delimiter=",", names=True)
        assert table["volume"].sum() == np.count_nonzero(labels)
