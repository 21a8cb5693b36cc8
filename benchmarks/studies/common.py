"""What the four benchmarks share."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import SimpleITK as sitk

T = TypeVar("T")


def timed(work: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    """The answer, and the CPU seconds that it took."""
    began = time.process_time()
    return work(*arguments, **keywords), time.process_time() - began


def to_ants(image: sitk.Image) -> Any:
    import ants

    direction = np.reshape(image.GetDirection(), (image.GetDimension(), -1))
    voxels = sitk.GetArrayFromImage(image).T.astype(np.float32)
    return ants.from_numpy(voxels, image.GetOrigin(), image.GetSpacing(), direction)


def from_ants(image: Any) -> sitk.Image:
    made = sitk.GetImageFromArray(image.numpy().T)
    made["origin"], made["spacing"] = image.origin, image.spacing
    made["direction"] = image.direction.ravel().tolist()
    return made


def coarser(image: sitk.Image, factor: int, labels: bool = False) -> sitk.Image:
    """The means of blocks of voxels, or for labels the one at the middle of each."""
    small = sitk.BinShrink(image, [factor] * image.GetDimension())
    return sitk.Resample(image, small, interpolator=sitk.sitkNearestNeighbor) if labels else small


def points_in(mask: sitk.Image, count: int = 500) -> np.ndarray:
    indices = np.argwhere(sitk.GetArrayViewFromImage(mask))[:, ::-1]
    chosen = indices[np.linspace(0, len(indices) - 1, count).astype(int)]
    return np.array([mask.TransformIndexToPhysicalPoint(each) for each in chosen.tolist()])


def mapped(transform: sitk.Transform, points: np.ndarray) -> np.ndarray:
    return np.array([transform.TransformPoint(each) for each in points.tolist()])


def distance(points: np.ndarray, others: np.ndarray) -> float:
    return float(np.linalg.norm(points - others, axis=-1).mean())


def dice(first: np.ndarray, second: np.ndarray, labels: np.ndarray) -> float:
    """The mean over `labels`."""
    first, second = (each.ravel().astype(np.intp) for each in (first, second))
    own, other, both = (
        np.bincount(each, minlength=labels.max() + 1)[labels]
        for each in (first, second, first[first == second])
    )
    return float(np.mean(2 * both / np.maximum(own + other, 1)))


def common_labels(images: list[sitk.Image], fewest: int) -> np.ndarray:
    """Those with at least so many voxels in every image."""
    arrays = [sitk.GetArrayFromImage(each).ravel().astype(np.intp) for each in images]
    length = max(each.max() for each in arrays) + 1
    sizes = np.min([np.bincount(each, minlength=length) for each in arrays], axis=0)
    return np.flatnonzero(sizes[1:] >= fewest) + 1
