"""A made-up CT of the chest round two real masks of lung vessels, so the motion is a real breath.

It has what the masks lack: a wall with ribs along which the lungs slide, faint small vessels, lungs
that are denser when empty, thick slices, and a noisier second scan.
"""

import numpy as np
import SimpleITK as sitk
from scipy import interpolate, ndimage

_MARGIN = 35
_SPACING = (1.25, 1.25, 2.5)
# In Hounsfield units. The pairs are for breathing in and out.
_AIR, _FAT, _MUSCLE, _BONE = -1000, -100, 45, 600
_LUNG, _NOISE = (-900, -780), (20, 50)
_RIB_PITCH = 28


def scans(masks: list[sitk.Image], landmarks: list[np.ndarray]) -> list[sitk.Image]:
    """From masks in 1 mm voxels on one upright grid, and their landmarks: breathing in and out."""
    masks = [sitk.ConstantPad(mask, [_MARGIN] * 3, [_MARGIN] * 3) for mask in masks]
    trees = [sitk.GetArrayFromImage(mask) > 0 for mask in masks]
    full, empty = ((points - masks[0].GetOrigin())[:, ::-1] for points in landmarks)
    places, motion = np.indices(trees[0].shape, np.float32), _motion(empty, full, trees[0].shape)
    lung = _beyond(_beyond(trees[0]) > 20) > 17
    wall = _wall(lung)
    emptied = ndimage.map_coordinates(np.float32(lung), places + motion, order=1) > 0.5
    # The wall follows the lungs inwards, but along the body it moves only as their apex does.
    motion[0] = np.mean((full - empty)[np.argsort(full[:, 0])[-20:], 0])
    narrowed = ndimage.map_coordinates(wall, places + motion, order=1, mode="nearest")
    made: list[sitk.Image] = []
    for parts in zip(trees, (lung, emptied), (wall, narrowed), _LUNG, _NOISE, strict=True):
        made.append(_scan(*parts, origin=masks[0].GetOrigin(), seed=1 + len(made)))
    return made


def _scan(
    tree: np.ndarray,
    lung: np.ndarray,
    wall: np.ndarray,
    density: float,
    noise: float,
    origin: tuple[float, ...],
    seed: int,
) -> sitk.Image:
    fullness = np.square(ndimage.gaussian_filter(np.float32(tree), 1.2))
    voxels = np.where(lung, density + (_MUSCLE - density) * fullness, wall)
    image = sitk.GetImageFromArray(ndimage.gaussian_filter(np.float32(voxels), (1, 0.5, 0.5)))
    image.SetOrigin(origin)
    size = (np.array(image.GetSize()) / _SPACING).astype(int).tolist()
    image = sitk.Resample(image, size, outputOrigin=origin, outputSpacing=_SPACING)
    return sitk.AdditiveGaussianNoise(image, noise, seed=seed)


def _enlarged(coarse: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return ndimage.zoom(np.float32(coarse), np.divide(shape, coarse.shape), order=1)


def _motion(sources: np.ndarray, targets: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A smooth field through the landmarks, which levels off beyond them."""
    spline = interpolate.RBFInterpolator(sources, targets - sources, kernel="linear", smoothing=5)
    nodes = np.stack(np.meshgrid(*(np.linspace(0, n - 1, 32) for n in shape), indexing="ij"), -1)
    coarse = spline(nodes.reshape(-1, 3)).T.reshape(3, 32, 32, 32)
    return np.array([_enlarged(channel, shape) for channel in coarse])


def _beyond(marked: np.ndarray) -> np.ndarray:
    """The distance in mm from what is marked. Half the resolution is enough for smooth shapes."""
    distance = 2 * ndimage.distance_transform_edt(~marked[::2, ::2, ::2])
    return _enlarged(ndimage.gaussian_filter(distance, 1.5), marked.shape)


def _wall(lungs: np.ndarray) -> np.ndarray:
    """The body without its lungs. It goes on below them, and has ribs at the sides."""
    cage = np.logical_or.accumulate(lungs[::-1])[::-1]
    from_left, from_right = (np.logical_or.accumulate(cage[..., ::way], 2) for way in (1, -1))
    depth = _beyond(from_left & from_right[..., ::-1])
    z, y, _ = np.ogrid[tuple(map(slice, lungs.shape))]
    is_rib = (depth > 3) & (depth < 11) & ((z + 0.4 * y) % _RIB_PITCH < 0.4 * _RIB_PITCH)
    noise = np.random.default_rng(0).standard_normal(lungs.shape, np.float32)
    marbling = ndimage.gaussian_filter(noise, 4)
    soft = np.where((marbling > marbling.std()) & (depth > 1), _FAT, _MUSCLE)
    return np.float32(np.select([is_rib, depth < 20, depth < 30], [_BONE, soft, _FAT], _AIR))
