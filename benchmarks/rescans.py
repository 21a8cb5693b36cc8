"""The plain call on one body that is scanned twice, in two ways, under a known mapping.

    python -m benchmarks.rescans [--seed N] [VOLUME ...]

Each volume is bent by a smooth field and moved rigidly, and both copies get noise. Errors are in
percent of the body's size, which is the edge of a cube that holds as much. The field moves a point
by about 1.8. A trial is wrong if it ends over 3. A miss is a wrong one with the verdict "good",
and a false alarm any other that is not.
"""

import warnings
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import itk_regext as rx
from benchmarks import cases, tools
from benchmarks.hardships import reduced

_VOLUMES = (
    "brain_miccai2012/1002_t1.nii.gz",
    "multimodal_ms/p07_flair.nii.gz",
    "abdomen_totalseg/ct.nii.gz",
    "liver_mri_eth/dataset19/exhMaster.mha",
    "abdomen_mr_chaos/02_image.nii.gz",
    "ct_mr_pet_sarcoma/001_ct.nii.gz",
)
# As shares of the body's size: the field's deviation on each axis, and its smoothing.
_BEND, _SMOOTHING = 0.011, 0.16
_NOISE, _POINTS, _WRONG = 0.015, 1500, 3.0

Change = Callable[[sitk.Image, np.random.Generator], sitk.Image]


def _signal(image: sitk.Image) -> np.ndarray:
    """From 0 at the background to about 1."""
    voxels = sitk.GetArrayViewFromImage(image)
    low, high = np.percentile(voxels, [1, 99.5])
    return (voxels - low) / (high - low)


def _places(image: sitk.Image) -> np.ndarray:
    """Each voxel's place from the body's centroid, in the body's standard deviations."""
    places = np.moveaxis(np.indices(image.GetSize()[::-1]), 0, -1) * image.GetSpacing()[::-1]
    body = places[_signal(image) > 0.15]
    return (places - body.mean(axis=0)) / body.std(axis=0).mean()


def _coil(image: sitk.Image, random: np.random.Generator, power: float = 1.25) -> sitk.Image:
    way = random.normal(size=3)
    squares = np.square(_places(image) - 2.5 * way / np.linalg.norm(way)).sum(axis=-1)
    return cases.on_grid(image, _signal(image) * (1 + squares / 4) ** -power)


def _same_coil(power: float) -> Change:
    """It lies in one place for both scans, as in one session."""
    return lambda image, random: _coil(
        image, np.random.default_rng(random.bit_generator.seed_seq), power
    )


def _implant(image: sitk.Image, random: np.random.Generator) -> sitk.Image:
    inside = np.linalg.norm(_places(image) - random.uniform(-0.6, 0.6, 3), axis=-1) < 0.6
    return cases.on_grid(image, _signal(image) + 3 * inside)


def _contrast(image: sitk.Image, _: np.random.Generator) -> sitk.Image:
    signal = _signal(image)
    knots = np.percentile(signal[signal > 0.1], [2, 30, 60, 85, 99.5])
    return cases.on_grid(image, np.interp(signal, [0, *knots], [0, 0.3, 1, 0.35, 0.8, 0.1]))


def _coarser(*factors: int) -> Change:
    def change(image: sitk.Image, _: np.random.Generator) -> sitk.Image:
        spacing = np.array(image.GetSpacing())
        shrink = np.maximum(np.round(np.multiply(factors, spacing.min()) / spacing), 1)
        blurred = ndimage.gaussian_filter(_signal(image), 0.4 * (shrink[::-1] - 1))
        return sitk.BinShrink(cases.on_grid(image, blurred), shrink.astype(int).tolist())

    return change


def _part(low: float, high: float) -> Change:
    return lambda image, _: image[:, :, int(low * image.GetDepth()) : int(high * image.GetDepth())]


