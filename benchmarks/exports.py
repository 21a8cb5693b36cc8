"""The plain call on scans as a scanner or another program leaves them.

    python -m benchmarks.exports [--seed N] [PAIR ...]

Each change is made to the fixed image of each pair, and then to both images. None moves the
anatomy, so the pair's own truth still holds. A line has the errors as multiples of the clean
pair's: their geometric mean, and the worst. For Dice, the error is one minus Dice.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import itk_regext as rx
from benchmarks import cases, tools

PAIRS = (
    *("abdomen:2", "chest:04", "liver:18:cyc_3_10", "heart:021"),
    *("organs:03:01", "hippocampus:001:003", "slice:07:08"),
)

Random = np.random.Generator
Export = Callable[[sitk.Image, Random], sitk.Image]


def of_voxels(change: Callable[[np.ndarray, Random], np.ndarray]) -> Export:
    return lambda image, random: cases.on_grid(
        image, np.float32(change(sitk.GetArrayFromImage(image), random))
    )


def signal_of(voxels: np.ndarray) -> np.ndarray:
    """From 0 to about 1."""
    return (voxels - voxels.min()) / (np.percentile(voxels, 99.5) - voxels.min())


def body_of(voxels: np.ndarray) -> np.ndarray:
    planes = ndimage.gaussian_filter(signal_of(voxels), 1).reshape(-1, *voxels.shape[-2:])
    least = 0.3 * np.median(planes[planes > 0.1])
    return np.reshape([ndimage.binary_fill_holes(n > least) for n in planes], voxels.shape)


def _resampled(image: sitk.Image, random: Random) -> sitk.Image:
    """Onto a turned grid that holds it all, with SimpleITK's default of 0 round it."""
    count, spacing, size = image.GetDimension(), np.array(image.GetSpacing()), image.GetSize()
    is_planar = count == 2 or spacing[2] > 2 * spacing[0]
    axis = np.array([0, 0, 1]) if is_planar else random.normal(size=3)
    turn = Rotation.from_rotvec(random.uniform(0.1, 0.4) * axis / np.linalg.norm(axis)).as_matrix()
    turn = turn[:count, :count]
    new_size = np.round(abs(turn) @ (size * spacing) / spacing).astype(int)
    axes = np.reshape(image.GetDirection(), turn.shape) @ turn.T
    centre = image.TransformContinuousIndexToPhysicalPoint([(n - 1) / 2 for n in size])
    origin = centre - axes @ ((new_size - 1) / 2 * spacing)
    geometry = {"outputOrigin": origin, "outputSpacing": spacing, "outputDirection": axes.ravel()}
    return sitk.Resample(image, new_size.tolist(), **geometry)


def _in_a_circle(image: sitk.Image, _: Random) -> sitk.Image:
    """Padded with a value far below the air's, as CT is."""
    voxels = sitk.GetArrayFromImage(image)
    rows, columns = np.ix_(*(np.linspace(-1, 1, length) for length in voxels.shape[-2:]))
    low = voxels.min() - np.ptp(voxels)
    return cases.on_grid(image, np.where(np.hypot(rows, columns) < 1.15, voxels, low))


