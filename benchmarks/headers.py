"""The plain call on scans whose header has the wrong voxel size.

    python -m benchmarks.headers [--seed N] [PAIR ...]

The fixed image of each pair, and then the moving one, is given other voxels and another field of
view, so that neither betrays the truth. Then its header is spoiled. A line has the errors as
multiples of that with the true header: their geometric mean, and the worst. For Dice, the error
is one minus Dice.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.changes import Random, error_of, summary
from benchmarks.exports import PAIRS

Fault = Callable[[np.ndarray, Random], np.ndarray]
"""From the true spacing to the header's."""


def _last_axis(low: float, high: float) -> Fault:
    return lambda spacing, random: np.r_[spacing[:-1], spacing[-1] * random.uniform(low, high)]


FAULTS: dict[str, Fault] = {
    "voxels of 1": lambda spacing, _: np.ones_like(spacing),
    "slices too close": _last_axis(0.25, 0.6),
    "slices too far apart": _last_axis(1.7, 4),
    "ten times too large": lambda spacing, _: 10 * spacing,
    "in metres": lambda spacing, _: spacing / 1000,
}


def another_protocol(image: sitk.Image, random: Random) -> sitk.Image:
    """With other voxels, and with up to a tenth cut off each side."""
    count, spacing, size = image.GetDimension(), np.array(image.GetSpacing()), image.GetSize()
    new_spacing = spacing * [*[random.uniform(0.8, 1.3)] * (count - 1), random.uniform(0.7, 1.5)]
    low, high = random.uniform(0, 0.1, (2, count)) * size
    origin = image.TransformContinuousIndexToPhysicalPoint(low)
    new_size = ((size - low - high - 1) * spacing / new_spacing + 1).astype(int).tolist()
    geometry = {"outputOrigin": origin, "outputSpacing": new_spacing}
    return sitk.Resample(image, new_size, outputDirection=image.GetDirection(), **geometry)


def with_spacing(image: sitk.Image, spacing: np.ndarray) -> tuple[sitk.Image, sitk.Transform]:
    """Also the map from its true points to those under the new header."""
    wrong = sitk.Image(image)
    wrong.SetSpacing(spacing)
    origin = np.array(image.GetOrigin())
    wrong.SetOrigin(origin * spacing[0] / image.GetSpacing()[0])
    axes = np.reshape(image.GetDirection(), (len(spacing), len(spacing)))
    linear = axes * (spacing / image.GetSpacing()) @ np.linalg.inv(axes)
    return wrong, sitk.AffineTransform(linear.ravel(), wrong.GetOrigin() - origin, origin)


def _trial(
    case: cases.Case, images: list[sitk.Image], spacings: list[np.ndarray], threads: int
) -> tuple[float, str]:
    """The error, and the verdict."""
    (fixed, to_fixed), (moving, to_moving) = map(with_spacing, images, spacings)
    result = rx.register(fixed, moving, threads=threads)
    whole = sitk.CompositeTransform([to_moving.GetInverse(), result.transform, to_fixed])
    return error_of(case, whole), result.verdict


def _trials(
    case: cases.Case, side: int, random: Random, threads: int
) -> Iterator[tuple[str, float, str]]:
    """For each fault: its name, the error as a multiple, and the verdict."""
    images = [case.fixed, case.moving]
    images[side] = another_protocol(images[side], random)
    true = [np.array(each.GetSpacing()) for each in images]
    usual = _trial(case, images, true, threads)[0]
    for name, fault in FAULTS.items():
        spacings = true.copy()
        spacings[side] = fault(true[side], random)
        error, verdict = _trial(case, images, spacings, threads)
        yield name, error / usual, verdict
    error, verdict = _trial(case, images, [np.ones_like(each) for each in true], threads)
    yield "voxels of 1 in both", error / usual, verdict


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.headers", __doc__, PAIRS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    random = np.random.default_rng(arguments.seed)
    ratios: dict[str, dict[str, float]] = defaultdict(dict)
    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    for case in map(cases.load, arguments.pairs):
        for side, role in enumerate(("fixed", "moving")):
            for name, ratio, verdict in _trials(case, side, random, arguments.threads):
                ratios[name][f"{case.name}, {role}"] = ratio
                verdicts[name][verdict] += 1
    for name in ratios:
        print(summary(name, ratios[name], verdicts[name]))


if __name__ == "__main__":
    main()
