"""How well a registration went, judged without any ground truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample, warp_weighted
from itk_regext._foundation.volume import Volume

_SAMPLES = 300_000
_BINS = 32


@dataclass(frozen=True)
class Quality:
    """The figures of a result that need no ground truth, as `Result.quality` gives them.

    A match is the correlation ratio, from 0 to 1: how well the moving intensities explain the fixed
    ones. It assumes no common contrast. A wrong mapping can match well, so trust `Result.verdict`
    before these figures.

    Attributes:
        match_before: The match with the images where their headers put them.
        match_at_start: The match after the initial transform.
        match: The match at the end.
        overlap: The share of the fixed image's foreground that lands inside the moving image.
        folded_voxels: The number of fixed voxels where the Jacobian is zero or has the wrong sign.
        min_jacobian: The smallest Jacobian determinant of the whole mapping.
        max_jacobian: The largest one.
        sdlogj: The standard deviation of the log Jacobian in the foreground: the field's roughness.
    """

    match_before: float
    match_at_start: float
    match: float
    overlap: float
    folded_voxels: int
    min_jacobian: float
    max_jacobian: float
    sdlogj: float


class Assessment(NamedTuple):
    quality: Quality
    earlier_match: float
    """The better of those at the start and by the headers."""
    voxels: int


def assess(fixed: Volume, moving: Volume, start: Mapping, final: Mapping) -> Assessment:
    sample, picked = subsample(fixed, _SAMPLES)
    (before, seen_before), (at_start, _), (match, seen) = (
        _match(sample, moving, mapping) for mapping in (Mapping.identity(fixed.grid), start, final)
    )
    foreground = _foreground(sample)
    is_mirrored = np.linalg.det(final.affine) < 0
    jacobian = final.jacobian()
    upright = -jacobian if is_mirrored else jacobian
    # The floor is relative, since the two headers may differ in their unit.
    floor = 1e-2 * abs(float(np.linalg.det(final.affine)))
    quality = Quality(
        match_before=before,
        match_at_start=at_start,
        match=match,
        overlap=float(seen[foreground].mean()),
        folded_voxels=int(np.count_nonzero(upright <= 0)),
        min_jacobian=float(jacobian.min()),
        max_jacobian=float(jacobian.max()),
        sdlogj=float(np.log(upright[picked][foreground].clip(floor)).std()),
    )
    # A sliver of overlap can match well by chance.
    is_comparable = seen_before[foreground].mean() > 0.9 * quality.overlap
    earlier = max(at_start, before if is_comparable else 0)
    return Assessment(quality, earlier, jacobian.size)


def overlaps(fixed: Volume, moving: Volume, mapping: Mapping) -> bool:
    """Whether any voxel counts in both images. A small mask may slip through the sample."""
    return any(
        warp_weighted(each, moving, mapping)[1].any()
        for each in (subsample(fixed, _SAMPLES)[0], fixed)
    )


def grids_meet(own: Grid, other: Grid) -> bool:
    """Whether a coarse lattice in the first has a point in the second."""
    probe = own.resized([min(length, 32) for length in own.shape])
    return bool((Mapping.identity(probe).nearest_voxels(other) >= 0).any())


def _match(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[float, NDArray[np.bool_]]:
    """The correlation ratio, and which fixed voxels land inside the moving image."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    seen = counted = weight >= 0.5
    if fixed.weight is not None or moving.weight is not None:
        bare_fixed, bare_moving = (Volume(each.array, each.grid) for each in (fixed, moving))
        seen = warp_weighted(bare_fixed, bare_moving, mapping)[1] >= 0.5
    if np.count_nonzero(counted) < 2:
        return 0.0, seen
    target, source = _scaled(fixed.array[counted]), _scaled(warped[counted])
    target -= target.mean()
    bins = np.minimum(source * _BINS, _BINS - 1).astype(np.intp)
    explained = (np.bincount(bins, target) ** 2 / np.maximum(np.bincount(bins), 1)).sum()
    return float(np.sqrt(explained / max(np.square(target).sum(), 1e-12))), seen


def _scaled(values: Array) -> NDArray[np.float64]:
    """From 0 to 1, without the extremes, so that a hot voxel has no say."""
    low, high = np.percentile(values[:: 1 + values.size // 30_000], [0.5, 99.5])
    if low == high:
        low, high = values.min(), values.max()
    return np.clip((values.astype(np.float64) - low) / (high - low or 1), 0, 1)


def _foreground(sample: Volume) -> NDArray[np.bool_]:
    """What differs from the background, be that dark as in a scan or light as on a slide."""
    values = _scaled(sample.array.ravel()).reshape(sample.grid.shape)
    counted = np.ones(values.shape, bool) if sample.weight is None else sample.weight > 0
    foreground = counted & (np.abs(values - background_value(values)) > 0.1)
    return next(each for each in (foreground, counted, ~counted) if each.any())
