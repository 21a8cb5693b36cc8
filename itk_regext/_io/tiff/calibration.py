"""The voxel size of a TIFF file, which each kind of writer states in its own way."""

from __future__ import annotations

import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

from itk_regext._io import pictures, units

_INCH, _CENTIMETRE = 2, 3
_FINE_UNITS = {4: ("mm", 1.0), 5: ("µm", 1e-3)}
"""By their codes, which DNG added and tifffile writes."""
# No printer has dots this fine, in mm, so a resolution per centimetre below it is a microscope's.
_FINEST_DOT = 0.01


class Calibration(NamedTuple):
    """In mm. A step of None is not stated."""

    x: float
    y: float
    z: float | None = None
    unit: str = "mm"
    """The file's own."""
    seconds: float = 1.0


def calibration_of(file: Any, number: int, name: str, *, use_dpi: bool) -> Calibration | None:
    """For the series `number` of a `tifffile.TiffFile`. None if it has only pixels."""
    page = file.series[number].keyframe
    dots, unit = _resolution(page), page.tags.valueof("ResolutionUnit", _INCH)
    per_inch = {_INCH: 1.0, _CENTIMETRE: 2.54}.get(unit)
    dpi = [each * per_inch for each in dots] if dots and per_inch else None
    if use_dpi:
        return Calibration(*pictures.spacing_from_dpi(dpi, name))
    if file.is_ome and (found := _of_ome(file.ome_metadata, number, name)):
        return found
    if file.is_imagej and (found := _of_imagej(file.imagej_metadata, dots, name)):
        return found
    if file.is_lsm:
        x, y, z = (1e3 * file.lsm_metadata[f"VoxelSize{axis}"] for axis in "XYZ")
        return Calibration(x, y, z or None, "m") if x and y else None
    if file.is_svs and (stated := re.search(r"\|MPP = ([0-9.]+)", page.description)):
        return Calibration(float(stated[1]) / 1e3, float(stated[1]) / 1e3, None, "µm")
    if dots and unit in _FINE_UNITS:
        title, length = _FINE_UNITS[unit]
        return Calibration(length / dots[0], length / dots[1], None, title)
    if dpi is None:
        return None
    x, y = pictures.spacing_from_dpi(dpi, name)
    if page.software == "InsightToolkit":
        # ITK writes its spacing as dots per inch, in single precision, and none across slices.
        x, y = (float(f"{step:.6g}") for step in (x, y))
        return None if x == y == 1 else Calibration(x, y, 1.0)
    return Calibration(x, y, None, "cm") if unit == _CENTIMETRE and x < _FINEST_DOT else None


def _resolution(page: Any) -> tuple[float, float] | None:
    across = page.tags.valueof("XResolution", (0, 0))
    down = page.tags.valueof("YResolution", across)
    if not all(isinstance(each, tuple) and len(each) == 2 and all(each) for each in (across, down)):
        return None
    return across[0] / across[1], down[0] / down[1]


def _of_ome(xml: str, number: int, name: str) -> Calibration | None:
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    given = pixels[number].attrib if number < len(pixels) else {}
    x, y, z = (
        float(given.get(f"PhysicalSize{axis}", 0))
        * (units.millimetres_in(given.get(f"PhysicalSize{axis}Unit", "µm"), name) or 1.0)
        for axis in "XYZ"
    )
    seconds = {"ms": 1e-3, "min": 60.0, "h": 3600.0}.get(given.get("TimeIncrementUnit", "s"), 1.0)
    step = seconds * float(given.get("TimeIncrement", 0)) or 1.0
    unit = given.get("PhysicalSizeXUnit", "µm")
    return Calibration(x, y or x, z or None, unit, step) if x else None


def _of_imagej(
    given: dict[str, Any], dots: tuple[float, float] | None, name: str
) -> Calibration | None:
    def unit_of(key: str) -> str:
        escaped = str(given.get(key, given.get("unit", "")))
        return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), escaped)

    unit, (across, down) = unit_of("unit"), dots or (1.0, 1.0)
    # ImageJ turns a picture's dots per inch into a calibration in inches.
    if unit.startswith("inch") or ("spacing" not in given and unit in ("", "pixel", "pixels")):
        return None
    x, y, z = (
        units.millimetres_in(unit_of(key), name) or 1.0 for key in ("unit", "yunit", "zunit")
    )
    seconds = {"ms": 1e-3, "msec": 1e-3, "min": 60.0}.get(given.get("tunit", "sec"), 1.0)
    step = seconds * float(given.get("finterval", 0)) or 1.0
    # ImageJ leaves out a spacing of 1.
    return Calibration(
        x / across, y / down, z * (abs(given.get("spacing", 1)) or 1), unit or "mm", step
    )
