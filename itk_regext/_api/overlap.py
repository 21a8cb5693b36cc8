"""How well two label images agree, label by label."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._api import warping
from itk_regext._foundation.grid import Grid, Points
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.guidance import paired_labels
from itk_regext._io.scan import Scan
from itk_regext._native import kernels


@dataclass(frozen=True)
class LabelScore:
    """Distances are between the two surfaces, in physical units: None if either is missing."""

    label: int
    name: str
    in_both: bool
    """Whether both images had the label before the warp."""
    dice: float
    jaccard: float
    mean_surface_distance: float | None
    hausdorff_95: float | None
    hausdorff: float | None


class _Region(NamedTuple):
    voxels: NDArray[np.intp]
    """Flat indices, in order."""
    surface: Points


def score_labels(fixed: Scan, moving: Scan, mapping: Mapping) -> list[LabelScore]:
    """On the grid of the fixed labels. Segments pair by name if they can, and else by value."""
    fixed, moving = fixed.as_labels(), moving.as_labels()
    wanted, given = paired_labels(fixed, moving)
    targets = _regions(fixed)
    warped = _regions(warping.warp(moving, mapping.on(fixed.grid), "nearest"))
    scores = []
    for key in sorted(wanted | given, key=lambda key: (given | wanted)[key].value):
        sides = ((wanted, targets), (given, warped))
        first, second = (
            found.get(known[key][1:]) if key in known else None for known, found in sides
        )
        label = wanted.get(key) or given[key]
        name = label.name or (given[key].name if key in given else "")
        scores.append(
            LabelScore(
                label.value, name, key in wanted and key in given, *_agreement(first, second)
            )
        )
    return scores


def _regions(scan: Scan) -> dict[tuple[int, int], _Region]:
    """Every label's voxels from one sort, so that the time does not grow with their number."""
    regions = {}
    for layer in range(scan.channels):
        labels = np.ascontiguousarray(scan.voxels[0, ..., layer])
        on_surface = _surface(labels).ravel()
        inside = np.flatnonzero(labels)
        inside = inside[np.argsort(labels.ravel()[inside], kind="stable")]
        values = labels.ravel()[inside]
        for voxels in np.split(inside, np.flatnonzero(values[1:] != values[:-1]) + 1):
            if voxels.size:
                surface = _positions(voxels[on_surface[voxels]], scan.grid)
                regions[layer, int(labels.flat[voxels[0]])] = _Region(voxels, surface)
    return regions


def _surface(labels: NDArray[Any]) -> NDArray[np.bool_]:
    """The voxels with a face on another label or on the image's border."""
    surface = np.zeros(labels.shape, bool)
    for axis in np.flatnonzero(np.greater(labels.shape, 1)):
        values, marks = np.moveaxis(labels, axis, 0), np.moveaxis(surface, axis, 0)
        differs = values[1:] != values[:-1]
        marks[1:] |= differs
        marks[:-1] |= differs
        marks[[0, -1]] = True
    return surface


def _positions(voxels: NDArray[np.intp], grid: Grid) -> Points:
    return np.column_stack(np.unravel_index(voxels, grid.shape)) @ grid.axes.T


def _agreement(
    first: _Region | None, second: _Region | None
) -> tuple[float, float, float | None, float | None, float | None]:
    from scipy.spatial import KDTree

    if first is None or second is None:
        return 0.0, 0.0, None, None, None
    shared = np.intersect1d(first.voxels, second.voxels, assume_unique=True).size
    total = first.voxels.size + second.voxels.size
    distances = np.concatenate(
        [
            KDTree(to.surface, balanced_tree=False).query(of.surface, workers=kernels.threads)[0]
            for of, to in ((first, second), (second, first))
        ]
    )
    mean, most, worst = distances.mean(), np.percentile(distances, 95), distances.max()
    return 2 * shared / total, shared / (total - shared), float(mean), float(most), float(worst)
