"""Named segments, described by the header fields of 3D Slicer's .seg.nrrd files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Grid
from itk_regext._io.scan import Scan


class Segment(NamedTuple):
    name: str
    layer: int
    """Segments that overlap lie in different channels."""
    value: int


def listed(header: Mapping[str, str]) -> list[Segment]:
    found = []
    for key, name in header.items():
        if match := re.fullmatch(r"Segment([0-9]+)_Name", key):
            # Before version 4.11 each segment had a layer to itself.
            layer = header.get(f"Segment{match[1]}_Layer", match[1]).strip()
            value = header.get(f"Segment{match[1]}_LabelValue", "1").strip()
            if layer.isdecimal() and value.isdecimal():
                found.append(Segment(name, int(layer), int(value)))
    return sorted(found, key=lambda segment: segment[1:])


def described(found: Sequence[Segment], grid: Grid) -> dict[str, str]:
    """The header that `listed` reads."""
    header = {"Segmentation_MasterRepresentation": "Binary labelmap"}
    for number, segment in enumerate(found):
        fields = {
            "ID": f"Segment_{number + 1}",
            "Name": segment.name,
            "Layer": str(segment.layer),
            "LabelValue": str(segment.value),
            "Extent": "",
        }
        header |= {f"Segment{number}_{key}": value for key, value in fields.items()}
    return moved_to(header, grid)


def layered(masks: Iterable[tuple[str, int, NDArray[np.bool_]]], grid: Grid, name: str) -> Scan:
    """Named and numbered masks as labels. One that overlaps another goes to a further channel."""
    layers: list[NDArray[Any]] = [np.zeros(grid.shape, np.uint8)]
    found = []
    for title, value, mask in masks:
        free = (number for number, layer in enumerate(layers) if not layer[mask].any())
        number = next(free, len(layers))
        if number == len(layers):
            layers.append(np.zeros(grid.shape, np.uint8))
        kind = np.promote_types(layers[number].dtype, np.min_scalar_type(value))
        layers[number] = layers[number].astype(kind, copy=False)
        layers[number][mask] = value
        found.append(Segment(title, number, value))
    return Scan.of(np.stack(layers, -1), grid, name=name, segments=described(found, grid))


def moved_to(header: Mapping[str, str], grid: Grid) -> dict[str, str]:
    """The header without what held only on the old grid, to which Slicer would crop."""
    extent = " ".join(f"0 {length - 1}" for length in (*grid.shape[::-1], 1)[:3])
    moved = {key: extent if key.endswith("_Extent") else value for key, value in header.items()}
    moved.pop("Segmentation_ReferenceImageExtentOffset", None)
    key = "Segmentation_ConversionParameters"
    if key in moved:
        moved[key] = re.sub(r"Reference image geometry\|[^&]*&?", "", moved[key])
    return moved
