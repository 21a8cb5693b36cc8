"""The plain call on labelled pairs that have been spoiled as real scans are, and its verdict.

    python -m benchmarks.hardships [--seed N] [--together 2] [PAIR ...]

A trial is right if its Dice, in the part that the hardship left, is 0.9 of the clean pair's there.
A wrong trial with the verdict "good" is a miss, and a right one with any other a false alarm.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import itk_regext as rx
from benchmarks import cases, tools

_PAIRS = ("brain:1003:1004", "organs:03:01", "slice:03:04")
_MOST_VOXELS = 1.5e6
_FEWEST_VOXELS = 30


@dataclass
class Trial:
    """The fixed voxels as they are spoiled so far, and the change to the moving image's header."""

    voxels: np.ndarray
    places: np.ndarray
    """Each voxel's place from the labels' centroid, in their standard deviations."""
    bright: float
    random: np.random.Generator
    kept: np.ndarray
    linear: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.linear = np.eye(self.voxels.ndim)

    def axis(self) -> np.ndarray:
        return self.places[self.random.integers(self.voxels.ndim)]

    def keep(self, part: np.ndarray) -> None:
        self.kept &= part
        self.voxels = self.voxels * part

    def tissue(self) -> np.ndarray:
        return self.voxels > 0.05 * self.bright


def _turn(trial: Trial) -> None:
    in_plane = Rotation.from_rotvec([0, 0, trial.random.uniform(0, 2 * np.pi)]).as_matrix()[:2, :2]
    in_space = Rotation.from_quat(trial.random.normal(size=4)).as_matrix()
    trial.linear = (in_plane if trial.voxels.ndim == 2 else in_space) @ trial.linear


def _resize(trial: Trial) -> None:
    trial.linear = trial.linear * 2.0 ** trial.random.choice([-1, 0.85])


def _cylinder(trial: Trial) -> None:
    trial.keep(np.hypot(*trial.random.permutation(trial.places)[:2]) < 1.3)


def _lesion(trial: Trial) -> None:
    centre = trial.random.uniform(-0.6, 0.6, trial.voxels.ndim)
    trial.keep(np.linalg.norm(trial.places.T - centre, axis=-1).T > 0.8)


def _implant(trial: Trial) -> None:
    centre = trial.random.uniform(-0.6, 0.6, trial.voxels.ndim)
    inside = np.linalg.norm(trial.places.T - centre, axis=-1).T < 0.6
    trial.kept &= ~inside
    trial.voxels = np.where(inside, 4 * trial.bright, trial.voxels)


def _coil(trial: Trial) -> None:
    way = trial.random.normal(size=trial.voxels.ndim)
    distance = np.linalg.norm(trial.places.T - 2.5 * way / np.linalg.norm(way), axis=-1).T
    trial.voxels = trial.voxels * 3 * (1 + np.square(distance / 2)) ** -1.25


def _speckle(trial: Trial) -> None:
    speckle = trial.random.uniform(0, trial.bright, trial.voxels.shape)
    trial.voxels = np.where(ndimage.binary_fill_holes(trial.tissue()), trial.voxels, speckle)


def _invert(trial: Trial) -> None:
    trial.voxels = np.where(trial.tissue(), np.abs(0.9 * trial.bright - trial.voxels), trial.voxels)


def _bias(trial: Trial) -> None:
    trial.voxels = trial.voxels * np.exp(0.35 * np.clip(trial.axis(), -2, 2))


def _noise(trial: Trial) -> None:
    real, imaginary = trial.random.normal(0, 0.12 * trial.bright, (2, *trial.voxels.shape))
    trial.voxels = np.hypot(trial.voxels + real, imaginary)


def _spikes(trial: Trial) -> None:
    is_hot = trial.random.random(trial.voxels.shape) < 0.0005
    trial.voxels = np.where(is_hot, 20 * trial.bright, trial.voxels)


def _saturate(trial: Trial) -> None:
    trial.voxels = np.minimum(trial.voxels, 0.6 * trial.bright)


