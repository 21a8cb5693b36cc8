"""The plain call where one image has a lesion that the other lacks.

    python -m benchmarks.lesions [--seed N] [--unaided] [PAIR ...]

Each kind is drawn at a random place in the fixed image of each pair, and then in the moving one. It
covers 0.5 to 4% of a body, or 2 to 10% of a slice. The anatomy round it does not move, so the
pair's own truth still holds. The first line of a kind has the errors as multiples of the clean
pair's. The second has the factors by which the lesion's volume differs from that of the same tissue
under the clean pair's mapping.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from statistics import geometric_mean
from unittest import mock

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.changes import body_of, error_of, signal_of, summary
from itk_regext._engine import choice

PAIRS = (
    *("brain:1003:1000", "abdomen:2", "chest:03", "liver:18:cyc_3_10", "heart:041"),
    *("organs:03:01", "hippocampus:001:003", "slice:07:08"),
)
_SHARES = {2: (0.02, 0.1), 3: (0.005, 0.04)}

# From the signal, and the distance from the lesion's centre, which is 1 on its border.
Lesion = Callable[[np.ndarray, np.ndarray], np.ndarray | float]
LESIONS: dict[str, Lesion] = {
    "a bright mass": lambda signal, _: 1.1 + 0.15 * signal,
    "a bright rim round a dark core": lambda _, distance: np.where(distance < 0.7, 0.2, 1.3),
    "a cavity": lambda *_: 0.04,
    "oedema, with the tissue's texture": lambda signal, _: signal + 0.4,
    "an infarct, with the tissue's texture": lambda signal, _: 0.4 * signal,
}


def _distances(image: sitk.Image, body: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """From a random place in the body, in the radii of a lumpy ball."""
    spacing, count = np.array(image.GetSpacing()[::-1]), body.ndim
    bulk = np.exp(random.uniform(*np.log(_SHARES[count]))) * body.sum() * spacing.prod()
    radius = (bulk / (np.pi * (count + 1) / 3)) ** (1 / count)
    deep = ndimage.uniform_filter(np.float32(body), 1.5 * radius / spacing + 1, mode="constant")
    centre = random.choice(np.argwhere(deep > 0.9 * deep.max()))
    indices = np.indices(body.shape, np.float32, sparse=True)
    places = [
        (n - at) * step / radius for n, at, step in zip(indices, centre, spacing, strict=True)
    ]
    waves = random.normal(0, 1.5, (6, count))
    lumps = sum(
        np.sin(sum(map(np.multiply, wave, places)) + random.uniform(0, 7)) for wave in waves
    )
    return np.sqrt(sum(np.square(each) for each in places)) * np.exp(0.1 * lumps)


def with_lesion(
    image: sitk.Image, lesion: Lesion, random: np.random.Generator
) -> tuple[sitk.Image, sitk.Image]:
    """The image, and the lesion's mask."""
    voxels = sitk.GetArrayFromImage(image)
    signal, body = signal_of(voxels), body_of(voxels)
    distance = _distances(image, body, random)
    share = body * np.clip((1 - distance) / 0.15 + 0.5, 0, 1)
    signal += share * (lesion(signal, distance) + random.normal(0, 0.015, body.shape) - signal)
    return cases.on_grid(image, np.float32(signal)), cases.on_grid(image, np.float32(share))


def carried_volume(result: rx.Result, lesion: sitk.Image, is_fixed: bool) -> float:
    """In the other image."""
    if is_fixed:
        return float(np.vdot(*map(sitk.GetArrayFromImage, (lesion, result.jacobian()))))
    return float(sitk.GetArrayFromImage(result.warp(lesion)).sum())


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.lesions", __doc__, PAIRS)
    parser.add_argument("--unaided", action="store_true", help="auto looks for no lesions")
    arguments = parser.parse_args()
    if arguments.unaided:
        mock.patch.object(choice, "healthy_part", lambda pair, _: pair).start()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    pairs, random = [cases.load(n) for n in arguments.pairs], np.random.default_rng(arguments.seed)
    clean = [rx.register(case.fixed, case.moving, threads=arguments.threads) for case in pairs]
    usual = [error_of(case, result.transform) for case, result in zip(pairs, clean, strict=True)]
    for name, lesion in LESIONS.items():
        ratios, factors, verdicts = {}, [], Counter[str]()
        for case, healthy, error in zip(pairs, clean, usual, strict=True):
            for side, role in enumerate(("fixed", "moving")):
                images = [case.fixed, case.moving]
                images[side], mask = with_lesion(images[side], lesion, random)
                result = rx.register(*images, threads=arguments.threads)
                ratios[f"{case.name}, {role}"] = error_of(case, result.transform) / error
                found, right = (carried_volume(each, mask, not side) for each in (result, healthy))
                factors.append(max(found / right, right / found))
                verdicts[result.verdict] += 1
        print(name, summary("  error", ratios, verdicts), sep="\n")
        print(f"{'  volume':31} mean {geometric_mean(factors):.2f}  worst {max(factors):5.2f}")


if __name__ == "__main__":
    main()
