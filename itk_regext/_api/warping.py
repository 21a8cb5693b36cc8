"""Carrying images of any type through a mapping."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._api import reorientation
from itk_regext._errors import InputError, OptionError
from itk_regext._foundation import fields
from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Array, Grid, Matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import libraries, limits, segments, tensors, transforms
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan, Source
from itk_regext._native import kernels

INTERPOLATIONS = ("linear", "nearest", "cubic")


def read_for_warping(source: Source, target: Grid) -> Scan:
    require_dimension(source, target)
    limits.require_room("warping it", bytes_needed(source, target), source)
    return source.read()


def require_dimension(source: Source, target: Grid) -> None:
    if len(source.shape) != target.dimension:
        raise InputError(
            f"{source.name} is {len(source.shape)}D, but the registration is {target.dimension}D. "
            "Give an image that lies in the space of the registered ones."
        )


def bytes_needed(source: Source, target: Grid) -> int:
    return 2 * (source.bytes + target.voxels * source.volumes * max(4, source.bytes_per_voxel))


def warp(
    scan: Scan,
    mapping: Mapping,
    interpolation: str = "linear",
    fill: float | None = None,
    *,
    labels: bool | None = None,
    reorient: bool | None = None,
) -> Scan:
    """The scan on the mapping's grid. Each volume and channel is interpolated once.

    `fill` is by default the scan's own background, and 0 for `labels`, which is by default what
    goes by nearest neighbour. Vectors and tensors turn as `Result.warp` describes.
    """
    if not _may_meet(scan.grid, mapping):
        notify(
            f"{scan.name} lies outside the mapping, so the result is empty. "
            "Check the image, and whether it needs the inverse."
        )
    if interpolation == "nearest" if labels is None else labels:
        scan = scan.as_labels()
        header = segments.moved_to(scan.segments, mapping.grid)
        voxels = _nearest(scan, mapping, _fills(scan, fill or 0, scan.voxels.dtype))
        return replace(scan, voxels=voxels, grid=mapping.grid, segments=header)
    scan = replace(reorientation.classified(scan, reorient), palette_indices=None)
    if scan.meaning not in ("vectors", "tensors"):
        return _resampled(scan, mapping, interpolation, fill)
    in_lps = tensors.in_frame(scan, along_voxel_axes=False)
    in_lps = replace(in_lps, voxels=in_lps.voxels.astype(np.float32, copy=False))
    warped = _resampled(in_lps, mapping, interpolation, fill or 0)
    reorientation.turn(warped.voxels, mapping, are_tensors=scan.meaning == "tensors")
    if fill:
        warped.voxels[:, mapping.nearest_voxels(scan.grid) < 0] = fill
    return tensors.in_frame(warped, along_voxel_axes=scan.along_voxel_axes)


def _resampled(scan: Scan, mapping: Mapping, interpolation: str, fill: float | None) -> Scan:
    if interpolation == "nearest":
        header = segments.moved_to(scan.segments, mapping.grid)
        voxels = _nearest(scan, mapping, _fills(scan, fill, scan.voxels.dtype))
        return replace(scan, voxels=voxels, grid=mapping.grid, segments=header)
    if scan.segments:
        notify(f"{scan.name} is a segmentation, and was blended. Use --labels, or warp_labels.")
    is_colour = scan.channels > 1 and scan.voxels.dtype.kind in "iu"
    kind: Any = scan.voxels.dtype if is_colour else np.dtype(np.float32)
    fills = _fills(scan, fill, kind)
    voxels = np.empty((scan.volumes, *mapping.grid.shape, scan.channels), kind)
    to_source = mapping.grid.index_map(scan.grid, mapping.affine)
    transform = None
    if interpolation == "cubic":
        transform = transforms.to_transform(transforms.stages(mapping))
    for volume, channel in np.ndindex(scan.volumes, scan.channels):
        source = np.ascontiguousarray(scan.voxels[volume, ..., channel], np.float32)
        outside = float(fills[volume, channel])
        if transform is None:
            warped = fields.resample(
                source, to_source, mapping.grid.shape, mapping.field, fill=outside
            )
        else:
            warped = _cubic(Scan.of(source, scan.grid), transform, mapping.grid, outside)
        if is_colour:
            warped = np.rint(warped).clip(np.iinfo(kind).min, np.iinfo(kind).max)
        voxels[volume, ..., channel] = warped
    return replace(scan, voxels=voxels, grid=mapping.grid, segments={})


def _fills(scan: Scan, fill: float | None, kind: np.dtype[Any]) -> NDArray[Any]:
    """For each volume and channel."""
    fills = np.zeros((scan.volumes, scan.channels), kind)
    if fill is not None:
        require_storable(fill, kind)
        fills[:] = fill
    elif not scan.segments:
        for volume, channel in np.ndindex(fills.shape):
            fills[volume, channel] = background_value(scan.voxels[volume, ..., channel])
    return fills


def chained_field(steps: list[Mapping], grid: Grid, before: Matrix | None = None) -> Array:
    """The fields of `steps` in turn, for the voxels of `grid` once `before` has moved them.

    As in ITK, and unlike `Mapping.on`, a field is zero outside its own grid.
    """
    total = fields.zero_field(grid.shape)
    for step in steps:
        if step.field is not None:
            to_step = grid.index_map(step.grid, before)
            motion = fields.resample(step.field, to_step, grid.shape, total, fill=0.0)
            to_voxels = fields.linear_part(np.linalg.inv(to_step))
            kernels.remap_vectors(motion, to_voxels, np.zeros_like(to_voxels))
            total += motion
    return total


def require_storable(fill: float, kind: np.dtype[Any]) -> None:
    if kind.kind != "f" and not (
        np.iinfo(kind).min <= fill <= np.iinfo(kind).max and fill % 1 == 0
    ):
        raise OptionError(f"fill must be a value that {kind} can hold, not {fill!r}.")


def _nearest(scan: Scan, mapping: Mapping, fills: NDArray[Any]) -> NDArray[Any]:
    """By copying voxels, so that no label passes through a float."""
    offsets = mapping.nearest_voxels(scan.grid)
    voxels = scan.voxels.reshape(scan.volumes, -1, scan.channels).take(offsets, axis=1)
    voxels[:, offsets < 0] = fills[:, None]
    return voxels


def _cubic(scan: Scan, transform: sitk.Transform, grid: Grid, fill: float) -> Array:
    if not np.isfinite(scan.voxels).all():
        raise InputError("A cubic spline would spread the image's NaN everywhere. Use linear.")
    size, origin, spacing, direction = grid.itk_header()
    image = sitk.Resample(
        libraries.to_sitk(scan), size, transform, sitk.sitkBSpline, origin, spacing, direction, fill
    )
    return sitk.GetArrayFromImage(image)


def _may_meet(source: Grid, mapping: Mapping) -> bool:
    """Whether the two boxes are closer than a field could bridge."""
    corners = apply_matrix(source.to_index @ mapping.affine, mapping.grid.corners())
    slack = 0.25 * np.ptp(corners, axis=0) + 1
    return bool(
        (corners.max(axis=0) > -slack).all() and (corners.min(0) < source.shape + slack).all()
    )