HARDSHIPS: dict[str, Callable[[Trial], None]] = {
    "turned": _turn,
    "resized": _resize,
    "other contrast": _invert,
    "bias": _bias,
    "surface coil": _coil,
    "saturated": _saturate,
    "implant": _implant,
    "noise": _noise,
    "hot voxels": _spikes,
    "speckle": _speckle,
    "half missing": lambda trial: trial.keep(trial.axis() < 0),
    "slab": lambda trial: trial.keep(np.abs(trial.axis() - trial.random.uniform(-0.4, 0.4)) < 0.55),
    "cylinder": _cylinder,
    "lesion": _lesion,
}


def reduced(image: sitk.Image) -> sitk.Image:
    spacing = image.GetSpacing()
    if image.GetNumberOfPixels() <= _MOST_VOXELS:
        return image
    return sitk.BinShrink(image, [2 if step < 2 * min(spacing) else 1 for step in spacing])


def _with_labels(image: sitk.Image, labels: np.ndarray) -> tuple[sitk.Image, sitk.Image]:
    small = reduced(image)
    return small, sitk.Resample(
        cases.on_grid(image, labels), small, interpolator=sitk.sitkNearestNeighbor
    )


def _under(linear: np.ndarray, image: sitk.Image) -> sitk.Image:
    """The same voxels, turned and resized by the header."""
    image, size = sitk.Image(image), np.linalg.norm(linear[0])
    image.SetDirection((linear / size @ np.reshape(image.GetDirection(), linear.shape)).ravel())
    image.SetSpacing(size * np.array(image.GetSpacing()))
    return image


def _dice(wanted: np.ndarray, found: np.ndarray) -> float:
    own, other, both = (
        np.bincount(each, minlength=2**16)[1:] for each in (wanted, found, wanted[wanted == found])
    )
    scored = own >= _FEWEST_VOXELS
    return float(np.mean(2 * both[scored] / (own + other)[scored]))


def _trials(name: str, seed: int, together: int, threads: int) -> Iterator[tuple[str, float, str]]:
    """The hardships, the Dice as a share of the clean pair's, and the verdict."""
    case = cases.load(name)
    fixed, fixed_labels = _with_labels(case.fixed, case.truth()["fixed_labels"])
    moving, labels = _with_labels(case.moving, case.truth()["moving_labels"])
    voxels, wanted = sitk.GetArrayFromImage(fixed), sitk.GetArrayFromImage(fixed_labels)
    places = np.indices(voxels.shape).T * fixed.GetSpacing()[::-1]
    labelled = places[wanted.T > 0]
    places = ((places - labelled.mean(axis=0)) / labelled.std(axis=0).mean()).T
    bright, random = np.percentile(voxels[wanted > 0], 99), np.random.default_rng(seed)

    def run(names: list[str]) -> tuple[np.ndarray, np.ndarray, str]:
        trial = Trial(voxels, places, bright, random, np.ones(voxels.shape, bool))
        for each in sorted(names, key=list(HARDSHIPS).index):
            HARDSHIPS[each](trial)
        spoiled = cases.on_grid(fixed, trial.voxels.astype(np.float32))
        result = rx.register(spoiled, _under(trial.linear, moving), threads=threads)
        found = sitk.GetArrayFromImage(result.warp_labels(_under(trial.linear, labels)))
        return found, trial.kept, result.verdict

    clean, _, verdict = run([])
    yield "clean", 1.0, verdict
    for first in HARDSHIPS:
        others = [each for each in HARDSHIPS if each != first]
        names = [first, *random.permutation(others)[: together - 1].tolist()]
        found, kept, verdict = run(names)
        share = _dice(wanted[kept], found[kept]) / _dice(wanted[kept], clean[kept])
        yield " + ".join(names), share, verdict


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.hardships", __doc__, _PAIRS)
    parser.add_argument("--together", type=int, default=1, help="hardships in each trial (1)")
    arguments = parser.parse_args()
    for name in arguments.pairs:
        counts: Counter[str] = Counter()
        settings = arguments.seed, arguments.together, arguments.threads
        for hardships, share, verdict in _trials(name, *settings):
            print(f"{name:16} {hardships:32} {share:.2f} {verdict}", flush=True)
            is_good = verdict == "good"
            right, wrong = ("right", "missed") if is_good else ("false alarms", "warned")
            counts[right if share >= 0.9 else wrong] += 1
        print(name, dict(counts), flush=True)


if __name__ == "__main__":
    main()
