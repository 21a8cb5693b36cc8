"""DICOM segmentations (SEG) as labels. Their empty frames are left out, and are not missing."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid, apply_matrix
from itk_regext._io import damage, segments
from itk_regext._io.dicom import frames
from itk_regext._io.dicom.elements import items, number, text, word
from itk_regext._io.dicom.files import File
from itk_regext._io.dicom.pixels import Decoder
from itk_regext._io.dicom.sorting import SAME_PLANE
from itk_regext._io.dicom.stacking import grid_of
from itk_regext._io.notices import hushed, notify
from itk_regext._io.scan import Part, Scan, Source


def open_file(file: File) -> Source:
    name, header, found = str(file.path), file.header, frames.frames_of(file)
    titles = {
        int(number(item, "SegmentNumber")): text(item, "SegmentLabel")
        for item in items(header, "SegmentSequence")
    }
    titles.pop(0, None)
    grid, places = _grid_around(found)
    kind = word(header, "SegmentationType")
    full = number(header, "MaximumFractionalValue", 255) if kind == "FRACTIONAL" else 1
    of_segment = defaultdict(list)
    for frame, place in zip(found, places, strict=True):
        segment = 0 if kind == "LABELMAP" else frame.traits.get("segment") or min(titles, default=1)
        of_segment[segment].append((frame, place))
    decoder = Decoder()

    def painted(segment: int) -> NDArray[Any]:
        voxels = np.zeros(grid.shape, np.uint16 if kind == "LABELMAP" else np.uint8)
        with damage.blamed_on(file.path), hushed("pydicom"):
            for frame, (k, j, i) in of_segment[segment]:
                box = voxels[k, j : j + frame.shape[0], i : i + frame.shape[1]]
                np.maximum(box, decoder.stored(frame)[..., 0], out=box)
        return voxels

    def load() -> Scan:
        if kind == "LABELMAP":
            listed = [segments.Segment(title, 0, value) for value, title in titles.items()]
            return Scan.of(painted(0), grid, name=name, segments=segments.described(listed, grid))
        if kind == "FRACTIONAL":
            notify(f"{name} holds fractions, which were cut at a half. {name}@0 gives the first's.")
        masks = ((title, value, painted(value) >= full / 2) for value, title in titles.items())
        return segments.layered(masks, grid, name)

    def load_one(value: int) -> Scan:
        if kind == "FRACTIONAL":
            return Scan.of(painted(value) / np.float32(full), grid, name=name)
        mask = painted(0) == value if kind == "LABELMAP" else painted(value) > 0
        return segments.layered([(titles[value], 1, mask)], grid, name)

    source = Source(name, grid.shape, load, 1, 4, file.path, kind="DICOM segmentation", grid=grid)
    parts = (
        Part(f"{title} (label {value})", partial(replace, source, load=partial(load_one, value)))
        for value, title in titles.items()
    )
    return replace(source, parts=tuple(parts))


def _grid_around(found: list[frames.Frame]) -> tuple[Grid, NDArray[np.intp]]:
    """The grid, and the index of each frame's first pixel."""
    first = found[0]
    positions = np.array([frame.position for frame in found])
    heights = (positions - first.position) @ first.normal
    lowest, span = positions[heights.argmin()], np.ptp(heights)
    gaps = np.diff(np.sort(heights))
    gaps = gaps[gaps > SAME_PLANE]
    step = abs(first.step) or 1.0
    if gaps.size:
        # The stated step is right where frames skip slices, but may be only a thickness.
        counts = gaps / step
        is_stated = first.step and np.abs(counts - np.maximum(1, np.rint(counts))).max() < 0.02
        step = span / np.rint(gaps / (step if is_stated else gaps.min())).sum()
    upright = grid_of(first, (1, *first.shape), lowest, step * first.normal)
    indices = apply_matrix(upright.to_index, positions)
    if gaps.size and np.abs(indices - np.rint(indices))[:, 1:].max() > 0.1:
        # The frames follow the slices of a tilted gantry.
        leaning = (positions[heights.argmax()] - lowest) * step / span
        upright = grid_of(first, (1, *first.shape), lowest, leaning)
        indices = apply_matrix(upright.to_index, positions)
    places = np.rint(indices).astype(np.intp)
    if (miss := np.abs(indices - places).max()) > 0.1:
        notify(f"The frames of {first.file.path} are uneven, and moved up to {miss:.2f} voxels.")
    low, high = places.min(axis=0), places.max(axis=0) + upright.shape
    return upright.cropped(tuple(map(slice, low.tolist(), high.tolist()))), places - low
