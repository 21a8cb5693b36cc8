"""Small SimpleITK images and results, for the tests of the front end and of files."""

from functools import cache

import numpy as np
import SimpleITK as sitk
from synthetic import KnownPair, oblique_grid, smooth_field

import itk_regext as rx
from itk_regext._foundation.grid import Grid, apply_matrix

SHAPES = {2: (52, 60), 3: (22, 26, 30)}
QUICK = {"preset": "fast", "iterations": (6, 4)}
ORIENTATIONS = ("LPS", "RAS", "LAS", "SPR", "oblique")

array = sitk.GetArrayFromImage


def image(voxels, grid=None):
    grid = grid or Grid.unit(voxels.shape)
    made = sitk.GetImageFromArray(voxels, isVector=voxels.ndim > grid.dimension)
    _, origin, spacing, direction = grid.itk_header()
    made.SetOrigin(origin)
    made.SetSpacing(spacing)
    made.SetDirection(direction)
    return made


def grid_of(source):
    header = source.GetSize(), source.GetOrigin(), source.GetSpacing(), source.GetDirection()
    return Grid.from_itk(*header)


def like(source, voxels):
    return image(voxels, grid_of(source))


def oriented(source, orientation):
    """The same physical image, stored another way. "oblique" is `pair`'s own way."""
    return source if orientation == "oblique" else sitk.DICOMOrient(source, orientation)


@cache
def known(dimension, oblique=True):
    shape = SHAPES[dimension]
    upright = Grid.from_itk(shape[::-1], [5] * dimension, [1.2] * dimension, np.eye(dimension))
    return KnownPair(dimension, grid=oblique_grid(shape) if oblique else upright)


def pair(dimension=3, oblique=True):
    case = known(dimension, oblique)
    return image(100 * case.fixed.array, case.grid), image(100 * case.moving.array, case.grid)


def inner_points(source, count=200, margin=4):
    grid = grid_of(source)
    last = np.subtract(grid.shape, 1)
    indices = np.random.default_rng(0).uniform(margin, last - margin, (count, grid.dimension))
    return apply_matrix(grid.to_physical, indices)


def through(transform, points):
    return np.array([transform.TransformPoint(point) for point in np.asarray(points).tolist()])


def affine_about(source):
    """A turn, a stretch and a shift that keep most of the image in view."""
    dimension = source.GetDimension()
    matrix = np.array([[1.06, -0.14, 0.03], [0.12, 0.95, -0.05], [-0.02, 0.07, 1.04]])
    transform = sitk.AffineTransform(dimension)
    transform.SetMatrix(matrix[:dimension, :dimension].ravel().tolist())
    transform.SetTranslation((1.3, -0.9, 0.7)[:dimension])
    transform.SetCenter(grid_of(source).center.tolist())
    return transform


def bend(source, rms=1.0):
    vectors = smooth_field(grid_of(source).shape, rms, seed=5)
    return like(source, np.moveaxis(vectors, 0, -1).astype(np.float64))


def applied(fixed, moving, initial):
    """A result whose mapping is just `initial`."""
    return rx.register(fixed, moving, initial=initial, iterations=0)


def bent_result(dimension=3):
    """A known affine and field, between two images on different grids."""
    fixed, moving = pair(dimension)
    moving = sitk.Flip(
        sitk.ConstantPad(moving, [3] * dimension, [5] * dimension), [True] * dimension
    )
    return fixed, moving, applied(fixed, moving, [bend(fixed), affine_about(fixed)])


def error_of(result, dimension=3, oblique=True):
    """The mean distance from the truth of `pair`, as a share of that before registration."""
    case = known(dimension, oblique)
    indices = np.argwhere(case.inside)
    truth = apply_matrix(case.grid.to_physical, indices + case.truth[:, case.inside].T)
    points = apply_matrix(case.grid.to_physical, indices)
    after, before = (
        np.linalg.norm(each - truth, axis=1).mean()
        for each in (result.points_to_moving(points), points)
    )
    return after / before
