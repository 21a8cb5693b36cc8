"""The template's grid."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.grid import Grid, Matrix, affine_matrix, apply_matrix
from itk_regext._studies.template.subjects import Subject

# Round the usual content, as a share of its size.
_MARGIN = 0.06


def template_grid(
    subjects: Sequence[Subject], poses: Sequence[Matrix], spacing: float | None
) -> Grid:
    """`poses` lead from the template's space to each subject.

    Images on one grid keep it. Otherwise it is square to LPS, has their usual spacing, and holds
    their usual content.
    """
    first = subjects[0].grid
    if all(each.grid.matches(first) for each in subjects):
        if spacing is None:
            return first
        return first.resized(
            np.maximum(np.round(first.shape * first.spacing / spacing), 1).tolist()
        )
    backs = [np.linalg.inv(pose) for pose in poses]
    pairs = list(zip(subjects, backs, strict=True))
    frames = [_nearest_axes(back[:-1, :-1] @ each.grid.axes) for each, back in pairs]
    usual = np.median(
        [np.abs(f) @ s.grid.spacing for f, s in zip(frames, subjects, strict=True)], 0
    )
    steps = usual if spacing is None else np.full(first.dimension, spacing)

    def usual_box(points: list[Matrix]) -> Matrix:
        return np.median([[each.min(axis=0), each.max(axis=0)] for each in points], axis=0)

    low, high = usual_box([apply_matrix(back, each.content) for each, back in pairs])
    view = usual_box([_upright_view(each.grid, back) for each, back in pairs])
    margin = _MARGIN * (high - low) + 2 * steps
    # What is blank round an image goes on beyond its borders. Anatomy that they cut is unknown.
    room = 2 * steps * (all(each.is_padded for each in subjects) & (view[1] - view[0] > steps))
    low, high = np.maximum(low - margin, view[0] - room), np.minimum(high + margin, view[1] + room)
    lengths = np.maximum(np.round((high - low) / steps), 0).astype(int) + 1
    axes = steps[:, None] * frames[0]
    shape = np.abs(frames[0]).T.astype(int) @ lengths
    origin = (low + high) / 2 - axes @ (shape - 1) / 2
    return Grid(tuple(shape.tolist()), affine_matrix(axes, origin))


def _upright_view(grid: Grid, back: Matrix) -> Matrix:
    """Two corners of a field of view, untilted: the box round a tilted slab is mostly empty."""
    axes = back[:-1, :-1] @ grid.axes
    sides = np.abs(_nearest_axes(axes)) @ (
        np.linalg.norm(axes, axis=0) * np.subtract(grid.shape, 1)
    )
    return apply_matrix(back, grid.center) + np.outer([-0.5, 0.5], sides)


def _nearest_axes(axes: Matrix) -> Matrix:
    """The signed permutation that is nearest to their directions."""
    directions, rows = axes / np.linalg.norm(axes, axis=0), range(len(axes))
    order = max(itertools.permutations(rows), key=lambda o: np.abs(directions[rows, o]).sum())
    nearest = np.zeros_like(directions)
    nearest[rows, order] = np.where(directions[rows, order] < 0, -1, 1)
    return nearest
