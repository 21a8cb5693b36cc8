"""The shape of what padding surrounds: whether an instrument drew it, or anatomy."""

from __future__ import annotations

import itertools
from functools import cached_property, reduce

import numpy as np

from itk_regext._foundation.masks import Marks, grown

# The two ends of each chord follow Roberts's sequence along the border.
_CHORDS, _STEPS = 16_000, (0.7548776662466927, 0.5698402909980532)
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
        shape, border = self.outside.shape, np.flatnonzero(grown(self.outside) & ~self.outside)
        if not border.size or np.mean(~grown(~self.outside)) < _LEAST_PADDING:
            return 1.0
        shares = np.outer(_STEPS, np.arange(_CHORDS))
        ends = border[((shares - np.floor(shares)) * len(border)).astype(np.intp)]
        strays = np.sum(np.unravel_index(ends, shape), axis=1).T // 2
        for corner in itertools.product((0, 1), repeat=len(shape)):
            places = np.ravel_multi_index((strays + corner).T, shape, mode="clip")
            strays = strays[self._is_padding.take(places)]
        return len(strays) / _CHORDS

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
