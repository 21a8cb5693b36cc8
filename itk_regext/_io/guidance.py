"""From the user's labels, landmarks, rigid mask and axes to what the engine takes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError, OptionError
from itk_regext._foundation.grid import Grid, Points
from itk_regext._io import segments, volumes
from itk_regext._io.points import physical_points
from itk_regext._io.scan import Scan
from itk_regext._objective.labels import LabelMap

MAX_LABELS = 100_000


class Landmarks(NamedTuple):
    """Partners share a row. The points are physical."""

    fixed: Points
    moving: Points
    names: list[str]


def require_pair(name: str, pair: Any) -> None:
    if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise OptionError(f"{name} must be a pair: (fixed, moving).")


def paired_landmarks(pair: Any, fixed_grid: Grid, moving_grid: Grid, voxels: bool) -> Landmarks:
    """By name if both lists have the same names, and else row by row."""
    fixed_list, fixed = physical_points(pair[0], fixed_grid, voxels)
    moving_list, moving = physical_points(pair[1], moving_grid, voxels)
    if len(fixed) != len(moving):
        raise InputError(
            f"There are {len(fixed)} fixed landmarks but {len(moving)} moving ones. They are "
            "paired row by row, so remove those without a partner."
        )
    names = list(fixed_list.labels) or [str(number + 1) for number in range(len(fixed))]
    if len(set(names)) == len(names) and set(names) == set(moving_list.labels):
        row_of = {name: row for row, name in enumerate(moving_list.labels)}
        moving = moving[[row_of[name] for name in names]]
    return Landmarks(fixed, moving, names)


def paired_labels(
    fixed: Scan, moving: Scan
) -> tuple[dict[Any, segments.Segment], dict[Any, segments.Segment]]:
    """Each image's labels, under keys that pair them: by name if they can, and else by value."""
    by_name = _have_the_same_names(fixed, moving)
    own, other = _labels(fixed, by_name), _labels(moving, by_name)
    if not own.keys() & other.keys():
        raise InputError(f"{fixed.name} and {moving.name} share no label. Number them alike.")
    return own, other


def label_maps(fixed: Scan, moving: Scan) -> tuple[LabelMap, LabelMap]:
    """A label that only one image has counts as unlabelled."""
    own, other = paired_labels(fixed, moving)
    shared = [key for key in own if key in other]
    return _numbered(fixed, [own[key] for key in shared]), _numbered(
        moving, [other[key] for key in shared]
    )


def _numbered(scan: Scan, wanted: list[segments.Segment]) -> LabelMap:
    numbers = np.zeros(scan.grid.shape, np.min_scalar_type(len(wanted)))
    for layer in range(scan.channels):
        entries = sorted((each.value, n) for n, each in enumerate(wanted, 1) if each.layer == layer)
        if entries:
            values, own_numbers = np.transpose(entries)
            voxels = scan.voxels[0, ..., layer]
            marked = voxels != 0
            found: NDArray[Any] = voxels[marked]
            rows = np.searchsorted(values, found).clip(max=len(values) - 1)
            numbers[marked] = np.where(values[rows] == found, own_numbers[rows], numbers[marked])
    return LabelMap(numbers, scan.grid, len(wanted))


def rigid_parts(mask: Scan, fixed: Scan) -> LabelMap:
    """The connected parts of a mask, on the fixed grid."""
    from scipy import ndimage

    share = volumes.mask_on(mask, fixed)
    neighbours = np.ones([3] * share.ndim)
    numbers, count = ndimage.label(share >= min(0.5, share.max()), neighbours)
    # A voxel keeps its shape only if the voxels beside it move with it.
    beside = ndimage.grey_dilation(
        numbers, footprint=ndimage.generate_binary_structure(share.ndim, 1)
    )
    numbers = np.where(numbers > 0, numbers, beside)
    return LabelMap(numbers, fixed.grid, count)


def check_axes(axes: Any) -> None:
    is_valid = isinstance(axes, str) and axes and len(set(axes)) == len(axes)
    if axes is not None and not (is_valid and set(axes) <= set("ijk")):
        raise OptionError(
            f'axes must be some of the letters i, j and k, such as "j" or "ij", not {axes!r}.'
        )


def array_axes(axes: str | None, fixed: Scan) -> tuple[int, ...] | None:
    """i is the axis that runs fastest in the file, and the last of an array. None means all."""
    if axes is None:
        return None
    shape = fixed.grid.shape
    lengths = dict(zip("ijk", shape[::-1], strict=False))
    if lacking := [letter for letter in axes if lengths.get(letter, 1) == 1]:
        own = " and ".join(letter for letter, length in lengths.items() if length > 1)
        raise InputError(
            f"{fixed.name} has no axis {lacking[0]} to move along. Choose axes among {own}."
        )
    chosen = tuple(sorted(len(shape) - 1 - "ijk".index(letter) for letter in axes))
    return None if len(chosen) == len(shape) else chosen


def _have_the_same_names(fixed: Scan, moving: Scan) -> bool:
    ours, theirs = ([each.name for each in segments.listed(s.segments)] for s in (fixed, moving))
    are_unique = len(set(ours)) == len(ours) and len(set(theirs)) == len(theirs)
    return are_unique and bool(set(ours) & set(theirs))


def _labels(scan: Scan, by_name: bool) -> dict[Any, segments.Segment]:
    named = {segment[1:]: segment for segment in segments.listed(scan.segments)}
    if scan.channels > 1 and not by_name:
        raise InputError(
            f"{scan.name} has {scan.channels} values in each voxel. Give one label a voxel, "
            "or two .seg.nrrd files whose segments have the same names."
        )
    found = {}
    for layer in range(scan.channels):
        values = np.unique(scan.voxels[..., layer])
        if len(values) > MAX_LABELS or not (np.isfinite(values) & (values == values.round())).all():
            raise InputError(
                f"{scan.name} is not a label image, which holds whole numbers and at most "
                f"{MAX_LABELS:,} of them. Resample labels by nearest neighbour."
            )
        for value in map(int, values[values != 0]):
            segment = named.get((layer, value), segments.Segment("", layer, value))
            found[segment.name or (layer, value) if by_name else value] = segment
    return found
