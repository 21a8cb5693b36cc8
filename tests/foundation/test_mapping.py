"""Our geometry against SimpleITK's."""

import numpy as np
import pytest
import SimpleITK as sitk
from synthetic import SHAPES, oblique_grid, smooth_field, texture

from itk_regext._foundation.grid import affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume

pytestmark = pytest.mark.usefixtures("instruction_set")


def as_image(array, grid):
    image = sitk.GetImageFromArray(array, isVector=array.ndim > grid.dimension)
    _, image["origin"], image["spacing"], image["direction"] = grid.itk_header()
    return image


def as_transform(mapping):
    affine = sitk.AffineTransform(mapping.affine[:-1, :-1].ravel(), mapping.affine[:-1, -1])
    field = sitk.DisplacementFieldTransform(as_image(mapping.vectors(), mapping.grid))
    return sitk.CompositeTransform([affine, field])


@pytest.fixture
def mapping(dimension):
    random = np.random.default_rng(0)
    linear = np.eye(dimension) + 0.05 * random.standard_normal((dimension, dimension))
    grid = oblique_grid(SHAPES[dimension])
    return Mapping(affine_matrix(linear, random.random(dimension)), grid, smooth_field(grid.shape))


def points_in(grid, low=0.0, high=1.0):
    shares = np.random.default_rng(1).uniform(low, high, (50, grid.dimension))
    return apply_matrix(grid.to_physical, shares * np.subtract(grid.shape, 1))


def test_points_go_where_simpleitk_sends_them(mapping):
    points, transform = points_in(mapping.grid, -0.1, 1.1), as_transform(mapping)
    expected = [transform.TransformPoint(point) for point in points]
    assert np.abs(mapping.map_points(points) - expected).max() < 1e-4


def test_warping_matches_simpleitk(mapping):
    grid = mapping.grid.resized([length + 3 for length in mapping.grid.shape])
    moving = Volume(texture(grid.shape), grid)
    reference = as_image(mapping.field[0], mapping.grid)
    expected = sitk.Resample(as_image(moving.array, grid), reference, as_transform(mapping))
    assert np.mean(np.abs(mapping.warp(moving) - sitk.GetArrayFromImage(expected)) > 1e-4) < 1e-4


def test_other_forms_are_the_same_map(mapping):
    points = points_in(mapping.grid)
    rebuilt = Mapping.from_vectors(mapping.vectors(), mapping.grid, mapping.affine)
    for other in (rebuilt, mapping.flattened()):
        assert np.abs(other.map_points(points) - mapping.map_points(points)).max() < 1e-4


def test_the_jacobian_of_an_affine_is_its_determinant(mapping):
    affine_alone = Mapping(mapping.affine, mapping.grid)
    for form in (affine_alone, affine_alone.flattened()):
        assert np.abs(form.jacobian() - np.linalg.det(mapping.affine)).max() < 1e-4


def test_the_inverse_brings_every_point_back(mapping):
    points = points_in(mapping.grid)
    unturned = apply_matrix(np.linalg.inv(mapping.affine), mapping.map_points(points))
    assert np.abs(mapping.inverse_field()[0].map_points(unturned) - points).max() < 0.05
