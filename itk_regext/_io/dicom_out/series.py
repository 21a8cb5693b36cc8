"""A warped image as a derived series, of the same kind as the series that it was made from.

Only attributes that are still true of the warped image are carried over, and no private ones.
"""

from __future__ import annotations

import copy
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, uid

from itk_regext._errors import OutputError
from itk_regext._foundation.grid import apply_matrix
from itk_regext._io.dicom_out import study
from itk_regext._io.dicom_out.originals import Headers
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan

_NUMBER_OFFSET = 1000
"""Added to the source's series number, so that viewers list the new series after the originals."""


def write(scan: Scan, shared: Dataset, fixed: Headers, source: Headers, folder: Path) -> None:
    """One file a slice. `scan` lies on a grid of `study.as_slices`."""
    origin = source[0] if source else Dataset()
    series = copy.deepcopy(shared)
    series.SeriesInstanceUID = study.new_uid()
    series.SeriesNumber = (_NUMBER_OFFSET + int(origin.get("SeriesNumber") or 0)) % 2**31
    series.SeriesDescription = f"Registered {origin.get('SeriesDescription') or ''}".strip()[:64]
    series.ImageType = ["DERIVED", "SECONDARY"]
    series.DerivationDescription = "Resampled through a registration by itk-regext"
    series.DerivationCodeSequence = [study.code("113085", "Spatial resampling")]
    study.carry_over(
        origin,
        series,
        optional="LossyImageCompression LossyImageCompressionRatio LossyImageCompressionMethod "
        "BurnedInAnnotation",
    )
    pixels = _store_pixels(series, scan, source)
    kind = _KINDS.get(origin.get("Modality")) if scan.channels == 1 else None
    if kind is None or not kind(series, origin, fixed[0] if fixed else origin):
        _as_secondary_capture(series)
    grid = scan.grid
    series.ImageOrientationPatient = study.orientation(grid)
    series.PixelSpacing = study.decimals(grid.spacing[1:])
    series.SliceThickness = study.decimals(grid.spacing[:1])[0]
    for number, plane in enumerate(pixels):
        series.InstanceNumber = number + 1
        if series.SOPClassUID == uid.PositronEmissionTomographyImageStorage:
            series.NumberOfSlices, series.ImageIndex = len(pixels), number + 1
        series.ImagePositionPatient = study.decimals(apply_matrix(grid.to_physical, [number, 0, 0]))
        series.add_new("PixelData", "OB" if plane.itemsize == 1 else "OW", plane.tobytes())
        study.write(series, folder / f"{number + 1:04d}.dcm")


