"""Change the scans of a pair, and compare its error with that of the clean pair."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterable
from statistics import geometric_mean

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases

Random = np.random.Generator
Change = Callable[[sitk.Image, Random], sitk.Image]
Variants = Callable[[cases.Case, Change, Random], Iterable[tuple[str, sitk.Image, sitk.Image]]]
"""The pairs that one change makes of a case: a name, the fixed image and the moving one."""


def of_voxels(change: Callable[[np.ndarray, Random], np.ndarray]) -> Change:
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


def compare(changes: dict[str, Change], variants: Variants, arguments: argparse.Namespace) -> None:
    """Print a line for each change."""
    pairs, random = [cases.load(n) for n in arguments.pairs], np.random.default_rng(arguments.seed)
    clean = [trial(case, case.fixed, case.moving, arguments.threads)[0] for case in pairs]
    for name, change in changes.items():
        ratios, verdicts = {}, Counter[str]()
        for case, usual in zip(pairs, clean, strict=True):
            for variant, fixed, moving in variants(case, change, random):
                error, verdict = trial(case, fixed, moving, arguments.threads)
                ratios[f"{case.name}, {variant}"] = error / usual
                verdicts[verdict] += 1
        print(summary(name, ratios, verdicts), flush=True)
