"""`build_template` beside ANTsPy's: six brains at 2 mm, with three rounds each."""

import itertools
import tempfile
from typing import Any

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks.cases import read
from benchmarks.studies.common import coarser, common_labels, dice, from_ants, timed, to_ants

Found = tuple[sitk.Image, list[np.ndarray], float]
"""The template, each subject's labels on it, and the seconds."""


def brains(factor: int) -> tuple[list[sitk.Image], list[sitk.Image]]:
    return tuple(
        [
            coarser(read(f"brain_miccai2012/{n}_{kind}.nii.gz"), factor, kind == "labels")
            for n in range(1000, 1006)
        ]
        for kind in ("t1", "labels")
    )


def _ours(images: list[sitk.Image], labels: list[sitk.Image]) -> Found:
    template, seconds = timed(rx.build_template, images, threads=1)
    warped = [r.warp_labels(each) for r, each in zip(template.results, labels, strict=True)]
    return template.image, [sitk.GetArrayFromImage(each) for each in warped], seconds


def _ants(images: list[sitk.Image], labels: list[sitk.Image]) -> Found:
    """It gives no mappings, so each subject is registered once more, outside the time."""
    import ants

    subjects = [to_ants(each) for each in images]
    with tempfile.TemporaryDirectory() as tempfile.tempdir:
        template, seconds = timed(ants.build_template, image_list=subjects, iterations=3)
        warped: list[Any] = []
        for subject, own in zip(subjects, labels, strict=True):
            found = ants.registration(template, subject, "SyN")["fwdtransforms"]
            warped.append(ants.apply_transforms(template, to_ants(own), found, "nearestNeighbor"))
    tempfile.tempdir = None
    return from_ants(template), [each.numpy() for each in warped], seconds


def _brain(image: sitk.Image) -> tuple[float, float, float]:
    """The volumes above a tenth and half of the brain's median, and the mean gradient."""
    voxels = sitk.GetArrayFromImage(image)
    usual = np.median(voxels[voxels > 0.1 * voxels.max()])
    inside, bright = voxels > 0.1 * usual, voxels > 0.5 * usual
    gradient = sitk.GetArrayFromImage(sitk.GradientMagnitude(image))[inside].mean() / usual
    return *np.prod(image.GetSpacing()) * np.array([inside.sum(), bright.sum()]), gradient


def main(with_peer: bool) -> None:
    images, labels = brains(2)
    scored, usual = common_labels(labels, 12), np.mean([_brain(each) for each in images], axis=0)
    for name, tool in (("build_template", _ours), ("ANTsPy", _ants))[: 1 + with_peer]:
        template, warped, seconds = tool(images, labels)
        overlap = np.mean([dice(*pair, scored) for pair in itertools.combinations(warped, 2)])
        volume, bright, sharpness = _brain(template) / usual
        print(
            f"{name:15} Dice {overlap:.3f}, {seconds:.1f} s. Against the subjects' mean: volume "
            f"{volume - 1:+.1%} (its bright part {bright - 1:+.1%}), gradient {sharpness:.0%}",
            flush=True,
        )
