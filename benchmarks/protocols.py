"""The plain call when one image is scanned or reconstructed a little differently.

    python -m benchmarks.protocols [--seed N] [PAIR ...]

Each change is made to the fixed image of each pair, and then to the moving one. They are mild, so a
large error shows a choice of auto's that stood on a knife's edge. A line has the errors as
multiples of the clean pair's: their geometric mean, and the worst.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.changes import Change, Random, compare, of_voxels, signal_of

PAIRS = (
    *("limb:001:pet", "limb:003:pet", "limb:003:mr", "t2t1:p07", "t1pd:1", "bellies:03"),
    *("abdomen:2", "chest:04", "vessels:03", "liver:18:cyc_3_10", "heart:021", "organs:03:01"),
    *("hippocampus:004:006", "slice:07:08", "brain:1002:1003", "head:mni152_t1:colin27_t1"),
)


def _finest_axes(image: sitk.Image) -> np.ndarray:
    """In the array's order. Thick slices are left as they are."""
    spacing = np.array(image.GetSpacing()[::-1])
    return spacing < 1.6 * spacing.min()


def _smoother(image: sitk.Image, _: Random) -> sitk.Image:
    voxels = np.float32(sitk.GetArrayFromImage(image))
    return cases.on_grid(image, ndimage.gaussian_filter(voxels, 1.0 * _finest_axes(image)))


def _coarser(image: sitk.Image, _: Random) -> sitk.Image:
    return sitk.BinShrink(image, (1 + _finest_axes(image))[::-1].tolist())


def _resampled_slices(image: sitk.Image, _: Random) -> sitk.Image:
    """Three times as thick along the last of the finest axes, and back on the same grid."""
    factors = np.ones(image.GetDimension(), int)
    factors[-1 - np.argmax(_finest_axes(image))] = 3
    thick = sitk.BinShrink(sitk.Cast(image, sitk.sitkFloat32), factors.tolist())
    return sitk.Resample(thick, image, useNearestNeighborExtrapolator=True)


def _noisier(voxels: np.ndarray, random: Random) -> np.ndarray:
    real, imaginary = random.normal(0, 0.03, (2, *voxels.shape))
    return np.hypot(signal_of(voxels) + real, imaginary)


PROTOCOLS: dict[str, Change] = {
    "smoothed over a voxel": _smoother,
    "in voxels twice as large": _coarser,
    "with 3% more noise": of_voxels(_noisier),
    "with a gamma of 0.6": of_voxels(lambda voxels, _: signal_of(voxels) ** 0.6),
    "in thick slices, resampled": _resampled_slices,
}


def _each_in_turn(
    case: cases.Case, change: Change, random: Random
) -> Iterator[tuple[str, sitk.Image, sitk.Image]]:
    yield "fixed", change(case.fixed, random), case.moving
    yield "moving", case.fixed, change(case.moving, random)


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.protocols", __doc__, PAIRS)
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    compare(PROTOCOLS, _each_in_turn, parser.parse_args())


if __name__ == "__main__":
    main()
