"""Poses to start the search from."""

import itertools

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.affine.motions import rotation
from itk_regext._engine.affine.scene import Scene
from itk_regext._foundation.grid import Matrix, Points, affine_matrix

# The step of the search over shifts, as a share of the content's size, and the most steps a side.
_SHIFT_STEP = 0.12
_MOST_SHIFTS = {2: 6, 3: 3}


def guesses(fixed: Scene, moving: Scene) -> tuple[list[Matrix], list[Matrix]]:
    """The few that keep the headers' orientation, and the many that turn or slide."""
    dimension = fixed.volume.grid.dimension
    flat = fixed.is_thin and moving.is_thin
    upright = _onto(fixed.normal, moving.normal) if flat else np.eye(dimension)

    def pose(linear: NDArray, source: Points, target: Points) -> Matrix:
        if flat:
            # Slices stay within the other's slab, wherever the centroids lie across it.
            gap = moving.content.center - target - linear @ (fixed.content.center - source)
            target = target + moving.normal * (moving.normal @ gap)
        return affine_matrix(linear, target - linear @ source)

    centroids = fixed.centroid, moving.centroid
    plain = [
        np.eye(dimension + 1),
        pose(upright, *centroids),
        pose(upright, fixed.volume.grid.center, moving.volume.grid.center),
    ]
    turned = [pose(upright @ turn, *centroids) for turn in _turns(fixed, flat)]
    slid = [pose(upright, fixed.content.center, place) for place in _places(fixed, moving)]
    return plain, turned + slid


def _onto(normal: Points, other: Points) -> NDArray:
    """The least rotation that makes two planes parallel."""
    axis = np.cross(normal, other if normal @ other >= 0 else -other)
    sine = float(np.linalg.norm(axis))
    return rotation(axis * np.arcsin(min(sine, 1)) / sine) if sine > 1e-9 else np.eye(3)


def _turns(fixed: Scene, flat: bool) -> list[NDArray]:
    """All round in a plane. In space, up to 50 degrees any way, and all round each axis."""
    if flat or fixed.volume.grid.dimension == 2:
        axis = fixed.normal if flat else np.ones(1)
        return [rotation(np.radians(angle) * axis) for angle in range(15, 360, 15)]
    ways = [np.array(way) for way in itertools.product((-1, 0, 1), repeat=3) if any(way)]
    vectors = [angle * way / np.linalg.norm(way) for angle in (25, 50) for way in ways]
    vectors += [angle * axis for angle in range(90, 300, 30) for axis in np.eye(3)]
    return [rotation(np.radians(vector)) for vector in vectors]


def _places(fixed: Scene, moving: Scene) -> Points:
    """Where in the moving image the fixed one's centre may lie, if they overlap only in part."""
    grid = moving.volume.grid
    directions = grid.axes / grid.spacing
    own = fixed.volume.grid
    own_sides = np.abs(directions.T @ (own.axes / own.spacing)) @ fixed.content.sides
    offsets = []
    for length, own_side, side in zip(grid.shape, own_sides, moving.content.sides, strict=True):
        reach = abs(side - own_side) / 2 + 0.5 * min(side, own_side)
        # An axis along which one image is much the longer deserves a longer search.
        most = _MOST_SHIFTS[grid.dimension] * (2 if abs(side - own_side) > 0.4 * side else 1)
        steps = min(round(reach / (_SHIFT_STEP * fixed.size)), most)
        is_across_slab = moving.is_thin and length == min(grid.shape)
        offsets.append(
            np.linspace(-reach, reach, 2 * steps + 1) if steps and not is_across_slab else [0.0]
        )
    return moving.content.center + np.array(list(itertools.product(*offsets))) @ directions.T
