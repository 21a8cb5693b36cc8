"""What every new DICOM object has: the fixed image's patient, study and frame, and new UIDs."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._io.dicom_out.originals import Headers, frame_of
from itk_regext._io.scan import is_sheared, square_around

_REQUIRED = (
    "PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime ReferringPhysicianName "
    "StudyID AccessionNumber PositionReferenceIndicator"
)
_OPTIONAL = (
    "IssuerOfPatientID PatientAge PatientSize PatientWeight StudyDescription BodyPartExamined "
    "PatientIdentityRemoved DeidentificationMethod DeidentificationMethodCodeSequence Laterality"
)


def new_uid() -> str:
    """Derived from a random UUID, which needs no registered root."""
    return uid.generate_uid(prefix=None)


def carry_over(source: Any, target: Dataset, *, required: str = "", optional: str = "") -> None:
    """Copy attributes by their keywords. A required one that is absent is left empty."""
    for key in (*required.split(), *optional.split()):
        if key in source and not source[key].is_empty:
            target.add(_without_private(source[key]))
        elif key in required.split() and key not in target:
            setattr(target, key, None)


def _without_private(element: Any) -> Any:
    if element.VR == "SQ":
        # Text is decoded only when it is first used, and must be while its character set is known.
        for item in element.value:
            item.decode()
            item.remove_private_tags()
    made = copy.deepcopy(element)
    if made.VR == "PN":
        made.value = str(element.value)
    return made


def shared_attributes(fixed: Headers, moving: Headers) -> Dataset:
    """Without a fixed series, the study and the frame of reference are new."""
    shared = Dataset()
    if fixed:
        carry_over(fixed[0], shared, required=_REQUIRED, optional=_OPTIONAL)
    else:
        carry_over(Dataset(), shared, required=_REQUIRED)
        if moving:
            carry_over(
                moving[0], shared, optional="PatientName PatientID PatientBirthDate PatientSex"
            )
    shared.StudyInstanceUID = (fixed and fixed[0].get("StudyInstanceUID")) or new_uid()
    shared.FrameOfReferenceUID = frame_of(fixed) or new_uid()
    if "BodyPartExamined" not in shared:
        carry_over(Dataset(), shared, required="Laterality")
    now = datetime.now()
    shared.InstanceCreationDate = shared.ContentDate = shared.SeriesDate = f"{now:%Y%m%d}"
    shared.InstanceCreationTime = shared.ContentTime = shared.SeriesTime = f"{now:%H%M%S}"
    shared.Manufacturer = shared.ManufacturerModelName = "itk-regext"
    shared.DeviceSerialNumber = "none"
    try:
        shared.SoftwareVersions = metadata.version("itk-regext")
    except metadata.PackageNotFoundError:
        shared.SoftwareVersions = "unknown"
    return shared


def item(**attributes: Any) -> Dataset:
    made = Dataset()
    for key, value in attributes.items():
        setattr(made, key, value)
    return made


def code(value: str, meaning: str) -> Dataset:
    return item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)


def references(headers: Headers) -> list[Dataset]:
    return [
        item(ReferencedSOPClassUID=each.SOPClassUID, ReferencedSOPInstanceUID=each.SOPInstanceUID)
        for each in headers
    ]


def decimals(values: Iterable[float]) -> list[str]:
    """A decimal string holds at most sixteen characters."""
    return [format_number_as_ds(float(f"{value:.12g}") + 0.0) for value in values]


def as_slices(grid: Grid) -> Grid:
    """The nearest grid that DICOM can hold: square, with its slices along rows × columns."""
    grid = square_around(grid) if is_sheared(grid) else grid
    if np.linalg.det(grid.axes[:, ::-1]) > 0:
        return grid
    reverse = affine_matrix(np.diag([-1, 1, 1]), [grid.shape[0] - 1, 0, 0])
    return Grid(grid.shape, grid.to_physical @ reverse)


def orientation(grid: Grid) -> list[str]:
    return decimals(grid.directions.T[:0:-1].ravel())


def write(dataset: Dataset, path: Path) -> None:
    dataset.SOPInstanceUID = new_uid()
    texts = (each for each in dataset.iterall() if each.VR in ("PN", "LO", "SH", "ST", "LT", "UT"))
    # Some planning systems refuse UTF-8, so it is declared only where it is needed.
    if not all(str(each.value).isascii() for each in texts):
        dataset.SpecificCharacterSet = "ISO_IR 192"
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
