"""The table of a series' motion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Points, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.procrustes import nearest_rotations
from itk_regext._foundation.volume import Volume

HEAD_RADIUS = 50.0
"""In mm: what Power et al. (2012) turn angles into lengths with."""

_POINTS = 1000


def table(
    reference: Volume,
    mappings: Sequence[Mapping],
    agreements: Sequence[float],
    timing: tuple[float, float],
) -> NDArray[Any]:
    """A row for each frame. Shifts and angles are of the rigid motion nearest to its mapping."""
    survey, centre = Survey.of(reference), reference.grid.center
    content = np.argwhere(survey.content) if survey.content.any() else np.zeros((1, len(centre)))
    points = apply_matrix(survey.grid.to_physical, content[:: 1 + len(content) // _POINTS])
    rigid, distances = [], []
    for mapping in mappings:
        moved = mapping.map_points(points)
        rigid.append(_shifts_and_angles(mapping, points, moved, centre))
        distances.append(np.linalg.norm(moved - points, axis=1).mean())
    shifts, angles = (np.array(each) for each in zip(*rigid, strict=True))
    turns = np.diff(np.unwrap(angles, axis=0), axis=0)
    framewise = np.abs(np.diff(shifts, axis=0)).sum(axis=1) + HEAD_RADIUS * np.abs(turns).sum(
        axis=1
    )
    numbers = np.arange(len(mappings))
    return from_columns(
        {
            "frame": numbers,
            "time": timing[0] + timing[1] * numbers,
            **{f"trans_{axis}": each for axis, each in zip("xyz", shifts.T, strict=False)},
            **{f"rot_{a}": each for a, each in zip("xyz"[-len(angles.T) :], angles.T, strict=True)},
            "framewise_displacement": np.r_[0, framewise],
            "displacement": distances,
            "agreement": agreements,
        }
    )


def from_columns(columns: dict[str, Any]) -> NDArray[Any]:
    kinds = [(name, np.int64 if name == "frame" else np.float64) for name in columns]
    return np.array(list(zip(*columns.values(), strict=True)), kinds)


def _shifts_and_angles(
    mapping: Mapping, points: Points, moved: Points, centre: Points
) -> tuple[Points, list[float]]:
    """About x, then y, then z, through `centre`."""
    own, other = points.mean(axis=0), moved.mean(axis=0)
    products = mapping.affine[:-1, :-1]
    if mapping.field is not None:
        # The affine part settles what the points of a lone slice cannot.
        products = 1e-6 * products + (moved - other).T @ (points - own) / mapping.grid.voxel_size**2
    turn = nearest_rotations(products)
    angles = [np.arctan2(turn[1, 0], turn[0, 0])]
    if len(turn) == 3:
        angles[:0] = np.arctan2(turn[2, 1], turn[2, 2]), -np.arcsin(turn[2, 0].clip(-1, 1))
    return other + turn @ (centre - own) - centre, angles
