import numpy as np
import pytest
import SimpleITK as sitk

from itk_regext._demo import make_pair


def _values(image, points):
    return np.array([image.EvaluateAtPhysicalPoint(point) for point in points.tolist()])


@pytest.mark.parametrize(("dimension", "size"), [(2, 200), (3, 96)])
def test_landmarks_mark_the_same_tissue_in_both_images(dimension, size):
    pair = make_pair(size, dimension)
    fixed = _values(pair.fixed, pair.fixed_points)
    carried = np.std(fixed - _values(pair.moving, pair.moving_points))
    left_in_place = np.std(fixed - _values(pair.moving, pair.fixed_points))
    assert carried < left_in_place / 4


def test_odd_labels_are_on_the_patients_right():
    shapes = sitk.LabelShapeStatisticsImageFilter()
    shapes.Execute(make_pair(48).moving_labels)
    assert shapes.GetLabels() == tuple(range(1, 15))
    assert [shapes.GetCentroid(label)[0] < 0 for label in shapes.GetLabels()] == [True, False] * 7


def test_the_seed_picks_the_pair_and_the_size_only_its_voxels():
    small, large, other = make_pair(32, 2), make_pair(80, 2), make_pair(32, 2, seed=1)
    assert (max(small.fixed.GetSize()), max(large.fixed.GetSize())) == (32, 80)
    assert sitk.Hash(small.fixed) == sitk.Hash(make_pair(32, 2).fixed) != sitk.Hash(other.fixed)
    np.testing.assert_array_equal(small.moving_points, large.moving_points)
