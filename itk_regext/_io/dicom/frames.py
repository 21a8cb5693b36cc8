"""Where each frame of a DICOM image lies, how it is scaled, and what tells it from its repeats."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError, TooLargeError
from itk_regext._io import limits
from itk_regext._io.dicom import mosaics
from itk_regext._io.dicom.elements import items, number, numbers, private, raw, word, words
from itk_regext._io.dicom.files import File

Vector = NDArray[np.float64]

_AXIAL = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)
_PIXEL_SPACINGS = (
    "PixelSpacing",
    "ImagerPixelSpacing",
    "ImagePlanePixelSpacing",
    "NominalScannedPixelSpacing",
)
_COMPONENTS = {
    code: part
    for part in ("magnitude", "phase", "real", "imaginary")
    for code in (part.upper(), part[0].upper())
}
_NUCLEAR_VECTORS = ("EnergyWindow", "Detector", "Phase", "RRInterval", "TimeSlot", "TimeSlice")
_RADIOGRAPHS = ("CR", "DX", "MG", "RF", "XA", "RG", "PX", "IO")
_PARAMETRIC_MAP = "1.2.840.10008.5.1.4.1.1.30"
_PHILIPS = "Philips MR Imaging DD 00"
_CENTIMETRES = 3
"""The code of that unit in a region of an ultrasound image."""


@dataclass(frozen=True, eq=False)
class Frame:
    file: File
    index: int
    """Within its file."""
    shape: tuple[int, int]
    position: Vector
    """Of the centre of its first pixel."""
    directions: Vector
    """Along a row, and down a column."""
    spacing: tuple[float, ...]
    """Between rows, and between columns."""
    step: float
    """To the next slice, as the header has it: 0 if it does not say."""
    scale: tuple[float, float]
    """The slope and the intercept."""
    traits: dict[str, Hashable]
    """What may differ between repeats of one slice, such as the echo."""
    order: tuple[float, ...]
    """Its turn among those repeats."""
    number: float
    """Its instance number, or else its place in a file of many frames."""
    seconds: float = 0.0
    """From one volume to the next."""
    corner: tuple[int, int] = (0, 0)
    """Of its tile in a mosaic."""
    is_placed: bool = True
    is_sized: bool = True
    has_lookup_table: bool = False

    @property
    def normal(self) -> Vector:
        (a, b, c), (d, e, f) = self.directions.tolist()
        normal = np.array([b * f - c * e, c * d - a * f, a * e - b * d])
        return normal / np.sqrt(normal @ normal)


class _Groups:
    """A frame's own functional groups, then those that all share, then the header (C.7.6.16)."""

    def __init__(self, header: Any, *groups: Any) -> None:
        self.header, self.groups = header, groups

    def holding(self, sequence: str, key: str) -> Any:
        for group in self.groups:
            for item in items(group, sequence)[:1]:
                if raw(item, key) not in (None, b""):
                    return item
        return self.header

    def numbers(self, sequence: str, key: str, count: int | None = None) -> tuple[float, ...]:
        return numbers(self.holding(sequence, key), key, count)

    def number(self, sequence: str, key: str, default: float = 0.0) -> float:
        return next(iter(self.numbers(sequence, key)), default)


def frames_of(file: File) -> list[Frame]:
    header = file.header
    if file.frames > 1 and number(header, "TotalPixelMatrixRows"):
        raise InputError(
            f"{file.path} is a DICOM whole-slide image, cut into tiles. Convert it to OME-TIFF, "
            "as Bio-Formats' bfconvert does."
        )
    if file.frames > limits.MAX_DICOM_FRAMES:
        raise TooLargeError(
            f"{file.path} lists {file.frames:,} frames, past the limit of "
            f"{limits.MAX_DICOM_FRAMES:,}. Split it, or mend its header."
        )
    shared = items(header, "SharedFunctionalGroupsSequence")[:1]
    if own := items(header, "PerFrameFunctionalGroupsSequence"):
        if len(own) < file.frames:
            raise ValueError(f"it describes {len(own)} of its {file.frames} frames")
        found = [_frame(file, n, _Groups(header, own[n], *shared)) for n in range(file.frames)]
        if all(frame.is_placed for frame in found) or file.frames == 1:
            return found
    first = _frame(file, 0, _Groups(header, *own[:1], *shared))
    if file.frames > 1:
        return list(_spread(first))
    return list(_untiled(first))