def _store_pixels(series: Dataset, scan: Scan, source: Headers) -> NDArray[Any]:
    """Describe the pixels in `series`, and give them as they are to be stored."""
    is_colour = scan.channels == 3 and scan.voxels.dtype == np.uint8
    if scan.volumes > 1 or not (is_colour or scan.channels == 1):
        raise OutputError(
            f"{scan.name} cannot be written as a DICOM series, which holds one grey or RGB volume "
            "here. Choose one volume, as with @0, or write NIfTI."
        )
    series.Rows, series.Columns = scan.grid.shape[1:]
    series.SamplesPerPixel = scan.channels
    series.PhotometricInterpretation = "RGB" if is_colour else "MONOCHROME2"
    pixels = scan.voxels[0]
    if is_colour:
        series.PlanarConfiguration = 0
    else:
        pixels, slope = _in_sixteen_bits(pixels, source)
        series.RescaleIntercept, series.RescaleSlope = "0", slope
        if source:
            study.carry_over(source[len(source) // 2], series, optional="WindowCenter WindowWidth")
    series.BitsAllocated = series.BitsStored = 8 * pixels.itemsize
    series.HighBit = series.BitsStored - 1
    series.PixelRepresentation = int(pixels.dtype.kind == "i")
    return pixels


def _in_sixteen_bits(values: NDArray[Any], source: Headers) -> tuple[NDArray[Any], str]:
    """Whole numbers where the source had them, since many programs ignore a slope."""
    if not np.isfinite(values).all():
        notify("DICOM cannot hold voxels that are not finite. They were written as 0.")
        values = np.where(np.isfinite(values), values, 0)
    low, high = float(values.min()), float(values.max())
    kind = np.dtype("<i2" if low < 0 else "<u2")
    slope = max(-low, high) / np.iinfo(kind).max
    were_whole = bool(source) and all(
        each.get("Modality") in ("CT", "MR")
        and "PerFrameFunctionalGroupsSequence" not in each
        and float(each.get("RescaleSlope") or 1) == 1
        for each in source
    )
    if slope <= 1 and (were_whole or np.array_equal(values, np.rint(values))):
        slope = 1
    # Rounded up, so that the largest value still fits.
    written = "1" if slope == 1 else f"{slope * (1 + 1e-6):.7g}"
    return np.rint(values / float(written)).astype(kind), written


def _as_ct(series: Dataset, origin: Dataset, fixed: Dataset) -> bool:
    series.SOPClassUID, series.Modality = uid.CTImageStorage, "CT"
    series.ImageType = [*series.ImageType, "AXIAL"]
    study.carry_over(fixed, series, required="PatientPosition")
    study.carry_over(
        origin,
        series,
        required="KVP AcquisitionNumber",
        optional="RescaleType ConvolutionKernel ContrastBolusAgent",
    )
    return True


def _as_mr(series: Dataset, origin: Dataset, fixed: Dataset) -> bool:
    series.SOPClassUID, series.Modality = uid.MRImageStorage, "MR"
    series.ImageType = [*series.ImageType, "OTHER"]
    # "Research mode", for a source that does not say.
    series.ScanningSequence, series.SequenceVariant = "RM", "NONE"
    study.carry_over(fixed, series, required="PatientPosition")
    study.carry_over(
        origin,
        series,
        required="ScanOptions MRAcquisitionType RepetitionTime EchoTime EchoTrainLength",
        optional="ScanningSequence SequenceVariant SequenceName FlipAngle MagneticFieldStrength "
        "ContrastBolusAgent",
    )
    if "IR" in series.ScanningSequence:
        study.carry_over(origin, series, required="InversionTime")
    if any(gating in (series.ScanOptions or "") for gating in ("CG", "PPG")):
        study.carry_over(origin, series, required="TriggerTime")
    if series.RescaleSlope == 1:
        del series.RescaleSlope, series.RescaleIntercept
    return True


def _as_pet(series: Dataset, origin: Dataset, fixed: Dataset) -> bool:
    """False unless the source says all that is needed to read its values as uptake."""
    needed = "Units CountsSource DecayCorrection FrameReferenceTime SeriesDate SeriesTime"
    if any(origin.get(key) in (None, "") for key in needed.split()):
        return False
    series.SOPClassUID, series.Modality = uid.PositronEmissionTomographyImageStorage, "PT"
    # PET allows no other value.
    series.ImageType, series.SeriesType = ["DERIVED", "PRIMARY"], ["STATIC", "IMAGE"]
    # The decay correction refers to the source's own times, and uptake to its patient's weight.
    study.carry_over(
        origin,
        series,
        required=f"{needed} CorrectedImage CollimatorType RadiopharmaceuticalInformationSequence "
        "AcquisitionDate AcquisitionTime ActualFrameDuration PatientOrientationCodeSequence "
        "PatientGantryRelationshipCodeSequence",
        optional="DecayFactor SUVType PatientWeight PatientSize",
    )
    return True


def _as_secondary_capture(series: Dataset) -> None:
    series.SOPClassUID, series.ConversionType = uid.SecondaryCaptureImageStorage, "WSD"
    series.Modality, series.PatientOrientation = "OT", None
    if "RescaleSlope" in series:
        series.RescaleType = "US"
    notify(
        "The image did not come from a CT, MR or PET series, so it was written as DICOM's "
        "secondary capture. A PACS takes that, but a planning system may not."
    )


_KINDS = {"CT": _as_ct, "MR": _as_mr, "PT": _as_pet}
