"""The brain experiment of Hsiao et al.: how much of the SSD goes, on slices of 64x64 pixels.

    python -m benchmarks.papers.optimal_control

The paper removes 99.1% in 2,639 iterations, on images that are not public. Here a slice meets
smoothly deformed copies of itself, and then another subject. Iterations count all levels.
"""

from contextlib import nullcontext
from unittest import mock

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools, usage
from itk_regext._foundation import fields

SETTINGS = {
    "default": {},
    "paper": {"preset": "paper"},
    # One level, the intensities as they are, and no repair of folds.
    "as published": {
        "preset": "paper",
        "iterations": (2639,),
        "match_intensities": "none",
        "fold_free": False,
    },
}


def small_slice(subject: str) -> np.ndarray:
    image = cases.read(f"slices2d_ants/{subject}slice.jpg")
    return sitk.GetArrayFromImage(sitk.BinShrink(image, (4, 4)))


def deformed(image: np.ndarray, seed: int) -> np.ndarray:
    """Through white noise smoothed over 8 pixels, and scaled to 2 pixels on each axis."""
    noise = np.random.default_rng(seed).standard_normal((2, *image.shape))
    field = ndimage.gaussian_filter(noise, (0, 8, 8), mode="wrap")
    field *= 2 / np.sqrt(np.mean(field**2))
    return ndimage.map_coordinates(image, np.indices(image.shape) + field, order=1)


def report(reference: np.ndarray, template: np.ndarray, settings: dict) -> str:
    spent: tools.Row = {}
    # The guard on the whole map is ours, and no option turns it off.
    unguarded = mock.patch.object(fields, "unfold")
    with (
        usage.stopwatch(spent),
        unguarded if settings is SETTINGS["as published"] else nullcontext(),
    ):
        result = rx.register(
            reference, template, method="optimal-control", initial="none", **settings
        )
    removed = 1 - np.sum((result.warped - reference) ** 2) / np.sum((template - reference) ** 2)
    return (
        f"removed={removed:.2%}  iterations={len(result.history)}  "
        f"smallest jacobian={result.jacobian().min():.2f}  "
        f"folded={np.mean(result.jacobian() <= 0):.2%}  seconds={spent['seconds']:.2f}"
    )


def main() -> None:
    tools.parser("python -m benchmarks.papers.optimal_control", __doc__).parse_args()
    brain = small_slice("r16")
    pairs = {f"r16 to its copy {seed}": (deformed(brain, seed), brain) for seed in range(3)}
    pairs["r64 to r16"] = brain, small_slice("r64")
    for title, pair in pairs.items():
        print(title)
        for name, settings in SETTINGS.items():
            print(f"   {name:18}{report(*pair, settings)}", flush=True)


if __name__ == "__main__":
    main()