def _frame(file: File, index: int, groups: _Groups) -> Frame:
    header = file.header
    # Nuclear medicine keeps the plane with its detector.
    plane = next(iter(items(header, "DetectorInformationSequence")), header)
    position, cosines = (
        groups.numbers(f"Plane{what}Sequence", f"Image{what}Patient", count)
        or numbers(plane, f"Image{what}Patient", count)
        # 3D ultrasound may know only the frame of its probe.
        or groups.numbers(f"Plane{what}VolumeSequence", f"Image{what}Volume", count)
        for what, count in (("Position", 3), ("Orientation", 6))
    )
    directions = np.reshape(cosines or _AXIAL, (2, 3))
    lengths = np.sqrt((directions**2).sum(axis=1, keepdims=True))
    if lengths.min() < 0.5 or abs(directions[0] @ directions[1]) > 0.5 * lengths.prod():
        directions, lengths = np.reshape(_AXIAL, (2, 3)), np.ones((2, 1))
    spacing = _pixel_spacing(groups)
    location = () if position else numbers(header, "SliceLocation", 1)
    instance = number(header, "InstanceNumber")
    traits = _traits(groups)
    # Philips numbers its images at random, but gives each its delay.
    delay = traits["delay"] if "PHILIPS" in word(header, "Manufacturer").upper() else 0
    frame = Frame(
        file,
        index,
        file.shape,
        np.array(position or (0.0, 0.0, 0.0)),
        directions / lengths,
        spacing or (1.0, 1.0),
        groups.number("PixelMeasuresSequence", "SpacingBetweenSlices")
        or groups.number("PixelMeasuresSequence", "SliceThickness"),
        _scale(groups),
        traits,
        order=(delay, instance, index),
        number=instance if file.frames == 1 else index,
        seconds=groups.number("MRTimingAndRelatedParametersSequence", "RepetitionTime") / 1e3,
        is_placed=bool(position),
        is_sized=bool(spacing),
        has_lookup_table=raw(header, "ModalityLUTSequence") is not None,
    )
    return replace(frame, position=location[0] * frame.normal) if location else frame


def _pixel_spacing(groups: _Groups) -> tuple[float, ...]:
    for key in _PIXEL_SPACINGS:
        found = groups.numbers("PixelMeasuresSequence", key)[:2]
        if found and all(found):
            return abs(found[0]), abs(found[-1])
    for region in items(groups.header, "SequenceOfUltrasoundRegions"):
        if all(number(region, f"PhysicalUnits{axis}Direction") == _CENTIMETRES for axis in "XY"):
            found = tuple(10 * abs(number(region, f"PhysicalDelta{axis}")) for axis in "YX")
            if all(found):
                return found
    return ()


def _scale(groups: _Groups) -> tuple[float, float]:
    header = groups.header
    if dose := number(header, "DoseGridScaling"):
        return dose, 0.0
    slope, intercept = (
        groups.number("PixelValueTransformationSequence", key)
        for key in ("RescaleSlope", "RescaleIntercept")
    )
    slope = slope or 1.0
    if word(header, "SOPClassUID") == _PARAMETRIC_MAP and (slope, intercept) == (1, 0):
        mapped, intercept = (
            groups.number("RealWorldValueMappingSequence", f"RealWorldValue{key}")
            for key in ("Slope", "Intercept")
        )
        return mapped or 1.0, intercept
    is_negative = word(header, "PhotometricInterpretation") == "MONOCHROME1"
    if is_negative and word(header, "Modality") in _RADIOGRAPHS:
        # These values have no unit, so they are turned round as in ITK, and bone is always bright.
        bits = min(number(header, "BitsStored", 16), 32)
        top = -1 if number(header, "PixelRepresentation") else 2**bits - 1
        return -slope, intercept + slope * top
    return slope, intercept


