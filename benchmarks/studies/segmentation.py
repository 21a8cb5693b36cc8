"""`segment`, leaving one out, beside single atlases, a majority vote and ANTsPy's fusion.

Every way of fusing has the same registrations: those that `segment` makes.
"""

import tempfile
import time

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks.cases import read
from benchmarks.studies.common import common_labels, dice, timed, to_ants
from benchmarks.studies.template import brains


def _majority(votes: np.ndarray) -> np.ndarray:
    support = np.array([(votes == each).sum(axis=0) for each in votes])
    return np.take_along_axis(votes, support.argmax(axis=0)[None], 0)[0]


def _ants(
    target: sitk.Image, images: list[sitk.Image], labels: list[sitk.Image]
) -> tuple[np.ndarray, float]:
    """At its defaults, within two voxels of any atlas's labels. It does not vote for a 0."""
    import ants

    mask = sitk.BinaryDilate(sitk.NaryAdd(labels) > 0, [2] * 3)
    own, *others = (ants.iMath(to_ants(each), "Normalize") for each in (target, *images))
    numbered = [to_ants(each + 1) for each in labels]
    with tempfile.TemporaryDirectory() as folder:
        arguments = {"label_list": numbered, "output_prefix": f"{folder}/"}
        found, seconds = timed(ants.joint_label_fusion, own, to_ants(mask), others, **arguments)
    return np.maximum(found["segmentation"].numpy().T - 1, 0), seconds


def _ours(target: sitk.Image, atlases: list) -> tuple[np.ndarray, float, float]:
    """The labels, the seconds in all, and those after the last registration."""
    times = {}

    def note(step: rx.Progress) -> None:
        times[step.stage] = time.process_time()

    labels, seconds = timed(rx.segment, target, atlases, threads=1, progress=note)
    return sitk.GetArrayFromImage(labels), seconds, time.process_time() - times["Registering"]


def _leave_one_out(name: str, images: list, labels: list, with_peer: bool) -> None:
    scored, rows = common_labels(labels, 12), []
    for number, target in enumerate(images):
        atlases = [pair for n, pair in enumerate(zip(images, labels, strict=True)) if n != number]
        truth = sitk.GetArrayFromImage(labels[number])
        results = [rx.register(target, image, threads=1) for image, _ in atlases]
        warped = [r.warp_labels(own) for r, (_, own) in zip(results, atlases, strict=True)]
        votes = np.array([sitk.GetArrayFromImage(each) for each in warped])
        fused, seconds, fusing = _ours(target, atlases)
        row = {
            "single atlas": np.mean([dice(truth, each, scored) for each in votes]),
            "majority": dice(truth, _majority(votes), scored),
            "segment": dice(truth, fused, scored),
            "its seconds": seconds,
            "of which fusing": fusing,
        }
        if with_peer:
            fused, seconds = _ants(target, [each.warped for each in results], warped)
            row |= {"ANTsPy": dice(truth, fused, scored), "ANTsPy's seconds": seconds}
        rows.append(row)
    means = (f"{key} {np.mean([row[key] for row in rows]):.3f}" for key in rows[0])
    print(f"{name}: {', '.join(means)}", flush=True)


def hippocampi() -> tuple[list[sitk.Image], list[sitk.Image]]:
    return tuple(
        [read(f"hippocampus_msd/00{n}_{kind}.nii.gz") for n in (1, 3, 4, 6, 7, 8)]
        for kind in ("image", "labels")
    )


def main(with_peer: bool) -> None:
    _leave_one_out("hippocampi", *hippocampi(), with_peer)
    _leave_one_out("brains at 2 mm", *brains(2), with_peer=False)
