"""Whether two images put the same values at the same places, however each stores them."""

from typing import NamedTuple

import nibabel
import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

FLIP = np.diag([-1.0, -1, 1, 1])


class Anatomy(NamedTuple):
    voxels: np.ndarray
    """Shaped (z, y, x), perhaps with volumes first."""
    to_lps: np.ndarray
    """From indices, x first, to mm."""

    @property
    def spacing(self):
        return np.linalg.norm(self.to_lps[:3, :3], axis=0)

    @property
    def directions(self):
        return self.to_lps[:3, :3] / self.spacing

    def at(self, *index):
        return (self.to_lps @ [*index, 1])[:3]

    def as_sitk(self):
        image = sitk.GetImageFromArray(self.voxels, isVector=False)
        image.SetOrigin(self.at(0, 0, 0).tolist())
        image.SetSpacing(self.spacing.tolist())
        image.SetDirection(self.directions.ravel().tolist())
        return image


def random_anatomy(seed, kind="int16", shape=(5, 6, 8), *, is_upright=False):
    """In any orientation, left-handed or right-handed."""
    rng = np.random.default_rng(seed)
    to_lps = np.diag([*rng.uniform(0.4, 3, 3).round(3), 1])
    if not is_upright:
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        if rng.random() < 0.3:
            turn = np.eye(3)[rng.permutation(3)]
        to_lps[:3, :3] = turn * rng.choice([-1, 1], 3) @ to_lps[:3, :3]
        to_lps[:3, 3] = rng.uniform(-200, 200, 3)
    if np.dtype(kind).kind == "f":
        return Anatomy(rng.normal(0, 300, shape).astype(kind), to_lps)
    whole = np.iinfo(kind)
    low, high = max(whole.min, -(2**31)), min(whole.max, 2**31 - 1)
    return Anatomy(rng.integers(low, high, shape, kind, endpoint=True), to_lps)


def of_nibabel(image):
    image = image if hasattr(image, "affine") else nibabel.load(image)
    return Anatomy(np.asanyarray(image.dataobj).T, FLIP @ image.affine)


def of_sitk(image):
    image = image if isinstance(image, sitk.Image) else sitk.ReadImage(str(image))
    to_lps = np.eye(4)
    to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    to_lps[:3, 3] = image.GetOrigin()
    return Anatomy(sitk.GetArrayFromImage(image), to_lps)


def assert_same(found, expected, *, mm=0.01, rtol=0.0, atol=0.0):
    """Each expected voxel has its match within `mm`, in a `Scan` or an `Anatomy`."""
    if not isinstance(found, Anatomy):
        assert found.channels == 1
        found = Anatomy(found.voxels[..., 0], found.grid.to_physical[:, [2, 1, 0, 3]])
    shape, own = expected.voxels.shape[-3:], found.voxels.shape[-3:]
    assert found.voxels.size == expected.voxels.size
    indices = np.indices(shape).reshape(3, -1)[::-1]
    places = expected.to_lps @ np.vstack([indices, np.ones(indices.shape[1])])
    nearest = np.rint(np.linalg.inv(found.to_lps) @ places)
    assert np.linalg.norm(found.to_lps @ nearest - places, axis=0).max() < mm
    offsets = np.ravel_multi_index(nearest[2::-1].astype(int), own)
    values = found.voxels.reshape(-1, offsets.size)[:, offsets].reshape(expected.voxels.shape)
    np.testing.assert_allclose(values, expected.voxels, rtol=rtol, atol=atol)
