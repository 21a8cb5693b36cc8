"""Examples 1 to 6 of Yi and Wan, beside a viscous fluid.

    python -m benchmarks.papers.particle [EXAMPLE ...] [--noise DEVIATION]

Each error is that of the original image, read once through the final field. msd is the mean
squared difference, with intensities from 0 to 1. The background is every pixel that is black in
both drawings. background is its mean move in pixels, and far the furthest move of the part over
12 pixels from the shapes. edges is the mean Sobel strength as a share of the target's. mi is the
mutual information, in nats. With --noise the tools see noisy images, and the scores use the clean
ones. Example 7 is left out, for want of its images.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, peers, scores, tools, usage
from benchmarks.papers import fluid

Pair = tuple[sitk.Image, sitk.Image]
"""The target, which is fixed, and the template, which moves."""


def _drawn(*arrays: np.ndarray) -> Pair:
    target, template = (sitk.GetImageFromArray(array.astype(np.float32)) for array in arrays)
    return target, template


def _from_centre(size: int) -> np.ndarray:
    return np.indices((size, size)) - (size - 1) / 2


def patch_to_c() -> Pair:
    """The paper gives no sizes but the image's. These give its difference at the start."""
    y, x = _from_centre(64)
    ring = (np.hypot(y, x) > 11) & (np.hypot(y, x) < 18)
    angle = np.degrees(np.abs(np.arctan2(y, -x)))
    return _drawn(ring & (angle < 150), ring & (angle < 35))


def squares_to_circles() -> Pair:
    y, x = np.abs(_from_centre(128))
    circles = np.mean([np.hypot(y, x) < diameter / 2 for diameter in (40, 60, 80)], axis=0)
    squares = np.mean([np.maximum(y, x) < side / 2 for side in (32, 52, 72)], axis=0)
    return _drawn(circles, squares)


def cut_the_bridge() -> Pair:
    y, x = np.abs(_from_centre(128))
    squares = (y < 16) & (np.abs(x - 28) < 16)
    return _drawn(squares, squares | ((y < 2) & (x < 28)))


def _read(*paths: str) -> Pair:
    target, template = (cases.read(path) for path in paths)
    for image in (target, template):
        image.SetSpacing((1.0, 1.0))
    return sitk.RescaleIntensity(target, 0, 1), sitk.RescaleIntensity(template, 0, 1)


def two_slices() -> Pair:
    return _read("slices2d_ants/r16slice.jpg", "slices2d_ants/r64slice.jpg")


def two_volumes() -> Pair:
    """Two subjects after an affine, in slices of 3 mm as in the paper."""
    case = cases.load("brain:1000:1001")
    aligned = sitk.Resample(case.moving, case.fixed, peers.common_affine(case))
    matched = sitk.HistogramMatching(aligned, case.fixed, 1024, 7, True)
    top = float(sitk.GetArrayViewFromImage(case.fixed).max())
    return sitk.BinShrink(case.fixed, (1, 1, 3)) / top, sitk.BinShrink(matched, (1, 1, 3)) / top


def two_contrasts() -> Pair:
    names = "BrainProtonDensitySliceBSplined10", "BrainT1SliceBorder20"
    return _read(*(f"slices2d_itk/{name}.png" for name in names))


@dataclass(frozen=True)
class Example:
    make: Callable[[], Pair]
    scores: tuple[str, ...]
    published: str


EXAMPLES = {
    1: Example(patch_to_c, ("msd", "background", "far"), "msd from 0.104 to 4.5e-05"),
    2: Example(squares_to_circles, ("msd", "background", "far"), "msd from 0.0103 to 2e-06"),
    3: Example(cut_the_bridge, ("msd", "background", "far", "pieces"), "2 pieces"),
    4: Example(two_slices, ("msd", "edges"), "msd from 0.0544 to 0.00178, on other images"),
    5: Example(two_volumes, ("msd",), "msd from 0.0158 to 0.000417, on other images"),
    6: Example(two_contrasts, ("mi",), "mi from 0.787 to 1.219, on other images"),
}


def _edge_strength(image: np.ndarray) -> float:
    return float(ndimage.generic_gradient_magnitude(image, ndimage.sobel).mean())


