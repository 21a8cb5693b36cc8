"""The shape of what padding surrounds: whether an instrument drew it, or anatomy."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from itk_regext._foundation.grid import Points
from itk_regext._foundation.masks import Marks, grown

_BORDER_POINTS, _TRIED_PLANES = 300, 96
# The share of the image, without the border. Noise can repeat a value along a face.
_LEAST_PADDING = 0.0005
# An axis with fewer voxels says too little of a shape.
_LONG = 16
# The share of a box's border that lies in its planes, and of a cylinder's outline that all share.
_FLAT, _SAME_OUTLINE = 0.85, 0.99


def at_the_ends_of_rows(marks: Marks) -> Marks:
    """All that lies round a convex shape does. A voxel within it may be marked by chance."""
    length = marks.shape[-1]
    first, after = (each.argmin(axis=-1)[..., None] for each in (marks, marks[..., ::-1]))
    places = np.arange(length)
    return (places < first) | (places >= length - after) | marks.all(axis=-1, keepdims=True)


class Outline:
    def __init__(self, is_padding: Marks) -> None:
        self._is_padding = is_padding
        self.outside = at_the_ends_of_rows(is_padding)
        self._points, self._outwards = _border(self.outside)

    @cached_property
    def concavity(self) -> float:
        """The share of its chords that have their middle among nothing but padding, or 1 if none."""
        points, shape = self._points - self._outwards / 2, self.outside.shape
        if len(points) <= 2 * len(shape) or np.mean(~grown(~self.outside)) < _LEAST_PADDING:
            return 1.0
        first, second = np.triu_indices(len(points), 1)
        strays = ((points[first] + points[second]) / 2).astype(np.intp)
        for corner in itertools.product((0, 1), repeat=len(shape)):
            places = np.ravel_multi_index((strays + corner).T, shape, mode="clip")
            strays = strays[self._is_padding.take(places)]
        return len(strays) / len(first)

    @cached_property
    def span(self) -> float:
        """The share of the grid's length that it covers along two axes."""
        axes = range(self.outside.ndim)
        empty = [self.outside.all(tuple(n for n in axes if n != axis)) for axis in axes]
        return float(sorted((1 - each.mean()) * (len(each) >= _LONG) for each in empty)[-2])

    def is_a_cylinder(self) -> bool:
        inside = ~self.outside
        axes = np.flatnonzero(np.greater_equal(inside.shape, _LONG)) if inside.ndim == 3 else ()
        return any(inside.mean() > _SAME_OUTLINE * inside.any(axis).mean() for axis in axes)

    def is_a_box(self) -> bool:
        """Whether it lies in no more planes than a box has faces."""
        points, outwards, random = self._points, self._outwards, np.random.default_rng(0)
        most_left, dimension = (1 - _FLAT) * len(points), self.outside.ndim
        for faces_left in range(2 * dimension, 0, -1):
            if len(points) <= dimension:
                break
            on_plane = _largest_plane(points, outwards, random)
            if len(points) - faces_left * on_plane.sum() > most_left:
                return False
            points, outwards = points[~on_plane], outwards[~on_plane]
        return len(points) < most_left


def _border(outside: Marks) -> tuple[Points, Points]:
    """Some midpoints between neighbours of the two kinds, and the steps that lead out there."""
    changes = [np.diff(outside.view(np.int8), axis=axis) for axis in range(outside.ndim)]
    found = [np.flatnonzero(each != 0) for each in changes]
    share, random = _BORDER_POINTS / max(sum(map(len, found)), 1), np.random.default_rng(0)
    points, outwards = [], []
    for change, places, step in zip(changes, found, np.eye(outside.ndim), strict=True):
        picked = places[random.random(len(places)) < share]
        points.append(np.column_stack(np.unravel_index(picked, change.shape)) + step / 2)
        outwards.append(np.outer(change.take(picked), step))
    return np.concatenate(points), np.concatenate(outwards)


def _largest_plane(points: Points, outwards: Points, random: np.random.Generator) -> Marks:
    """The points on it, by random sample consensus."""
    members = np.zeros((_TRIED_PLANES, len(points)), bool)
    np.put_along_axis(
        members, random.integers(len(points), size=(_TRIED_PLANES, points.shape[1])), True, 1
    )
    squares = (points[:, :, None] * points[:, None]).reshape(len(points), -1)
    for _ in range(3):
        shares = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
        centres = shares @ points
        spreads = (shares @ squares).reshape(*centres.shape, -1) - centres[:, :, None] * centres[
            :, None
        ]
        normals = np.linalg.eigh(spreads)[1][:, :, 0]
        normals *= np.sign((normals * (shares @ outwards)).sum(axis=1, keepdims=True))
        heights = normals @ points.T - (normals * centres).sum(axis=1, keepdims=True)
        # Measured along its step. So a plane between two slices does not hold their outlines.
        members = np.abs(heights) < normals @ outwards.T
    return members[members.sum(axis=1).argmax()]
