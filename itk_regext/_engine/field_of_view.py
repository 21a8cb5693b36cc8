"""Padding that lies outside what was scanned, as a round detector or an earlier resampling leaves.

Round a stripped brain, padding stands for air, and its outline is a guide. Outside the field of
view it stands for nothing, and its edge would pull on whatever the other image shows there. The
shape tells them apart: a field of view is convex to the voxel, and is a box or a cylinder, or
spans its grid.
"""

from __future__ import annotations

import itertools

import numpy as np

from itk_regext._engine.survey import Survey
from itk_regext._foundation.background import faces_of, value_on_rim
from itk_regext._foundation.grid import Points
from itk_regext._foundation.masks import Marks, grown, sealed
from itk_regext._foundation.volume import Volume

_BORDER_POINTS, _TRIED_PLANES = 300, 96
# The share of the image, without the padding's border. Noise can repeat a value along a face.
_LEAST_PADDING = 0.0005
# The share of the chords between points of its border that may cross the padding.
_STRAY_CHORDS = 0.001
# The share of a box's border that lies in its planes.
_FLAT = 0.85
# The share of the grid's length that a round view spans.
_SPANNED = 0.95
_MANY, _SAME_OUTLINE = 16, 0.99


def within_view(survey: Survey) -> Survey:
    """Of the same image, with no weight outside its field of view."""
    if survey.padding is None:
        return survey
    probe = survey.probe
    # Air may be stored as one value too, and fill more than the padding in the corners does.
    corners = probe[np.ix_(*[[0, -1]] * probe.ndim)]
    for value in dict.fromkeys([survey.padding, *corners.ravel().tolist()]):
        is_padding = probe == value
        if _surrounds_a_view(is_padding):
            outside = _at_the_ends_of_rows(is_padding)
            inside = survey.counts & ~outside
            background = value_on_rim(probe[inside], probe[inside & _rim(outside)])
            return Survey.of(_without(value, survey.volume), background)
    return survey


def _without(padding: float, volume: Volume) -> Volume:
    outside = _at_the_ends_of_rows(volume.array == padding)
    # Interpolation mixes the padding into the next voxel, but a thick slice is too much to lose.
    is_fine = volume.grid.spacing < 2 * volume.grid.finest_step
    kept = np.logical_not(grown(outside, np.flatnonzero(is_fine))).astype(np.float32)
    weight = kept if volume.weight is None else kept * volume.weight
    return sealed(Volume(volume.array, volume.grid, weight))


def _rim(outside: Marks) -> Marks:
    long_axes = np.flatnonzero(np.greater_equal(outside.shape, 8))
    return grown(grown(outside)) | faces_of(outside.shape, long_axes)


def _at_the_ends_of_rows(marks: Marks) -> Marks:
    """All that lies round a convex shape does. A voxel within it may have that value by chance."""
    length = marks.shape[-1]
    first, after = (each.argmin(axis=-1)[..., None] for each in (marks, marks[..., ::-1]))
    places = np.arange(length)
    return (places < first) | (places >= length - after) | marks.all(axis=-1, keepdims=True)


def _surrounds_a_view(is_padding: Marks) -> bool:
    outside = _at_the_ends_of_rows(is_padding)
    if np.mean(~grown(~outside)) < _LEAST_PADDING:
        return False
    points, outwards = _border(outside)
    if len(points) <= 2 * outside.ndim or not _is_convex(points - outwards / 2, is_padding):
        return False
    return _spans_its_grid(~outside) or _is_a_cylinder(~outside) or _is_flat(points, outwards)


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


def _is_convex(points: Points, is_padding: Marks) -> bool:
    """Whether hardly a chord between these voxels has its middle among nothing but padding."""
    first, second = np.triu_indices(len(points), 1)
    below = ((points[first] + points[second]) / 2).astype(np.intp)
    sides = below.T, np.minimum(below + 1, np.subtract(is_padding.shape, 1)).T
    strays = np.ones(len(first), bool)
    for corner in itertools.product(*zip(*sides, strict=True)):
        strays &= is_padding[corner]
    return bool(strays.mean() <= _STRAY_CHORDS)


def _spans_its_grid(inside: Marks) -> bool:
    """Along two axes that are long enough to tell."""
    axes = range(inside.ndim)
    reached = [inside.any(tuple(n for n in axes if n != axis)) for axis in axes]
    return sum(len(each) >= _MANY and each.mean() >= _SPANNED for each in reached) >= 2


def _is_a_cylinder(inside: Marks) -> bool:
    """Whether many slices of a volume have the very same outline."""
    long_axes = np.flatnonzero(np.greater_equal(inside.shape, _MANY)) if inside.ndim == 3 else ()
    return any(inside.mean() > _SAME_OUTLINE * inside.any(axis).mean() for axis in long_axes)


def _is_flat(points: Points, outwards: Points) -> bool:
    """Whether a border lies in no more planes than a box has faces."""
    random, (total, dimension) = np.random.default_rng(0), points.shape
    for faces_left in range(2 * dimension, 0, -1):
        if len(points) <= dimension:
            break
        on_plane = _largest_plane(points, outwards, random)
        if len(points) - faces_left * on_plane.sum() > (1 - _FLAT) * total:
            return False
        points, outwards = points[~on_plane], outwards[~on_plane]
    return len(points) < (1 - _FLAT) * total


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
        spreads = (shares @ squares).reshape(*centres.shape, -1) - centres[:, :, None] * centres[:, None]
        normals = np.linalg.eigh(spreads)[1][:, :, 0]
        normals *= np.sign((normals * (shares @ outwards)).sum(axis=1, keepdims=True))
        heights = normals @ points.T - (normals * centres).sum(axis=1, keepdims=True)
        # Measured along its step. So a plane between two slices does not hold their outlines.
        members = np.abs(heights) < normals @ outwards.T
    return members[members.sum(axis=1).argmax()]
