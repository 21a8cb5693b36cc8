"""The part of the fixed grid where there is something to register."""

import math
from collections.abc import Iterator

import numpy as np

from itk_regext._engine.guidance import Guidance
from itk_regext._foundation.fields import resample
from itk_regext._foundation.grid import Array, Box, Grid, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.spectral import fast_length
from itk_regext._foundation.volume import Volume

_PROBE_STRIDE = 2


def work_box(
    fixed: Volume, moving: Volume, start: Mapping, margin: int, guidance: Guidance | None = None
) -> Box:
    """A box round all that differs from the flat background in any image, within the mask."""
    shape = np.array(fixed.grid.shape)
    if guidance and guidance.terms:
        return tuple(slice(0, length) for length in fixed.grid.shape)
    probe = fixed.grid.resized([math.ceil(length / _PROBE_STRIDE) for length in shape])
    seen = [_shown(moving, start.on(probe))]
    for channel in guidance.channels if guidance else ():
        seen += [
            _shown(channel.fixed, Mapping.identity(probe)),
            _shown(channel.moving, start.on(probe)),
        ]
    bounds = [_bounds(marked) * shape / probe.shape for marked in seen if marked.any()]
    low, high = _union([_bounds(fixed.array != fixed.array.flat[0]), *bounds])
    if fixed.weight is not None:
        mask_low, mask_high = _bounds(fixed.weight > 0)
        low, high = np.clip((low, high), mask_low - margin, mask_high + margin)
    if guidance:
        low, high = _union([np.array([low, high]), *_guided_bounds(guidance, fixed.grid)])
    box = []
    for first, end, length in zip(low, high, shape, strict=True):
        size = min(fast_length(math.ceil(end - first) + 2 * margin), int(length))
        begin = int(np.clip((first + end - size) // 2, 0, length - size))
        box.append(slice(begin, begin + size))
    return tuple(box)


def _shown(volume: Volume, mapping: Mapping) -> np.ndarray:
    """Where on the mapping's grid the image counts, and differs from its flat background."""
    background = float(volume.array.flat[0])
    differs = np.abs(mapping.warp(volume, fill=background) - background) > 1e-6 * abs(background)
    if volume.weight is not None:
        differs &= mapping.warp(Volume(volume.weight, volume.grid)) > 0
    return differs


def _guided_bounds(guidance: Guidance, grid: Grid) -> Iterator[np.ndarray]:
    places = [] if guidance.landmarks is None else [guidance.landmarks[0]]
    for labels in (guidance.rigid_parts, guidance.labels and guidance.labels[0]):
        if labels:
            box = tuple(slice(*ends) for ends in _bounds(labels.numbers > 0).T)
            places.append(labels.grid.cropped(box).corners())
    for points in places:
        indices = apply_matrix(grid.to_index, points)
        yield np.clip([indices.min(axis=0), indices.max(axis=0) + 1], 0, grid.shape)


def _union(bounds: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.min(bounds, axis=0)[0], np.max(bounds, axis=0)[1]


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
