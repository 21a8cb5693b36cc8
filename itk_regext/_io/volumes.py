"""From the user's scans and masks to the finite float32 volumes that the engine takes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.grid import Array
from itk_regext._foundation.volume import Volume
from itk_regext._io.notices import notify
from itk_regext._io.overflow import unwrapped
from itk_regext._io.scan import Scan

LARGEST_VALUE = 1e30
"""Beyond this, a float32 value is another program's mark for "no data"."""

_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)


def to_volume(scan: Scan, mask: Array | None = None) -> Volume:
    """A grey volume whose weight leaves out what is not finite or not in `mask`."""
    values = _grey(scan)
    low, high = _extremes(values)
    weight = mask
    limit = LARGEST_VALUE if values.dtype == np.float32 else np.finfo(np.float64).max / 2
    if not (-limit <= low and high <= limit):
        valid = np.abs(values) <= limit
        if not valid.any():
            raise InputError(f"{scan.name} has no finite voxel. Check how it was made.")
        notify(
            f"{valid.size - np.count_nonzero(valid):,} of the {valid.size:,} voxels of "
            f"{scan.name} are not finite, and were masked."
        )
        low = float(values.min(where=valid, initial=np.inf))
        high = float(values.max(where=valid, initial=-np.inf))
        values = np.where(valid, values, values.dtype.type(low))
        weight = valid.astype(np.float32) if mask is None else mask * valid
    if low == high:
        raise InputError(
            f"{scan.name} is constant (every voxel is {low:g}), so there is nothing to register. "
            "Check that it is the right image."
        )
    if (whole := unwrapped(values, low, high)) is not None:
        notify(
            f"The values of {scan.name} wrap round, as 16-bit numbers do that are read with the "
            "wrong sign. They are unwrapped for the comparison, but not in the warped image. "
            "Export it again as 32-bit numbers."
        )
        values, (low, high) = whole, _extremes(whole)
    if mask is not None and weight is not None:
        _require_contrast(values, weight > 0, scan.name)
    return Volume(_as_float32(values, low, high), scan.grid, weight)


def _extremes(values: NDArray[Any]) -> tuple[float, float]:
    if values.dtype == np.float32 and values.flags.c_contiguous:
        return arithmetic.extremes(values)
    return float(values.min()), float(values.max())


def _require_contrast(values: NDArray[Any], inside: NDArray[np.bool_], name: str) -> None:
    masked = values[inside]
    if not masked.size or masked.min() == masked.max():
        raise InputError(
            f"{name} is constant or not finite inside its mask, so there is nothing to register. "
            "Widen the mask to take in some edges."
        )


def _grey(scan: Scan) -> NDArray[Any]:
    voxels = scan.voxels[0]
    if scan.meaning == "channels" and scan.channels > 1:
        notify(
            f"The {scan.channels} channels of {scan.name} were averaged. To register by one of "
            f"them, choose it: from {scan.name}@0 to @{scan.channels - 1}."
        )
        return voxels.mean(axis=-1, dtype=np.float32)
    if scan.channels > 4:
        raise InputError(
            f"{scan.name} has {scan.channels} values in each voxel. Give one of them, "
            "or a colour image."
        )
    # The second of two channels and the fourth of four are alpha.
    return voxels[..., 0] if scan.channels < 3 else voxels[..., :3] @ _LUMINANCE


def _as_float32(values: NDArray[Any], low: float, high: float) -> Array:
    span = high - low
    if not 1e-10 < span < 1e10 or max(-low, high) > 1e3 * span:
        # float32 would round the contrast away, or overflow when it is squared.
        values = (values.astype(np.float64) - low) / span
    return np.ascontiguousarray(values, np.float32)


def mask_on(mask: Scan, image: Scan) -> Array:
    """How much of each of the image's voxels lies where the mask is not zero."""
    if mask.grid.dimension != image.grid.dimension:
        raise InputError(
            f"{mask.name} is {mask.grid.dimension}D, but {image.name} is {image.grid.dimension}D. "
            "Give the mask that belongs to that image."
        )
    if mask.palette_indices is not None and mask.voxels[..., :3].any(axis=-1).all():
        # With no black in the picture, its number 0 is the outside.
        mask = mask.as_labels()
    voxels = mask.voxels[0]
    has_alpha = mask.channels in (2, 4) and not mask.segments and mask.meaning != "channels"
    voxels = voxels[..., :-1] if has_alpha else voxels
    inside = ((voxels > 0) | (voxels < 0)).any(axis=-1).astype(np.float32)
    if not inside.any():
        raise InputError(f"The mask is empty: {mask.name} is all zeros. Mark the inside with 1.")
    if not mask.grid.matches(image.grid):
        inside = fields.resample(inside, image.grid.index_map(mask.grid), image.grid.shape, fill=0)
    if not inside.any():
        raise InputError(
            f"The mask marks nothing inside {image.name}: {mask.name} does not overlap it. "
            "Check that both have the same position and units."
        )
    return inside
