"""The plain call when one image is scanned or reconstructed a little differently.

    python -m benchmarks.protocols [--seed N] [PAIR ...]

Each change is made to the fixed image of each pair, and then to the moving one. They are mild, so a
large error shows a choice of auto's that stood on a knife's edge. A line has the errors as
multiples of the clean pair's: their geometric mean, and the worst.
"""

import warnings
from collections import Counter

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.exports import Export, Random, of_voxels, signal_of, summary, trial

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


def _noisier(voxels: np.ndarray, random: Random) -> np.ndarray:
    real, imaginary = random.normal(0, 0.03, (2, *voxels.shape))
    return np.hypot(signal_of(voxels) + real, imaginary)


PROTOCOLS: dict[str, Export] = {
    "smoothed over a voxel": _smoother,
    "in voxels twice as large": _coarser,
    "with 3% more noise": of_voxels(_noisier),
    "with a gamma of 0.6": of_voxels(lambda voxels, _: signal_of(voxels) ** 0.6),
}


def main() -> None:
    parser = tools.parser("python -m benchmarks.protocols", __doc__)
    parser.add_argument("pairs", nargs="*", default=PAIRS, help="cases")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    pairs, random = [cases.load(n) for n in arguments.pairs], np.random.default_rng(arguments.seed)
    clean = [trial(case, case.fixed, case.moving, arguments.threads)[0] for case in pairs]
    for name, change in PROTOCOLS.items():
        ratios, verdicts = {}, Counter[str]()
        for case, usual in zip(pairs, clean, strict=True):
            for side, role in enumerate(("fixed", "moving")):
                images = [case.fixed, case.moving]
                images[side] = change(images[side], random)
                error, verdict = trial(case, images[0], images[1], arguments.threads)
                ratios[f"{case.name}, {role}"] = error / usual
                verdicts[verdict] += 1
        print(summary(name, ratios, verdicts), flush=True)


if __name__ == "__main__":
    main()
