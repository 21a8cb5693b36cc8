"""Transforms that SimpleITK cannot apply, as functions of points: thin plates and inverses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid, Points, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.notices import notify

PointMap = Callable[[Points], Points]

_MOST_SAMPLES = 2**20
"""A finer grid is sampled more coarsely: these maps are smooth, and slow to evaluate."""
_BATCH = 2**14
_NEWTON_STEPS = 30
_TOLERANCE = 1e-4
"""Of an inverse, in voxels."""


def thin_plate(source: Points, target: Points) -> PointMap:
    """With the kernel r, which both ITK and 3D Slicer use."""
    from scipy.spatial.distance import cdist

    centre, (count, dimension) = source.mean(axis=0), source.shape

    def terms(points: Points) -> NDArray[np.float64]:
        return np.hstack([cdist(points, source), points - centre, np.ones((len(points), 1))])

    system = np.zeros((count + dimension + 1,) * 2)
    system[:count] = terms(source)
    system[count:, :count] = system[:count, count:].T
    shifts = np.vstack([target - source, np.zeros((dimension + 1, dimension))])
    if not np.isfinite(system).all() or not np.isfinite(shifts).all():
        raise ValueError("its landmarks are not finite")
    # Landmarks in one plane leave the system singular, and then nothing moves across it.
    weights = np.linalg.lstsq(system, shifts, rcond=None)[0]
    return lambda points: points + terms(points) @ weights


def displacement(vectors: NDArray[Any], grid: Grid, *, is_spline: bool = False) -> PointMap:
    """By a field that goes on past its borders, as in 3D Slicer, or by B-spline coefficients."""
    from scipy.ndimage import map_coordinates

    components, to_index = np.ascontiguousarray(np.moveaxis(vectors, -1, 0)), grid.to_index
    order, mode = (3, "grid-constant") if is_spline else (1, "nearest")

    def moved(points: Points) -> Points:
        indices = apply_matrix(to_index, points).T
        shifts = [
            map_coordinates(each, indices, float, order, mode, 0, False) for each in components
        ]
        return points + np.transpose(shifts)

    return moved


def inverse(forward: PointMap, voxel: float, name: str) -> PointMap:
    """By Newton's method, with a step that halves wherever it overshoots."""

    def solved(targets: Points) -> Points:
        points, damping = targets.copy(), np.ones(len(targets))
        misses = forward(points) - targets
        nudges = 1e-2 * voxel * np.eye(targets.shape[1])
        for _ in range(_NEWTON_STEPS):
            lengths = np.linalg.norm(misses, axis=1)
            open_ = np.flatnonzero(lengths > _TOLERANCE * voxel)
            if not open_.size:
                break
            here, values = points[open_], misses[open_] + targets[open_]
            slopes = np.stack([forward(here + each) - values for each in nudges], -1) / nudges[0, 0]
            slopes[~(np.abs(np.linalg.det(slopes)) > 1e-9)] = np.eye(len(nudges))
            steps = np.linalg.solve(slopes, misses[open_, :, None])[..., 0]
            tried = here - damping[open_, None] * steps
            new = forward(tried) - targets[open_]
            is_better = np.linalg.norm(new, axis=1) < lengths[open_]
            points[open_[is_better]], misses[open_[is_better]] = tried[is_better], new[is_better]
            damping[open_] = np.where(is_better, 1, damping[open_] / 2)
        if np.mean(np.linalg.norm(misses, axis=1) > voxel / 2) > 0.01:
            notify(f"{name} must be inverted, but folds. The start is rough where it does.")
        return points

    return solved


def sampled(chain: Sequence[PointMap], grid: Grid) -> Mapping:
    """The maps in turn, as one field over the same box as `grid`."""
    share = min(1.0, (_MOST_SAMPLES / grid.voxels) ** (1 / grid.dimension))
    shape = tuple(max(min(n, 2), round(share * n)) for n in grid.shape)
    scale = np.maximum(np.subtract(grid.shape, 1), 1) / np.maximum(np.subtract(shape, 1), 1)
    coarse = Grid(shape, grid.to_physical @ affine_matrix(np.diag(scale), np.zeros(len(shape))))
    vectors = apply_matrix(coarse.to_physical, np.indices(shape).reshape(len(shape), -1).T)
    for start in range(0, len(vectors), _BATCH):
        points = batch = vectors[start : start + _BATCH]
        for each in chain:
            points = each(points)
        batch[:] = points - batch
    return Mapping.from_vectors(vectors.reshape(*shape, -1), coarse)
