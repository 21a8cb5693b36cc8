"""The part of the fixed grid where there is something to register."""

import math

import numpy as np

from itk_regext._foundation.fields import resample
from itk_regext._foundation.grid import Array, Box, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.spectral import fast_length
from itk_regext._foundation.volume import Volume

_PROBE_STRIDE = 2


def work_box(fixed: Volume, moving: Volume, start: Mapping, margin: int) -> Box:
    """A box round all that differs from the flat background in either image, within the mask."""
    shape = np.array(fixed.grid.shape)
    probe = fixed.grid.resized([math.ceil(length / _PROBE_STRIDE) for length in shape])
    background = float(moving.array.flat[0])
    seen = start.on(probe).warp(moving, fill=background)
    differs = np.abs(seen - background) > 1e-6 * abs(background)
    low, high = _bounds(fixed.array != fixed.array.flat[0])
    if differs.any():
        moving_low, moving_high = _bounds(differs) * shape / probe.shape
        low, high = np.minimum(low, moving_low), np.maximum(high, moving_high)
    if fixed.weight is not None:
        mask_low, mask_high = _bounds(fixed.weight > 0)
        low, high = np.clip((low, high), mask_low - margin, mask_high + margin)
    box = []
    for first, end, length in zip(low, high, shape, strict=True):
        size = min(fast_length(math.ceil(end - first) + 2 * margin), int(length))
        begin = int(np.clip((first + end - size) // 2, 0, length - size))
        box.append(slice(begin, begin + size))
    return tuple(box)


def _bounds(marked: np.ndarray) -> np.ndarray:
    """The first marked index and the one past the last, on each axis. All, if none is marked."""
    axes = range(marked.ndim)
    hits = [np.asarray(marked.any(tuple(k for k in axes if k != axis))) for axis in axes]
    return np.array([(hit.argmax(), len(hit) - hit[::-1].argmax()) for hit in hits]).T


def extend(field: Array, box: Box, shape: tuple[int, ...]) -> Array:
    """A field that was found in `box`, on the whole grid. Outside it fades, too gently to fold."""
    if field.shape[1:] == shape:
        return field
    into_box = affine_matrix(np.eye(len(shape)), [-side.start for side in box])
    whole = resample(field, into_box, shape)
    for axis, side in enumerate(box):
        planes = np.moveaxis(whole, axis + 1, -1)
        for face, outside in (
            (planes[..., side.start], planes[..., : side.start][..., ::-1]),
            (planes[..., side.stop - 1], planes[..., side.stop :]),
        ):
            width = 8 + 4 * float(np.abs(face).max())
            distance = np.arange(1, outside.shape[-1] + 1, dtype=np.float32)
            outside *= np.maximum(1 - distance / width, 0)
    return whole
