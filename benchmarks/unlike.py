"""The verdict of the plain call on real images that have no anatomy in common.

    python -m benchmarks.unlike [--seed N]

One image is drawn for each part of the body, and each is registered to every other: as volumes,
and as slices and sections. So is each image's first 40% to its last 40%, along its longest side.
All should end as "failed".
"""

import itertools
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.hardships import reduced

_VOLUMES = {
    "head": ("brains", "skulls", "hippocampi"),
    "belly": ("livers", "organs"),
    "heart": ("hearts",),
    "lungs": ("vessels",),
    "limb": ("pet", "mr"),
}
_SECTIONS = {"kidney": ("kidney",), "lesion": ("stains",)}


def _drawn(sets: tuple[str, ...], random: np.random.Generator) -> sitk.Image:
    case = cases.load(str(random.choice(cases.expand(sets))))
    return reduced((case.fixed, case.moving)[random.integers(2)])


def _middle_slice(volume: sitk.Image) -> sitk.Image:
    axis = int(np.argmin(volume.GetSize()))
    voxels = sitk.GetArrayFromImage(volume).take(volume.GetSize()[axis] // 2, 2 - axis)
    plane = sitk.GetImageFromArray(voxels)
    plane.SetSpacing(np.delete(volume.GetSpacing(), axis))
    return plane


def _ends(image: sitk.Image) -> tuple[sitk.Image, sitk.Image]:
    axis = int(np.argmax(np.multiply(image.GetSize(), image.GetSpacing())))
    cut, none = [0] * image.GetDimension(), [0] * image.GetDimension()
    cut[axis] = round(0.6 * image.GetSize()[axis])
    return sitk.Crop(image, none, cut), sitk.Crop(image, cut, none)


def pairs(dimension: int, seed: int) -> Iterator[tuple[str, sitk.Image, sitk.Image]]:
    random = np.random.default_rng([seed, dimension])
    images = {part: _drawn(sets, random) for part, sets in _VOLUMES.items()}
    if dimension == 2:
        images = {part: _middle_slice(volume) for part, volume in images.items()}
        images |= {part: _drawn(sets, random) for part, sets in _SECTIONS.items()}
    for first, second in itertools.permutations(images, 2):
        yield f"{first} and {second}", images[first], images[second]
    for part, image in images.items():
        yield f"two ends of the {part}", *_ends(image)


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.unlike", __doc__)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    for dimension in (2, 3):
        counts: Counter[str] = Counter()
        for name, fixed, moving in pairs(dimension, arguments.seed):
            verdict = rx.register(fixed, moving, threads=arguments.threads).verdict
            counts[verdict] += 1
            if verdict != "failed":
                print(f"{dimension}D {name:24} {verdict}", flush=True)
        print(f"{dimension}D", dict(counts), flush=True)


if __name__ == "__main__":
    main()