RESCANS: dict[str, tuple[list[Change], list[Change]]] = {
    "alike": ([], []),
    "two surface coils": ([_coil], [_coil]),
    "an implant": ([], [_implant]),
    "another contrast": ([], [_contrast]),
    "a contrast and a coil": ([_coil], [_contrast]),
    "contrasts, two coils": ([_coil], [_contrast, _coil]),
    "contrasts, one coil": ([_same_coil(1.25)], [_contrast, _same_coil(1.25)]),
    "contrasts, a mild coil": ([_same_coil(0.5)], [_contrast, _same_coil(0.5)]),
    "axial and coronal": ([_coarser(1, 1, 4)], [_coarser(1, 4, 1)]),
    "coarse fixed": ([_coarser(3, 3, 3)], []),
    "coarse moving": ([], [_coarser(3, 3, 3)]),
    "half in common": ([_part(0, 0.67)], [_part(0.33, 1)]),
}


def _shows(image: sitk.Image, points: np.ndarray) -> np.ndarray:
    indices = np.array([image.TransformPhysicalPointToContinuousIndex(n) for n in points.tolist()])
    return ((indices > 0) & (indices < np.subtract(image.GetSize(), 1))).all(axis=1)


def trial(scan: sitk.Image, rescan: str, seed: int, threads: int) -> tuple[float, str]:
    """The mean error, and the verdict."""
    random, spacing = np.random.default_rng(seed), np.array(scan.GetSpacing()[::-1])
    size = np.cbrt(np.count_nonzero(_signal(scan) > 0.15) * spacing.prod())
    _, bend = cases.known_field(scan, seed, _BEND * size, _SMOOTHING * size / spacing)
    bent = sitk.Resample(scan, bend, useNearestNeighborExtrapolator=True)
    voxels = random.choice(np.argwhere(_signal(bent) > 0.15)[:, ::-1], _POINTS).tolist()
    points = np.array([scan.TransformIndexToPhysicalPoint(voxel) for voxel in voxels])
    partners = np.array([bend.TransformPoint(point) for point in points.tolist()])

    images = []
    for image, changes in zip((bent, scan), RESCANS[rescan], strict=True):
        for change in changes:
            image = change(image, random)
        noise = random.normal(0, _NOISE, image.GetSize()[::-1])
        images.append(cases.on_grid(image, np.float32(_signal(image) + noise)))
    fixed, moving = images
    shared = _shows(fixed, points) & _shows(moving, partners)

    turn = Rotation.from_rotvec(random.normal(0, 0.12, 3)).as_matrix()
    shift = partners.mean(axis=0) @ (np.eye(3) - turn.T) + random.normal(0, 0.3 * size, 3)
    moving.SetDirection((turn @ np.reshape(moving.GetDirection(), (3, 3))).ravel())
    moving.SetOrigin(turn @ moving.GetOrigin() + shift)
    result = rx.register(fixed, moving, threads=threads)
    found = np.array([result.transform.TransformPoint(n) for n in points[shared].tolist()])
    errors = np.linalg.norm(found - partners[shared] @ turn.T - shift, axis=1)
    return float(100 * errors.mean() / size), result.verdict


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.rescans", __doc__, _VOLUMES, "volumes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    scans = [reduced(cases.read(path)) for path in arguments.volumes]
    for rescan in RESCANS:
        rows = [
            trial(scan, rescan, arguments.seed + number, arguments.threads)
            for number, scan in enumerate(scans)
        ]
        wrong = [verdict for error, verdict in rows if error > _WRONG]
        alarms = sum(verdict != "good" for error, verdict in rows if error <= _WRONG)
        print(
            f"{rescan:22} geometric mean {geometric_mean(error for error, _ in rows):.2f} "
            f"({' '.join(f'{error:.2f}' for error, _ in rows)})  {len(wrong)} wrong, "
            f"{wrong.count('good')} missed, {alarms} false alarms",
            flush=True,
        )


if __name__ == "__main__":
    main()
