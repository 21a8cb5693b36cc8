"""Smooth `itk` images drawn from a formula, so that any deformation of them is exact."""

import importlib.util

import numpy as np
import pytest
from scipy import ndimage
from synthetic import oblique_grid

from itk_regext._foundation.grid import apply_matrix
from itk_regext._io.libraries import new_itk_field, to_itk
from itk_regext._io.scan import Scan
from itk_regext.itk import Step
from itk_regext.measures import Evaluation, Measure

if importlib.util.find_spec("itk_regext._native.bridge") is None:
    pytest.skip("this build has no ITK classes", allow_module_level=True)

import itk

SHAPES = {2: (56, 64), 3: (20, 24, 28)}


def image_type(dimension):
    return itk.Image[itk.F, dimension]


def field_type(dimension):
    return itk.Image[itk.Vector[itk.F, dimension], dimension]


def points_of(grid):
    indices = np.indices(grid.shape).reshape(grid.dimension, -1).T
    return apply_matrix(grid.to_physical, indices).reshape(*grid.shape, -1)


def image_of(array, grid):
    """Scalars or vectors of the array's own type."""
    if array.ndim == grid.dimension:
        return to_itk(Scan.of(array, grid))
    field, buffer = new_itk_field(grid, single=array.dtype == np.float32)
    buffer[...] = array
    return field


def voxels_of(source):
    """Of an image, or of a filter after an update."""
    source.Update()
    return itk.array_from_image(source)


def mask_of(inside, grid):
    mask = itk.ImageMaskSpatialObject[grid.dimension].New()
    mask.SetImage(image_of(inside.astype(np.uint8), grid))
    mask.Update()
    return mask


def set_parameters(transform, values):
    parameters = itk.OptimizerParameters[itk.D](len(values))
    for place, value in enumerate(values):
        parameters.SetElement(place, float(value))
    transform.SetParametersByValue(parameters)


def value_and_derivative(metric):
    derivative = itk.Array[itk.D]()
    metric.GetDerivative(derivative)
    return metric.GetCurrentValue(), itk.array_from_vnl_vector(derivative)


class Scene:
    """Waves in a ball that fades out before the borders of an oblique, anisotropic grid."""

    def __init__(self, dimension, shape=None, wavelength=16.0):
        self.dimension = dimension
        self.grid = oblique_grid(shape or SHAPES[dimension])
        self.points = points_of(self.grid)
        random = np.random.default_rng(dimension)
        directions = random.normal(size=(8, dimension))
        self._waves = 2 * np.pi / wavelength * directions
        self._waves /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._phases = random.uniform(0, 2 * np.pi, 8)
        self.core = self.radius(self.points) < 0.55

    def radius(self, points):
        """0 at the centre, and 1 at the middle of each border."""
        indices = apply_matrix(self.grid.to_index, points)
        return np.linalg.norm(2 * indices / np.subtract(self.grid.shape, 1) - 1, axis=-1)

    def image(self, displacement=0.0, grid=None):
        """The scene, read at x + displacement(x)."""
        points = (self.points if grid is None else points_of(grid)) + displacement
        ripple = np.sin(points @ self._waves.T + self._phases).sum(-1) / 8
        voxels = 100 * (1 + ripple) * np.exp(-((self.radius(points) / 0.75) ** 4))
        return image_of(voxels.astype(np.float32), grid or self.grid)

    def bend(self, size=1.5):
        """A smooth displacement that vanishes towards the borders."""
        offsets = np.roll(self.points - self.grid.center, 1, axis=-1)
        fade = np.exp(-((self.radius(self.points) / 0.8) ** 4))[..., None]
        return size * fade * np.cos(offsets / 9 + np.arange(self.dimension))

    def displacement_of(self, transform):
        """By ITK's own filter."""
        make = itk.TransformToDisplacementFieldFilter[field_type(self.dimension), itk.D].New()
        make.SetTransform(transform)
        make.SetReferenceImage(self.image())
        make.UseReferenceImageOn()
        return voxels_of(make)

    def error(self, found, truth):
        """The mean distance in the core, as a share of what doing nothing leaves."""
        gap, whole = (
            np.linalg.norm(np.broadcast_to(each, self.points.shape)[self.core], axis=-1).mean()
            for each in (found - truth, truth)
        )
        return gap / whole

    def transform(self, kind, seed=None):
        """The identity of that kind, or with a seed a small deformation."""
        dimension, random = self.dimension, np.random.default_rng(seed)
        if kind == "dense":
            transform = itk.DisplacementFieldTransform[itk.D, dimension].New()
            vectors = self.bend(0.0 if seed is None else 0.8)
            transform.SetDisplacementField(image_of(vectors, self.grid))
            return transform
        if kind == "translation":
            transform, sizes = itk.TranslationTransform[itk.D, dimension].New(), 1.0
        elif kind == "affine":
            transform = itk.AffineTransform[itk.D, dimension].New()
            transform.SetCenter(self.grid.center.tolist())
            sizes = np.repeat([0.04, 1.0], [dimension**2, dimension])
        else:
            transform, sizes = itk.BSplineTransform[itk.D, dimension, 3].New(), 2.5
            initializer = itk.BSplineTransformInitializer[type(transform), image_type(dimension)]
            initializer.New(
                Transform=transform, Image=self.image(), TransformDomainMeshSize=[2] * dimension
            ).InitializeTransform()
        if seed is not None:
            start = np.array(list(transform.GetParameters()))
            set_parameters(transform, start + sizes * random.standard_normal(len(start)))
        return transform


class MeanSquares(Measure):
    """A user's measure."""

    def evaluate(self, pair):
        difference = pair.weight * (pair.moving.astype(float) - pair.fixed)
        count = pair.weight.sum(dtype=float)
        return Evaluation((difference**2).sum() / count, 2 * difference / count)


def demons_like(level, field, measure, options):
    """A user's solver."""
    pair = level.new_pair()
    while True:
        value, by_intensity, _ = measure.evaluate(level.warp(field, pair))
        force = -by_intensity * np.array(np.gradient(pair.moving))
        update = ndimage.gaussian_filter(force, (0, *[2] * len(field)))
        update *= 0.4 / np.abs(update).max()
        field += update
        yield Step(value, field, np.sqrt((update**2).sum(0).mean()))
