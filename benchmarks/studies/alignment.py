"""`align` beside ANTsPy's `Rigid`: PET to CT, and T1 to T2, under known motions."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks.cases import read
from benchmarks.studies.common import distance, mapped, points_in, timed, to_ants

# Three angles in radians, and a shift in mm.
_MOTIONS = ((0.08, -0.05, 0.12, (9, -7, 10)), (-0.1, 0.07, 0.03, (-4.3, 6.1, 2.7)))

Tool = Callable[[sitk.Image, sitk.Image], tuple[sitk.Transform, float]]


def _ours(fixed: sitk.Image, moving: sitk.Image) -> tuple[sitk.Transform, float]:
    result, seconds = timed(rx.align, fixed, moving, motion="rigid", threads=1)
    matrix = result.affine
    return sitk.AffineTransform(matrix[:-1, :-1].ravel(), matrix[:-1, -1]), seconds


def _ants(fixed: sitk.Image, moving: sitk.Image) -> tuple[sitk.Transform, float]:
    import ants

    with tempfile.TemporaryDirectory() as folder:
        images = to_ants(fixed), to_ants(moving)
        found, seconds = timed(ants.registration, *images, "Rigid", outprefix=f"{folder}/")
        return sitk.ReadTransform(found["fwdtransforms"][0]), seconds


def _moved(image: sitk.Image, motion: sitk.Euler3DTransform) -> sitk.Image:
    """By its header, so that no voxel changes."""
    moved = sitk.Image(image)
    moved.SetOrigin(motion.TransformPoint(image.GetOrigin()))
    turned = np.reshape(motion.GetMatrix(), (3, 3)) @ np.reshape(image.GetDirection(), (3, 3))
    moved.SetDirection(turned.ravel())
    return moved


def _limbs(name: str, tool: Tool) -> None:
    for patient in ("001", "003"):
        ct, pet, tumour = (
            read(f"ct_mr_pet_sarcoma/{patient}_{kind}.nii.gz")
            for kind in ("ct", "pet", "ct_tumour")
        )
        points = points_in(tumour)
        truth = sitk.Euler3DTransform(points.mean(axis=0), *_MOTIONS[0])
        found, seconds = tool(ct, _moved(pet, truth))
        error = distance(mapped(found, points), mapped(truth, points))
        print(f"{name:7} PET {patient}: {error:.2f} mm in the tumour, {seconds:.1f} s", flush=True)


def _contrasts(name: str, tool: Tool) -> None:
    """The providers' alignment is no exact truth, so the motion is also judged without it."""
    t2, t1 = (read(f"multimodal_ms/p07_{kind}.nii.gz") for kind in ("t2", "t1"))
    points = points_in(t2 > 1)
    unmoved, seconds = tool(t2, t1)
    errors, changes, times = [], [], [seconds]
    for motion in _MOTIONS:
        truth = sitk.Euler3DTransform(points.mean(axis=0), *motion)
        # The T1 is resampled, and so lies on the T2's grid as two scans of one visit would.
        found, seconds = tool(t2, sitk.Resample(t1, truth.GetInverse(), sitk.sitkBSpline))
        errors.append(distance(mapped(found, points), mapped(truth, points)))
        changes.append(distance(mapped(found, points), mapped(truth, mapped(unmoved, points))))
        times.append(seconds)
    print(
        f"{name:7} T1 to T2: {np.mean(errors):.3f} mm from the providers' alignment, "
        f"{np.mean(changes):.3f} mm from its own of the unmoved pair, {np.mean(times):.1f} s",
        flush=True,
    )


def main(with_peer: bool) -> None:
    _ours(*(read(f"hippocampus_msd/00{n}_image.nii.gz") for n in (1, 3)))  # The imports.
    for name, tool in (("align", _ours), ("ANTsPy", _ants))[: 1 + with_peer]:
        _limbs(name, tool)
        _contrasts(name, tool)
    with tempfile.TemporaryDirectory() as folder:
        rx.align(*(read(f"ct_mr_pet_sarcoma/001_{n}.nii.gz") for n in ("ct", "pet"))).save(folder)
        print(f"transform.h5: {Path(folder, 'transform.h5').stat().st_size / 1e3:.0f} kB")
