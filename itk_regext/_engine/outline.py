"""The shape of what padding surrounds: whether an instrument drew it, or anatomy."""

from __future__ import annotations

import itertools
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.masks import Marks, grown

_BORDER_POINTS, _GOLDEN = 200, 0.6180339887
# The share of the image, without the border. Noise can repeat a value along a face.
_LEAST_PADDING = 0.0005
# An axis with fewer voxels says too little of a shape.
_LONG = 16
# The share of a cylinder's section that all its slices have.
_SAME_SECTION = 0.99


def reached_from_outside(marks: Marks) -> Marks:
    """By a straight run of marks along any axis, so that a dent in the outline counts too."""
    runs = (
        np.moveaxis(_at_the_ends_of_rows(np.moveaxis(marks, n, -1)), -1, n)
        for n in range(marks.ndim)
    )
    return np.ascontiguousarray(reduce(np.logical_or, runs))


def _at_the_ends_of_rows(marks: Marks) -> Marks:
    """All that lies round a convex shape does. A voxel within it may be marked by chance."""
    length = marks.shape[-1]
    first, after = (each.argmin(axis=-1)[..., None] for each in (marks, marks[..., ::-1]))
    places = np.arange(length)
    return (places < first) | (places >= length - after) | marks.all(axis=-1, keepdims=True)


class Outline:
    def __init__(self, is_padding: Marks) -> None:
        self._is_padding = is_padding
        self.outside = _at_the_ends_of_rows(is_padding)

    @cached_property
    def concavity(self) -> float:
        """The share of its chords whose middle lies in the padding. With hardly any, it is 1."""
        points, shape = _border(self.outside), self.outside.shape
        if len(points) <= 2 * len(shape) or np.mean(~grown(~self.outside)) < _LEAST_PADDING:
            return 1.0
        first, second = np.triu_indices(len(points), 1)
        strays = (points[first] + points[second]) // 2
        for corner in itertools.product((0, 1), repeat=len(shape)):
            places = np.ravel_multi_index((strays + corner).T, shape, mode="clip")
            strays = strays[self._is_padding.take(places)]
        return len(strays) / len(first)

    @cached_property
    def span(self) -> float:
        """The share of the grid's length that it covers along two axes."""
        axes = range(self.outside.ndim)
        empty = [self.outside.all(tuple(n for n in axes if n != axis)) for axis in axes]
        return float(sorted((1 - each.mean()) * (each.size >= _LONG) for each in empty)[-2])

    def is_a_cylinder(self) -> bool:
        inside = ~self.outside
        axes = np.flatnonzero(np.greater_equal(inside.shape, _LONG)) if inside.ndim == 3 else ()
        return any(inside.mean() > _SAME_SECTION * inside.any(axis).mean() for axis in axes)


def _border(outside: Marks) -> NDArray[np.intp]:
    """Some of the voxels that are not outside, but beside one that is."""
    places = np.flatnonzero(grown(outside) & ~outside)
    # An even stride could pick the same end of every row.
    shares = np.arange(min(len(places), _BORDER_POINTS)) * _GOLDEN % 1
    picked = places[(shares * len(places)).astype(np.intp)]
    return np.column_stack(np.unravel_index(picked, outside.shape))
