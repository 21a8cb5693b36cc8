import numpy as np
import pytest
from synthetic import oblique_grid

from itk_regext._foundation.grid import affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._slicer import spline

AFFINE = affine_matrix([[0.9, 0.2, 0], [-0.1, 1.1, 0.1], [0, 0.3, 1]], [40, -3, 8])


def carried(mapping, indices):
    points = apply_matrix(mapping.grid.to_physical, indices)
    transform = spline.to_transform(mapping)
    return np.array([transform.TransformPoint(point) for point in points]), points


@pytest.mark.parametrize("shape", [(6, 7, 8), (1, 7, 8)])
def test_the_spline_passes_through_every_vector_of_a_rough_field(shape):
    field = np.random.default_rng(0).normal(0, 2, (3, *shape)).astype(np.float32)
    mapping = Mapping(AFFINE, oblique_grid(shape), field)
    found, points = carried(mapping, np.argwhere(np.ones(shape)))
    np.testing.assert_allclose(found, mapping.map_points(points), atol=1e-4)


def test_the_motion_at_a_border_holds_as_far_out_as_points_go():
    grid = oblique_grid((6, 7, 8))
    shift = np.float32([9, -12, 0.5])
    mapping = Mapping(np.eye(4), grid, np.tile(shift[:, None, None, None], (1, *grid.shape)))
    gone = np.argwhere(np.ones(grid.shape)) + shift
    found, _ = carried(mapping, gone)
    np.testing.assert_allclose(found, apply_matrix(grid.to_physical, gone + shift), atol=1e-4)


def test_a_mapping_without_a_field_stays_linear():
    mapping = Mapping(AFFINE, oblique_grid((6, 7, 8)))
    found, points = carried(mapping, [[1, 2, 3.5]])
    assert spline.to_transform(mapping).IsLinear()
    np.testing.assert_allclose(found, apply_matrix(AFFINE, points))
