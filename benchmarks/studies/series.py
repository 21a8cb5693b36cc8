"""`register_series` beside ANTsPy's `motion_correction`: a brain at 3 mm under known motions."""

import tempfile
from typing import Any

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import usage
from benchmarks.cases import read
from benchmarks.studies.common import coarser, distance, mapped, points_in, timed, to_ants

_FRAMES = 12
_DEGREES, _MILLIMETRES, _NOISE = 1.0, 1.0, 0.02


def _moving_brain() -> tuple[np.ndarray, sitk.Image, np.ndarray]:
    """The frames, the first as an image, and where some of its points lie in each.

    The brain moves at 1 mm, and is then averaged into voxels of 3 mm, as a scanner would see it.
    """
    brain, random = read("multimodal_ms/p07_t2.nii.gz"), np.random.default_rng(0)
    points = points_in(brain > 1)
    frames, places = [], []
    for number in range(_FRAMES):
        angles, shift = random.normal(size=(2, 3)) * [[np.radians(_DEGREES)], [_MILLIMETRES]]
        motion = sitk.Euler3DTransform(points.mean(0), *angles * bool(number), shift * bool(number))
        frames.append(coarser(sitk.Resample(brain, motion.GetInverse()), 3))
        places.append(mapped(motion, points))
    voxels = np.array([sitk.GetArrayFromImage(each) for each in frames])
    noise = _NOISE * voxels[voxels > 1].mean() * random.standard_normal(voxels.shape, np.float32)
    return voxels + noise, frames[0], np.array(places)


def _as_series(voxels: np.ndarray, like: sitk.Image) -> sitk.Image:
    frames = [sitk.GetImageFromArray(each) for each in voxels]
    for frame in frames:
        frame.CopyInformation(like)
    return sitk.JoinSeries(frames)


def _error(transforms: list[Any], places: np.ndarray) -> float:
    """Of the motion from the first frame to each other, so that any reference serves."""
    in_reference = mapped(transforms[0].GetInverse(), places[0])
    return distance(np.array([mapped(each, in_reference) for each in transforms[1:]]), places[1:])


def _ours(series: sitk.Image) -> tuple[list[Any], float]:
    found, seconds = timed(rx.register_series, series, threads=1)
    matrices = (each.affine for each in found.results)
    return [sitk.AffineTransform(m[:3, :3].ravel(), m[:3, 3]) for m in matrices], seconds


def _ants(series: sitk.Image) -> tuple[list[Any], float]:
    import ants

    with tempfile.TemporaryDirectory() as folder:
        found, seconds = timed(ants.motion_correction, to_ants(series), outprefix=f"{folder}/")
        return [sitk.ReadTransform(each[0]) for each in found["motion_parameters"]], seconds


def _growth(path: str) -> tuple[float, float]:
    """The seconds, and the peak of memory above that of a short series, from a file to a folder."""
    with tempfile.TemporaryDirectory() as folder:
        rx.register_series([f"{path}@0", f"{path}@1"], threads=1).save(f"{folder}/short")
        before = usage.resident_bytes()
        found, seconds = timed(rx.register_series, path, threads=1)
        found.save(f"{folder}/long")
    return seconds, usage.peak_bytes() - before


def main(with_peer: bool) -> None:
    voxels, like, places = _moving_brain()
    series = _as_series(voxels, like)
    _ours(series[..., :2])  # The imports.
    for name, tool in (("register_series", _ours), ("ANTsPy", _ants))[: 1 + with_peer]:
        transforms, seconds = tool(series)
        print(f"{name:16} {_error(transforms, places):.4f} mm, {seconds:.2f} s", flush=True)
    for repeats in (3, 30):
        with tempfile.TemporaryDirectory() as folder:
            sitk.WriteImage(
                _as_series(np.tile(voxels, (repeats, 1, 1, 1)), like), f"{folder}/s.nii"
            )
            seconds, peak = usage.in_new_process(_growth, f"{folder}/s.nii")
        size = repeats * voxels.nbytes
        print(
            f"{repeats * _FRAMES} frames, {size / 1e6:.0f} MB: {seconds:.1f} s, {peak / 1e6:.0f} MB"
        )
