"""The header fields of 3D Slicer's .seg.nrrd files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from itk_regext._foundation.grid import Grid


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


def moved_to(header: Mapping[str, str], grid: Grid) -> dict[str, str]:
    """The header without what held only on the old grid, to which Slicer would crop."""
    extent = " ".join(f"0 {length - 1}" for length in (*grid.shape[::-1], 1)[:3])
    moved = {key: extent if key.endswith("_Extent") else value for key, value in header.items()}
    moved.pop("Segmentation_ReferenceImageExtentOffset", None)
    key = "Segmentation_ConversionParameters"
    if key in moved:
        moved[key] = re.sub(r"Reference image geometry\|[^&]*&?", "", moved[key])
    return moved
