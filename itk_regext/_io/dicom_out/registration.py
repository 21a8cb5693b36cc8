"""A mapping as a spatial registration object, in the fixed image's frame of reference."""

from __future__ import annotations

import copy
from collections import defaultdict
from pathlib import Path

import numpy as np
from pydicom import Dataset, uid

from itk_regext._errors import OutputError
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.dicom_out import study
from itk_regext._io.dicom_out.originals import Headers, frame_of
from itk_regext._io.dicom_out.study import item

_SERIES_NUMBER = 2000
_MOST_BYTES = 2**32 - 2


def write(mapping: Mapping, shared: Dataset, fixed: Headers, moving: Headers, path: Path) -> None:
    made = copy.deepcopy(shared)
    made.SeriesInstanceUID, made.SeriesNumber = study.new_uid(), _SERIES_NUMBER
    made.Modality, made.InstanceNumber = "REG", 1
    made.ContentLabel, made.ContentCreatorName = "REGISTRATION", None
    made.ContentDescription = made.SeriesDescription = "Registration by itk-regext"
    frames = shared.FrameOfReferenceUID, frame_of(moving) or study.new_uid()
    # A matrix relates two frames. Within one frame, only a grid of vectors can move anything.
    if mapping.field is None and frames[0] != frames[1]:
        made.SOPClassUID = uid.SpatialRegistrationStorage
        items = made.RegistrationSequence = [
            item(FrameOfReferenceUID=frame, MatrixRegistrationSequence=[_matrix_item(matrix)])
            for frame, matrix in zip(
                frames, (np.eye(4), np.linalg.inv(mapping.affine)), strict=True
            )
        ]
    else:
        made.SOPClassUID = uid.DeformableSpatialRegistrationStorage
        items = made.DeformableRegistrationSequence = [
            item(SourceFrameOfReferenceUID=frame, RegistrationTypeCodeSequence=[method])
            for frame, method in zip(frames, (_method(True), _method(False)), strict=True)
        ]
        items[1].DeformableRegistrationGridSequence = [_grid_item(mapping)]
        # Both are optional, but some readers expect them.
        items[1].PreDeformationMatrixRegistrationSequence = [_matrix(np.eye(4))]
        items[1].PostDeformationMatrixRegistrationSequence = [_matrix(np.eye(4))]
    for each, headers in zip(items, (fixed, moving), strict=True):
        if headers:
            each.ReferencedImageSequence = study.references(headers)
    _list_references(made, fixed, moving)
    study.write(made, path)


def _method(is_identity: bool) -> Dataset:
    if is_identity:
        return study.code("125021", "Frame of Reference Identity")
    return study.code("125024", "Image Content-based Alignment")


def _matrix(matrix: Matrix) -> Dataset:
    linear = matrix[:3, :3]
    is_rigid = np.allclose(linear.T @ linear, np.eye(3), atol=1e-6) and np.linalg.det(linear) > 0
    return item(
        FrameOfReferenceTransformationMatrixType="RIGID" if is_rigid else "AFFINE",
        FrameOfReferenceTransformationMatrix=study.decimals([*matrix[:3].ravel(), 0, 0, 0, 1]),
    )


def _matrix_item(matrix: Matrix) -> Dataset:
    method = _method(np.array_equal(matrix, np.eye(4)))
    return item(MatrixSequence=[_matrix(matrix)], RegistrationTypeCodeSequence=[method])


def _grid_item(mapping: Mapping) -> Dataset:
    """The affine goes into the vectors, as readers differ on the matrices or ignore them."""
    grid = study.as_slices(mapping.grid)
    if 12 * grid.voxels > _MOST_BYTES:
        raise OutputError("DICOM cannot hold a field of more than 4 GB. Export it as a field.")
    vectors = mapping.on(grid).flattened().vectors(np.empty((*grid.shape, 3), np.float32))
    return item(
        ImagePositionPatient=study.decimals(grid.to_physical[:3, 3]),
        ImageOrientationPatient=study.orientation(grid),
        GridDimensions=list(grid.shape[::-1]),
        GridResolution=grid.spacing[::-1].tolist(),
        VectorGridData=vectors.astype("<f4", copy=False).tobytes(),
    )


def _list_references(made: Dataset, *sides: Headers) -> None:
    """The module Common Instance Reference: every image that is named, by study and series."""
    studies: dict[str, dict[str, Dataset]] = defaultdict(dict)
    for headers in filter(None, sides):
        series = headers[0].SeriesInstanceUID
        studies[headers[0].get("StudyInstanceUID") or made.StudyInstanceUID][series] = item(
            SeriesInstanceUID=series, ReferencedInstanceSequence=study.references(headers)
        )
    if own := studies.pop(made.StudyInstanceUID, None):
        made.ReferencedSeriesSequence = list(own.values())
    if studies:
        made.StudiesContainingOtherReferencedInstancesSequence = [
            item(StudyInstanceUID=name, ReferencedSeriesSequence=list(series.values()))
            for name, series in studies.items()
        ]
