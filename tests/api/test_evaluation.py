import csv
import json

import numpy as np
import pytest
import SimpleITK as sitk
from scans import applied, array, bent_result, inner_points, like, oriented, pair

import itk_regext as rx


@pytest.fixture(scope="module")
def bent():
    return bent_result()


def classes(source):
    return like(source, np.digitize(array(source), [20, 60]).astype(np.uint8))


def test_overlap_matches_simpleitk_on_any_grid(bent):
    fixed, moving, result = bent
    scores = result.evaluate(labels=(oriented(classes(fixed), "RAS"), classes(moving)))
    plain = sitk.LabelOverlapMeasuresImageFilter()
    plain.Execute(classes(fixed), result.warp_labels(classes(moving)))
    assert [each.label for each in scores.labels] == [1, 2]
    for each in scores.labels:
        assert each.dice == pytest.approx(plain.GetDiceCoefficient(each.label), abs=1e-3)
        assert each.jaccard == pytest.approx(plain.GetJaccardCoefficient(each.label), abs=1e-3)
    assert f"mean Dice {scores.mean_dice:.3f}" in str(scores)


def test_surface_distances_are_physical_and_missing_labels_are_kept_apart():
    fixed, moving = pair()
    first, second = np.zeros((2, 22, 26, 30), np.int32)
    first[5, 4:9, 4:9] = second[9, 4:9, 4:9] = 70_000
    first[15, 15, 15] = 3
    lone, plate = applied(fixed, moving, "none").evaluate(labels=(first, second)).labels
    assert (plate.mean_surface_distance, plate.hausdorff) == pytest.approx((4 * 1.5, 4 * 1.5))
    assert (lone.in_both, lone.dice, lone.hausdorff) == (False, 0, None)


def test_segments_pair_by_name_and_a_formula_stays_text(tmp_path):
    fixed, moving = pair(2)
    first, second = fixed > 20, (fixed > 20) * 7
    for labels, value in ((first, "1"), (second, "7")):
        labels["Segment0_Name"], labels["Segment0_LabelValue"] = "=1+1", value
    scores = applied(fixed, moving, "none").evaluate(labels=(first, second))
    scores.save(tmp_path / "scores.csv")
    scores.save(tmp_path / "scores.json")
    (row,) = csv.DictReader((tmp_path / "scores.csv").read_text("utf-8").splitlines())
    assert (row["name"], row["dice"]) == ("'=1+1", "1.0")
    assert json.loads((tmp_path / "scores.json").read_text("utf-8"))["labels"][0]["name"] == "=1+1"


def test_landmark_errors(bent, tmp_path):
    fixed, _, result = bent
    points = inner_points(fixed, 3)
    partners = result.points_to_moving(points) + np.diag([0, 1, 2])
    scores = result.evaluate(landmarks=(points, partners))
    assert [each.error for each in scores.landmarks] == pytest.approx([0, 1, 2])
    assert scores.landmarks[0].error_before == pytest.approx(
        np.linalg.norm(points[0] - partners[0])
    )
    for name, rows, order in (("fixed", points, [0, 1, 2]), ("moving", partners, [2, 0, 1])):
        lines = [",".join([f"L{n}", *map(str, rows[n])]) for n in order]
        (tmp_path / name).write_text("\n".join(["label,x,y,z", *lines]))
    by_name = result.evaluate(landmarks=(tmp_path / "fixed", tmp_path / "moving"))
    assert by_name.mean_landmark_error == pytest.approx(1)


def test_mistakes_are_named(bent):
    fixed, moving, result = bent
    points = inner_points(fixed, 3)
    for arguments, message in [
        ({"labels": (fixed, moving)}, "not a label image"),
        ({"labels": (fixed > 9, (moving > 9) * 2)}, "share no label"),
        ({"labels": fixed}, "must be a pair"),
        ({"landmarks": (points, points[:2])}, "3 fixed landmarks but 2"),
    ]:
        with pytest.raises(rx.RegistrationError, match=message):
            result.evaluate(**arguments)