def _in_wide_air(image: sitk.Image, random: Random) -> sitk.Image:
    margins = [length // 3 * (axis < 2) for axis, length in enumerate(image.GetSize())]
    wide = sitk.ConstantPad(of_voxels(lambda n, _: signal_of(n))(image, random), margins, margins)
    real, imaginary = random.normal(0, 0.025, (2, *wide.GetSize()[::-1]))
    return of_voxels(lambda voxels, _: np.hypot(voxels + real, imaginary))(wide, random)


def _standardised(voxels: np.ndarray, _: Random) -> np.ndarray:
    body = body_of(voxels)
    return body * (voxels - voxels[body].mean()) / voxels[body].std()


def _with_a_gap(voxels: np.ndarray, random: Random) -> np.ndarray:
    first = int(random.uniform(0.35, 0.65) * len(voxels))
    voxels[first : first + max(1, len(voxels) // 25)] = 0
    return voxels


def _banded(voxels: np.ndarray, random: Random) -> np.ndarray:
    gains = np.exp(random.normal(0, 0.2, len(voxels))) if voxels.ndim == 3 else np.ones(1)
    return (signal_of(voxels).T * gains).T


def _as_a_quotient(voxels: np.ndarray, random: Random) -> np.ndarray:
    above, below = random.normal(0, 0.01, (2, *voxels.shape))
    return (signal_of(voxels) + above) / (body_of(voxels) + below)


def _as_unsigned(voxels: np.ndarray, _: Random) -> np.ndarray:
    return (1200 * signal_of(voxels) - 400).astype(np.int16).astype(np.uint16)


def _through_a_window(voxels: np.ndarray, _: Random) -> np.ndarray:
    low, high = np.percentile(voxels[body_of(voxels)], (10, 95))
    return np.round(255 * (voxels.clip(low, high) - low) / (high - low))


def _with_a_high_fill(voxels: np.ndarray, _: Random) -> np.ndarray:
    return np.where(body_of(voxels), 1000 * signal_of(voxels), 32767)


def _under_a_coil(image: sitk.Image, random: Random) -> sitk.Image:
    """A loop beside the body. The far side has an eighth of the near side's signal."""
    voxels, spacing = sitk.GetArrayFromImage(image), image.GetSpacing()[::-1]
    places = np.moveaxis(np.indices(voxels.shape), 0, -1) * spacing
    body, way = places[body_of(voxels)], np.zeros(voxels.ndim)
    way[-2:] = random.normal(size=2)
    way /= np.linalg.norm(way)
    near, far = np.percentile((body - body.mean(axis=0)) @ way, (98, 2))
    squares = np.square(places - body.mean(axis=0) - near * way).sum(axis=-1) / (near - far) ** 2
    real, imaginary = random.normal(0, 0.005, (2, *voxels.shape))
    signal = signal_of(voxels) * (1 + 3 * squares) ** -1.5
    return cases.on_grid(image, np.float32(np.hypot(signal + real, imaginary)))


EXPORTS: dict[str, Export] = {
    "resampled, with zeros round it": _resampled,
    "in a padded circle": _in_a_circle,
    "standardised within a mask": of_voxels(_standardised),
    "in wide, noisy air": _in_wide_air,
    "with lost slices": of_voxels(_with_a_gap),
    "with a gain for each slice": of_voxels(_banded),
    "with a gamma of 2": of_voxels(lambda voxels, _: signal_of(voxels) ** 2),
    "with 32767 outside a mask": of_voxels(_with_a_high_fill),
    "signed, but read as unsigned": of_voxels(_as_unsigned),
    "a quotient, with noise for air": of_voxels(_as_a_quotient),
    "through a display window": of_voxels(_through_a_window),
    "under a surface coil": _under_a_coil,
}


def error_of(case: cases.Case, transform: sitk.Transform) -> float:
    name, score = next(iter(case.score(transform).items()))
    return 1 - score if name == "dice" else score


def summary(name: str, ratios: dict[str, float], verdicts: Counter[str]) -> str:
    worst = max(ratios, key=ratios.__getitem__)
    return (
        f"{name:31} mean {geometric_mean(ratios.values()):.2f}  "
        f"worst {ratios[worst]:5.2f} ({worst})  {dict(verdicts)}"
    )


def trial(
    case: cases.Case, fixed: sitk.Image, moving: sitk.Image, threads: int
) -> tuple[float, str]:
    """The error, and the verdict."""
    result = rx.register(fixed, moving, threads=threads)
    return error_of(case, result.transform), result.verdict


def main() -> None:
    parser = tools.parser("python -m benchmarks.exports", __doc__)
    parser.add_argument("pairs", nargs="*", default=PAIRS, help="cases")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    pairs, random = [cases.load(n) for n in arguments.pairs], np.random.default_rng(arguments.seed)
    clean = [trial(case, case.fixed, case.moving, arguments.threads)[0] for case in pairs]
    for name, export in EXPORTS.items():
        ratios, verdicts = {}, Counter[str]()
        for case, usual in zip(pairs, clean, strict=True):
            fixed = export(case.fixed, random)
            for side, moving in (("fixed", case.moving), ("both", export(case.moving, random))):
                error, verdict = trial(case, fixed, moving, arguments.threads)
                ratios[f"{case.name}, {side}"] = error / usual
                verdicts[verdict] += 1
        print(summary(name, ratios, verdicts), flush=True)


if __name__ == "__main__":
    main()
