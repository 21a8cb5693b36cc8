"""Radiotherapy structure sets (RTSTRUCT) as labels: a voxel is inside if its centre is."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Points, affine_matrix, apply_matrix
from itk_regext._io import segments
from itk_regext._io.dicom.elements import items, number, numbers, text, word
from itk_regext._io.dicom.files import File
from itk_regext._io.notices import notify
from itk_regext._io.scan import Part, Scan, Source

_SAME_PLANE = 0.02
"""In mm. Contours are often rounded to hundredths."""


class _Structure(NamedTuple):
    name: str
    number: int
    contours: list[Points]


def open_file(file: File, like: Grid | None) -> Source:
    """On `like` if the contours lie along its slices, and else on a grid that follows them."""
    name, structures = str(file.path), _structures(file.header)
    contours = [contour for structure in structures for contour in structure.contours]
    if not contours:
        raise InputError(
            f"{name} is a DICOM structure set with no closed contours, so it marks no volume. "
            "Export one that has them."
        )
    normal = _normal(contours)
    flat = [contour for contour in contours if np.ptp(contour @ normal) < 10 * _SAME_PLANE]
    gaps = np.diff(np.sort([(contour @ normal).mean() for contour in flat]))
    gaps = gaps[gaps > 5 * _SAME_PLANE]
    gap = float(np.median(gaps)) if gaps.size else 0.0
    grid, axis = _grid_for(flat or contours, normal, gap, like)

    def drawn(chosen: list[_Structure], is_alone: bool) -> Scan:
        if len(flat) < len(contours):
            notify(
                f"{len(contours) - len(flat)} contours of {name} cross the others, "
                "and were left out."
            )
        masks = (
            (
                each.name,
                1 if is_alone else each.number,
                _mask(each.contours, grid, axis, normal, gap),
            )
            for each in chosen
        )
        return segments.layered(masks, grid, name)

    load = partial(drawn, structures, False)
    source = Source(name, grid.shape, load, 1, 4, file.path, kind="DICOM structure set", grid=grid)
    parts = (
        Part(
            f"{each.name} (label {each.number})",
            partial(replace, source, load=partial(drawn, [each], True)),
        )
        for each in structures
    )
    return replace(source, parts=tuple(parts))


def _structures(header: Any) -> list[_Structure]:
    names = {
        number(item, "ROINumber"): text(item, "ROIName")
        for item in items(header, "StructureSetROISequence")
    }
    found = []
    for item in items(header, "ROIContourSequence"):
        contours = [
            np.reshape(numbers(contour, "ContourData"), (-1, 3))
            for contour in items(item, "ContourSequence")
            if word(contour, "ContourGeometricType").startswith("CLOSED")
        ]
        if contours := [contour for contour in contours if len(contour) > 2]:
            key = number(item, "ReferencedROINumber")
            found.append(_Structure(names.get(key, ""), int(key), contours))
    if found and min(each.number for each in found) < 1:
        # 0 is the outside.
        return [each._replace(number=place) for place, each in enumerate(found, 1)]
    return found


def _normal(contours: list[Points]) -> Points:
    """The direction in which the contours spread least."""
    centred = np.concatenate([contour - contour.mean(axis=0) for contour in contours])
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    return np.asarray(normal * np.sign(normal[np.abs(normal).argmax()]))


def _grid_for(
    contours: list[Points], normal: Points, gap: float, like: Grid | None
) -> tuple[Grid, int]:
    """The grid, and its axis across the contours."""
    if like is not None and like.dimension == 3:
        spreads = [np.ptp(apply_matrix(like.to_index, each), axis=0) for each in contours]
        worst = np.max(spreads, axis=0)
        if worst.min() < 0.1:
            return like, int(worst.argmin())
    pixel = like.spacing.min() / 2 if like is not None else 1.0
    across = np.eye(3)[np.abs(normal).argmin()]
    across = across - normal * (across @ normal)
    across /= np.linalg.norm(across)
    axes = np.transpose([(gap or 1.0) * normal, pixel * np.cross(normal, across), pixel * across])
    grid = Grid((1, 1, 1), affine_matrix(axes, contours[0][0] - axes[:, 1:].sum(axis=1) / 2))
    indices = np.rint(apply_matrix(grid.to_index, np.concatenate(contours))).astype(int)
    low, high = indices.min(axis=0) - 1, indices.max(axis=0) + 2
    return grid.cropped(tuple(map(slice, low.tolist(), high.tolist()))), 0


def _mask(
    contours: list[Points], grid: Grid, axis: int, normal: Points, gap: float
) -> NDArray[np.bool_]:
    """Each slice takes the nearest plane of contours, if that lies within half a step."""
    mask = np.zeros(grid.shape, bool)
    slices = np.moveaxis(mask, axis, 0)
    step = abs(float(grid.axes[:, axis] @ normal))
    planes: dict[float, list[Points]] = defaultdict(list)
    for contour in contours:
        if np.ptp(contour @ normal) < 10 * _SAME_PLANE:
            indices = apply_matrix(grid.to_index, contour)
            height = float(indices[:, axis].mean())
            near = (each for each in planes if abs(each - height) * step < 5 * _SAME_PLANE)
            planes[next(near, height)].append(np.delete(indices, axis, 1))
    heights, reach = np.array(list(planes)), max(1.0, gap / step) / 2
    for place in range(len(slices) if planes else 0):
        # The nudge gives a slice that lies halfway to one side only.
        distances = np.abs(heights - place - 1e-3)
        if distances.min() <= reach:
            slices[place] = _inside(planes[heights[distances.argmin()]], slices.shape[1:])
    return mask


def _inside(polygons: list[Points], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """By the parity of the edges crossed along each row, so a contour within another is a hole."""
    starts = np.concatenate(polygons)
    ends = np.concatenate([np.roll(polygon, -1, axis=0) for polygon in polygons])
    first, last = np.sort(np.ceil([starts[:, 0], ends[:, 0]]).clip(0, shape[0]), axis=0).astype(int)
    counts = last - first
    edge = np.repeat(np.arange(len(starts)), counts)
    rows = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    (y, x), (dy, dx) = starts[edge].T, (ends - starts)[edge].T
    columns = np.ceil(x + (rows - y) * dx / dy).clip(0, shape[1]).astype(int)
    # Counted, since NumPy 1.24 accumulates logical_xor wrongly.
    crossings = np.zeros((shape[0], shape[1] + 1), np.uint8)
    np.add.at(crossings, (rows, columns), 1)
    return np.asarray(crossings[:, :-1].cumsum(axis=1, dtype=np.uint8) % 2 == 1)
