"""A small pair with a known mapping, and the hardships that spoil it."""

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation
from synthetic import smooth_field, texture, warped

import itk_regext as rx

SHAPES = {2: (128, 144), 3: (44, 52, 56)}


class Scene:
    """`fixed` is `moving` under a smooth field. A hardship spoils either, or the moving header."""

    def __init__(self, dimension, seed=0):
        shape = SHAPES[dimension]
        self.places = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
        # Like any body, it is no ball: it has a narrow end and a flat side.
        taper = 1.1 + 0.2 * self.places[-1] + 0.15 * self.places[0]
        self.radius = np.linalg.norm(
            [*self.places[:-2], taper * self.places[-2], self.places[-1]], axis=0
        )
        grain = np.tanh(12 * (texture(shape, 5.5 - dimension, seed) - 0.5))
        organs = np.tanh(12 * (texture(shape, shape[0] / 9, seed + 2) - 0.5))
        tissue = 0.6 + 0.17 * grain + 0.17 * organs
        body = ndimage.gaussian_filter((self.radius < 0.8) * tissue, 0.6)
        self.moving = np.where(self.radius < 0.82, body, 0)
        self.truth = smooth_field(shape, 1.0, sigma=16 - 2 * dimension, seed=seed + 1)
        self.fixed = warped(self.moving, self.truth)
        self.kept = self.radius < 0.65
        self.linear, self.random = np.eye(dimension), np.random.default_rng(seed)

    def keep(self, part):
        self.fixed, self.kept = self.fixed * part, self.kept & part

    def register(self, **options):
        fixed, moving = (sitk.GetImageFromArray(np.float32(a)) for a in (self.fixed, self.moving))
        size = np.linalg.norm(self.linear[0])
        moving.SetSpacing([size] * len(self.linear))
        moving.SetDirection((self.linear / size).ravel())
        return rx.register(fixed, moving, **options)

    def error(self, result):
        voxels = np.argwhere(self.kept)
        found = result.points_to_moving(voxels[:, ::-1], voxels=True)[:, ::-1]
        return np.linalg.norm(found - voxels - self.truth[:, self.kept].T, axis=1).mean()


def turned(scene):
    turn = Rotation.from_rotvec([0, 0, 2.3] if len(scene.linear) == 2 else [1.1, -1.7, 0.9])
    scene.linear = turn.as_matrix()[: len(scene.linear), : len(scene.linear)] @ scene.linear


def doubled(scene):
    scene.linear = 1.9 * scene.linear


def halved(scene):
    scene.linear = 0.5 * scene.linear


def half_missing(scene):
    scene.keep(scene.places[-1] < 0)


def cylinder(scene):
    scene.keep(np.hypot(*scene.places[-2:]) < 0.55)


def cavity(scene):
    scene.keep(np.linalg.norm(scene.places - 0.15, axis=0) > 0.3)


def skull(scene):
    shell = (scene.radius > 0.8) * (scene.radius < 1.15) * texture(scene.radius.shape, 2, 5)
    scene.moving = scene.moving + 1.2 * shell


def faint_scalp(scene):
    """As in EPI, on a noisy background. Enlarged, the moving image would fill the fixed outline."""
    shell = (
        (scene.radius > 0.86) * (scene.radius < 1) * (0.6 + texture(scene.radius.shape, 2, 5) / 2)
    )
    own, other = scene.random.normal(0, 0.01, (2, *shell.shape))
    scene.fixed = scene.fixed + shell + own
    scene.moving = (
        np.where(scene.moving > 0.2, 1.2 - scene.moving, scene.moving) + shell / 16 + other
    )


def speckle(scene):
    scene.fixed = np.where(scene.fixed > 0.05, scene.fixed, scene.random.random(scene.fixed.shape))


def other_contrast(scene):
    scene.fixed = np.where(scene.fixed > 0.2, 1.2 - scene.fixed, scene.fixed)


def bias(scene):
    scene.fixed = scene.fixed * np.exp(0.7 * scene.places[0])


def coil(scene):
    distance = np.linalg.norm(scene.places.T - 0.6, axis=-1).T
    scene.fixed = scene.fixed * (1 + np.square(distance / 0.7)) ** -1.25


def one_coil(scene):
    gain = np.exp(0.5 * scene.places[0])
    scene.fixed, scene.moving = scene.fixed * gain, scene.moving * gain


def implant(scene):
    inside = np.linalg.norm(scene.places + 0.15, axis=0) < 0.27
    scene.moving, scene.kept = scene.moving + 5 * inside, scene.kept & ~inside


def noise(scene):
    scene.fixed = scene.fixed + scene.random.normal(0, 0.08, scene.fixed.shape)


def saturation(scene):
    scene.fixed = np.minimum(scene.fixed, 0.7)
