"""Small images with known deformations, made with SciPy alone."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume

SHAPES = {2: (72, 80), 3: (36, 40, 44)}


def texture(shape, sigma=2.0, seed=0):
    """Smooth noise from 0 to 1."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), sigma)
    return ((noise - noise.min()) / max(np.ptp(noise), 1e-12)).astype(np.float32)


def smooth_field(shape, rms=1.0, sigma=6.0, seed=1):
    """A field in voxels, with `rms` along each axis."""
    noise = np.random.default_rng(seed).standard_normal((len(shape), *shape))
    field = ndimage.gaussian_filter(noise, (0, *[sigma] * len(shape)), mode="wrap")
    return (field * rms / np.sqrt((field**2).mean())).astype(np.float32)


def warped(array, field, order=1):
    return ndimage.map_coordinates(
        array, np.indices(field.shape[1:]) + field, order=order, mode="nearest"
    )


def organ(shape, seed=0):
    """A textured ellipsoid on a black background, and its mask."""
    axes = np.ix_(*(np.linspace(-1, 1, length) for length in shape))
    inside = sum(axis**2 for axis in axes) < 0.8**2
    tissue = 0.6 + 0.35 * np.tanh(12 * (texture(shape, 1.8, seed) - 0.5))
    return ndimage.gaussian_filter(inside * tissue, 0.6).astype(np.float32), inside


def oblique_grid(shape):
    """Anisotropic, turned and away from the origin."""
    dimension = len(shape)
    angles = [25, 0, 0] if dimension == 2 else [25, -15, 10]
    direction = Rotation.from_euler("zyx", angles, degrees=True).as_matrix()[:dimension, :dimension]
    origin, spacing = (11.0, -7.0, 30.0)[:dimension], (0.8, 1.1, 1.5)[:dimension]
    return Grid.from_itk(shape[::-1], origin, spacing, direction)


class KnownPair:
    """`fixed` is `moving` read through the field `truth`. Both lie on `grid`."""

    def __init__(self, dimension, rms=1.2, grid=None, seed=0):
        self.grid = grid or Grid.unit(SHAPES[dimension])
        image, inside = organ(self.grid.shape, seed)
        self.truth = smooth_field(self.grid.shape, rms, sigma=7.0, seed=seed + 1)
        self.moving = Volume(image, self.grid)
        self.fixed = Volume(warped(image, self.truth), self.grid)
        self.inside = warped(inside, self.truth, order=0)

    def error(self, field=0.0):
        """The mean distance from the truth within the organ, in voxels."""
        return float(np.linalg.norm(field - self.truth, axis=0)[self.inside].mean())
