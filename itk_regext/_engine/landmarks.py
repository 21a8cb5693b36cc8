"""Finds the pairs of landmarks that cannot be right."""

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Points, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.points import read_at
from itk_regext._foundation.volume import Volume

_NEIGHBOURS = 8
# A pair is suspect if its neighbours miss it by this many typical errors, and voxels.
_TYPICAL_ERRORS, _LEAST_VOXELS = 4.0, 4.0
_PATCH_RADIUS = 5
# The share of a patch's variance that the user's match must explain beyond the predicted one's.
_CLEAR_GAIN = 0.1


def stray_landmarks(
    fixed: Volume, moving: Volume, start: Mapping, landmarks: tuple[Points, Points]
) -> dict[int, float]:
    """The rows that neither the other pairs nor the images support, and by how far they are off.

    A pair that alone shows a true local motion differs from the others too, so both are asked.
    """
    own, other = landmarks
    if len(own) < 4:
        return {}
    started = start.map_points(own)
    motions, spreads = _predicted_by_neighbours(own, other - started)
    predicted = started + motions
    errors = np.linalg.norm(other - predicted, axis=1)
    voxel = fixed.grid.voxel_size * start.magnification
    # Where the neighbours differ among themselves, they say less.
    limit = np.maximum(
        _TYPICAL_ERRORS * np.maximum(np.median(errors), spreads), _LEAST_VOXELS * voxel
    )
    strays = {}
    for row in np.flatnonzero(errors > limit):
        given, expected = (
            _likeness(fixed, moving, start, own[row], place[row]) for place in (other, predicted)
        )
        if given < expected + _CLEAR_GAIN:
            strays[int(row)] = float(errors[row])
    return strays


def _predicted_by_neighbours(places: Points, motions: Points) -> tuple[Points, Points]:
    """The median motion of each point's nearest others, and their median distance from it."""
    from scipy.spatial import KDTree

    _, nearest = KDTree(places).query(places, min(_NEIGHBOURS + 1, len(places)))
    nearby = motions[nearest[:, 1:]]
    medians = np.median(nearby, axis=1)
    return medians, np.median(np.linalg.norm(nearby - medians[:, None], axis=2), axis=1)


def _likeness(fixed: Volume, moving: Volume, start: Mapping, own: Points, other: Points) -> float:
    """The squared correlation of the patches round two points."""
    steps = np.indices([2 * _PATCH_RADIUS + 1] * len(own)).reshape(len(own), -1).T - _PATCH_RADIUS
    offsets = steps * fixed.grid.voxel_size
    first = _centred_patch(fixed, own + offsets)
    second = _centred_patch(moving, other + offsets @ start.affine[:-1, :-1].T)
    return float((first @ second) ** 2 / ((first @ first) * (second @ second) or 1))


def _centred_patch(volume: Volume, points: Points) -> NDArray[np.float64]:
    values = read_at(volume.array[None], apply_matrix(volume.grid.to_index, points))[:, 0]
    return values - values.mean()
