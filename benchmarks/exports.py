"""The plain call on scans as a scanner or another program leaves them.

    python -m benchmarks.exports [--seed N] [PAIR ...]

Each change is made to the fixed image of each pair, and then to both images. None moves the
anatomy, so the pair's own truth still holds. A line has the errors as multiples of the clean
pair's: their geometric mean, and the worst. For Dice, the error is one minus Dice.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.changes import Change, Random, body_of, compare, of_voxels, signal_of

PAIRS = (
    *("abdomen:2", "chest:04", "liver:18:cyc_3_10", "heart:021"),
    *("organs:03:01", "hippocampus:001:003", "slice:07:08"),
)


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


EXPORTS: dict[str, Change] = {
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


def _fixed_and_both(
    case: cases.Case, change: Change, random: Random
) -> Iterator[tuple[str, sitk.Image, sitk.Image]]:
    fixed = change(case.fixed, random)
    yield "fixed", fixed, case.moving
    yield "both", fixed, change(case.moving, random)


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.exports", __doc__, PAIRS)
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    compare(EXPORTS, _fixed_and_both, parser.parse_args())


if __name__ == "__main__":
    main()