def _mutual_information(first: np.ndarray, second: np.ndarray) -> float:
    joint = np.histogram2d(first.ravel(), second.ravel(), 32, [(0, 1)] * 2)[0] / first.size
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    seen = joint > 0
    return float(np.sum(joint[seen] * np.log(joint[seen] / apart[seen])))


def score(pair: Pair, field: sitk.Image, names: tuple[str, ...]) -> dict[str, float]:
    transform = sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64))
    images = *pair, sitk.Resample(pair[1], pair[0], transform)
    target, template, warped = (sitk.GetArrayFromImage(image) for image in images)

    vectors = sitk.GetArrayViewFromImage(field)
    moves, is_black = np.linalg.norm(vectors, axis=-1), (target == 0) & (template == 0)
    known = {
        "msd": lambda: np.mean((warped - target) ** 2, dtype=np.float64),
        "background": lambda: moves[is_black].mean(),
        "far": lambda: moves[ndimage.distance_transform_edt(is_black) > 12].max(),
        "pieces": lambda: ndimage.label(warped > 0.5)[1],
        "edges": lambda: _edge_strength(warped) / _edge_strength(target),
        "mi": lambda: _mutual_information(warped, target),
        "fold%": lambda: 100 * np.mean(scores.jacobians(vectors, pair[0], target > -np.inf) <= 0),
    }
    return {name: float(known[name]()) for name in (*names, "fold%")}


# The paper's own model: one level, no smoothing, and nothing that holds the background.
_INVISCID = {"preset": "paper", "iterations": 250, "field_sigma": 0, "confine": False}
SETTINGS = {
    "default": {},
    "not confined": {"confine": False},
    "paper": {"preset": "paper"},
    "inviscid": _INVISCID,
    "with friction": {**_INVISCID, "friction": True},
}


def _fields(pair: Pair, measure: str) -> dict[str, Callable[[], sitk.Image]]:
    def ours(settings: dict) -> sitk.Image:
        common = {"method": "particle", "measure": measure, "initial": "none"}
        return rx.register(*pair, **common, **settings).displacement_field

    def viscous() -> sitk.Image:
        field = fluid.register(*map(sitk.GetArrayFromImage, pair), _INVISCID["iterations"])
        return sitk.GetImageFromArray(np.stack(field[::-1], -1), isVector=True)

    found = {"start": lambda: sitk.Image(pair[0].GetSize(), sitk.sitkVectorFloat64)}
    found |= {name: partial(ours, settings) for name, settings in SETTINGS.items()}
    if pair[0].GetDimension() == 3:
        return {name: found[name] for name in ("start", "default", "paper")}
    return found | {"fluid": viscous} if measure == "ssd" else found


def _with_noise(pair: Pair, deviation: float) -> Pair:
    random, noisy = np.random.default_rng(0), []
    for image in pair:
        noise = sitk.GetImageFromArray(random.normal(0, deviation, image.GetSize()[::-1]))
        noise.CopyInformation(image)
        noisy.append(image + sitk.Cast(noise, image.GetPixelID()))
    return noisy[0], noisy[1]


def main() -> None:
    parser = tools.parser("python -m benchmarks.papers.particle", __doc__)
    parser.add_argument("examples", nargs="*", type=int, help="from 1 to 6 (all)")
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of the range (0)")
    arguments = parser.parse_args()
    chosen = arguments.examples or list(EXAMPLES)
    # The fields fold, and say so each time. fold% gives the figures.
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    if not set(chosen) <= set(EXAMPLES):
        parser.error("the examples run from 1 to 6")
    for number in chosen:
        example = EXAMPLES[number]
        print(f"{number}. {example.make.__name__.replace('_', ' ')}. Paper: {example.published}")
        pair = example.make()
        measure = "mi" if "mi" in example.scores else "ssd"
        for name, find in _fields(_with_noise(pair, arguments.noise), measure).items():
            spent: tools.Row = {}
            with usage.stopwatch(spent):
                field = find()
            field.CopyInformation(pair[0])
            figures = {**score(pair, field, example.scores), "seconds": spent["seconds"]}
            line = "  ".join(f"{key}={value:.3g}" for key, value in figures.items())
            print(f"   {name:15}{line}", flush=True)


if __name__ == "__main__":
    main()