def _traits(groups: _Groups) -> dict[str, Any]:
    header = groups.header
    image_type = words(groups.holding("MRImageFrameTypeSequence", "FrameType"), "FrameType")
    image_type = image_type or words(header, "ImageType")
    component = word(
        groups.holding("MRImageFrameTypeSequence", "ComplexImageComponent"), "ComplexImageComponent"
    )
    parts = (_COMPONENTS[each] for each in (component, *image_type[2:]) if each in _COMPONENTS)
    traits: dict[str, Any] = {
        "component": next(parts, ""),
        "echo": number(header, "EchoNumbers"),
        "time": groups.number("FrameContentSequence", "TemporalPositionIndex")
        or number(header, "TemporalPositionIdentifier"),
        "echo time": groups.number("MREchoSequence", "EffectiveEchoTime")
        or number(header, "EchoTime"),
        "type": tuple(image_type),
        "inversion": number(header, "InversionTime"),
        "flip": number(header, "FlipAngle"),
        "b-value": groups.number("MRDiffusionSequence", "DiffusionBValue"),
        "gradient": numbers(header, "DiffusionGradientOrientation"),
        "acquisition": number(header, "AcquisitionNumber"),
        "delay": groups.number("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime")
        or number(header, "TriggerTime"),
        "frame time": number(header, "FrameReferenceTime"),
        "sequence": word(header, "SequenceName"),
    }
    maker = word(header, "Manufacturer").upper()
    if maker.startswith("PHILIPS") and not groups.groups:
        # The numbers of the b-value, of the gradient, of an ASL label and of the volume.
        for block, element in ((5, 0x12), (5, 0x13), (5, 0x29), (6, 0x96)):
            traits[f"philips {element:x}"] = word(
                header, private(header, 0x2005, f"{_PHILIPS}{block}", element)
            )
    if maker.startswith("GE"):
        traits["ge component"] = word(header, private(header, 0x0043, "GEMS_PARM_01", 0x2F))
    indices = groups.numbers("FrameContentSequence", "DimensionIndexValues")
    traits |= {f"dimension {place}": index for place, index in enumerate(indices)}
    if groups.groups:
        traits["stack"] = word(groups.holding("FrameContentSequence", "StackID"), "StackID")
        traits["segment"] = groups.number(
            "SegmentIdentificationSequence", "ReferencedSegmentNumber"
        )
    return traits


def _spread(first: Frame) -> Iterator[Frame]:
    """The frames of the older objects, which place only their first: dose, SPECT and films."""
    header, count = first.file.header, first.file.frames
    heights, seconds = np.arange(count) * (first.step or 1.0), 0.0
    vectors = {key: numbers(header, f"{key}Vector", count) for key in _NUCLEAR_VECTORS}
    if offsets := numbers(header, "GridFrameOffsetVector"):
        if len(offsets) < count:
            raise ValueError(f"it places {len(offsets)} of its {count} frames")
        # They count from the first frame, or else are z itself (C.8.8.3.2).
        heights = np.subtract(offsets[:count], offsets[0])
    elif slices := numbers(header, "SliceVector", count):
        heights = np.subtract(slices, 1) * (first.step or 1.0)
    elif locations := numbers(header, "SliceLocationVector", count):
        heights = np.subtract(locations, locations[0])
    elif any(vectors.values()) or (first.file.modality != "OT" and _frame_time(header)):
        heights, seconds = np.zeros(count), _frame_time(header) / 1e3
    normal = first.normal
    for index, height in enumerate(heights):
        traits = {key: values[index] for key, values in vectors.items() if values}
        yield replace(
            first,
            index=index,
            position=first.position + height * normal,
            traits={**first.traits, **traits, "file": str(first.file.path)},
            order=(*first.order[:-1], index),
            number=index,
            seconds=seconds,
            is_placed=first.is_placed or not heights.any(),
        )


def _frame_time(header: Any) -> float:
    return number(header, "FrameTime") or max(numbers(header, "FrameTimeVector"), default=0.0)


def _untiled(whole: Frame) -> Iterator[Frame]:
    tiles = mosaics.tiles_of(whole)
    if not tiles:
        yield whole
    for place, (corner, shape, position) in enumerate(tiles):
        yield replace(
            whole,
            shape=shape,
            position=position,
            corner=corner,
            traits={**whole.traits, "file": str(whole.file.path)},
            number=place,
        )
