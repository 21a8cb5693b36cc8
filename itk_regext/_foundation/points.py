"""Linear interpolation at a list of continuous indices, and its transpose."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from itk_regext._foundation.grid import Array, Points


def _corners(indices: Points, shape: Sequence[int]) -> Iterator[tuple[Any, Points]]:
    """For each corner of the points' cells: its index in a stack, and its share."""
    last = np.subtract(shape, 1)
    clamped = np.clip(indices, 0, last)
    cell = np.floor(clamped).astype(np.intp)
    fraction = clamped - cell
    for corner in itertools.product((0, 1), repeat=len(last)):
        share = np.where(corner, fraction, 1 - fraction).prod(axis=1, keepdims=True)
        yield (slice(None), *np.minimum(cell + corner, last).T), share


def read_at(stack: Array, indices: Points) -> Points:
    """A row for each point, with a column for each channel."""
    total = np.zeros((len(indices), len(stack)))
    for voxels, share in _corners(indices, stack.shape[1:]):
        total += share * stack[voxels].T
    return total


def spread_from(indices: Points, rows: Points, shape: Sequence[int]) -> Array:
    """A stack in which each point's row is shared among the voxels round it."""
    stack = np.zeros((rows.shape[1], *shape), np.float32)
    for voxels, share in _corners(indices, shape):
        np.add.at(stack, voxels, (share * rows).T)
    return stack
