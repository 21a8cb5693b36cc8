"""Which planes of a grid to show, and which way up."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid, affine_matrix

# The physical axis that runs down the picture and the one that runs to its right, with their
# signs. This is how radiologists look: the patient's right is on the left.
_VIEWS = {
    "axial": ((1, 1), (0, 1)),
    "coronal": ((2, -1), (0, 1)),
    "sagittal": ((2, -1), (1, 1)),
}
_ANATOMICAL_ENDS = (("R", "L"), ("A", "P"), ("I", "S"))
_PLAIN_ENDS = (("−x", "+x"), ("−y", "+y"), ("−z", "+z"))


@dataclass(frozen=True)
class View:
    """A way of looking at a grid: along the array axis that is nearest to a physical one."""

    name: str
    grid: Grid
    axes: tuple[int, ...]
    """The array axes that run down the picture and to its right."""
    signs: tuple[int, ...]
    sides: tuple[str, ...]
    """The marks for the top, bottom, left and right."""

    @property
    def normal(self) -> int | None:
        """The array axis that we look along. A 2D grid has none."""
        return next((k for k in range(self.grid.dimension) if k not in self.axes), None)

    @property
    def extent(self) -> NDArray[np.float64]:
        """The physical height and width."""
        return (self.grid.spacing * self.grid.shape)[list(self.axes)]

    def plane(self, index: int, most: int) -> Grid:
        """The slice at `index`, upright in its last two axes, with up to `most` samples a side."""
        dimension, shape = self.grid.dimension, self.grid.shape
        steps, first = np.zeros((dimension, dimension)), np.zeros(dimension)
        if self.normal is not None:
            steps[self.normal, 0], first[self.normal] = 1, index
        for place, axis, sign in zip((-2, -1), self.axes, self.signs, strict=True):
            steps[axis, place], first[axis] = sign, 0 if sign > 0 else shape[axis] - 1
        lengths = (1, *(shape[axis] for axis in self.axes))[-dimension:]
        whole = Grid(lengths, self.grid.to_physical @ affine_matrix(steps, first))
        return whole.resized([min(length, most) for length in lengths])


def views(grid: Grid, anatomical: bool) -> list[View]:
    """The three views of a volume, or the one of a picture or a lone slice."""
    directions = grid.directions
    physical = range(grid.dimension)
    nearest = max(
        itertools.permutations(physical),
        key=lambda order: np.abs(directions[physical, order]).sum(),
    )
    ends = _ANATOMICAL_ENDS if anatomical else _PLAIN_ENDS
    found = []
    for name, ways in itertools.islice(_VIEWS.items(), 1 if grid.dimension == 2 else 3):
        axes = tuple(nearest[axis] for axis, _ in ways)
        signs = tuple(sign if directions[axis, nearest[axis]] > 0 else -sign for axis, sign in ways)
        sides = tuple(end for axis, sign in ways for end in ends[axis][::sign])
        title = name if anatomical else "".join("xyz"[axis] for axis, _ in ways[::-1])
        found.append(View(title, grid, axes, signs, sides))
    return [view for view in found if min(grid.shape[k] for k in view.axes) > 1] or found[:1]
