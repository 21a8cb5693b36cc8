"""DICOM's spatial registration objects, in LPS (PS3.3, C.20.2 and C.20.3).

An object lies in one frame of reference, the registered one, and has an item for each other frame.
The two kinds run in opposite directions: a matrix maps its item's frame to the registered one,
and a deformation maps the registered frame to its item's.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._io.dicom_out import originals
from itk_regext._io.foreign import base
from itk_regext._io.foreign.base import Chain, Pair
from itk_regext._io.notices import notify, reason


def read(path: Path, pair: Pair, is_alone: bool) -> Chain:
    import pydicom

    if pair.fixed.grid.dimension != 3:
        raise base.wrong_dimension(path, 3, pair.fixed.grid.dimension)
    frames = [
        originals.frame_of(originals.headers_of(side.path, side.grid)) if is_alone else None
        for side in pair
    ]
    try:
        content = pydicom.dcmread(path, force=True)
        if "DeformableRegistrationSequence" in content:
            return _deformable(content, path, *frames)
        if "RegistrationSequence" in content:
            return [_linear(content, path, *frames)]
    except InputError:
        raise
    except Exception as error:  # A file that is cut short or lacks a part can fail in any way.
        raise InputError(
            f"{path} is a damaged DICOM registration ({reason(error)}). Copy or export it again."
        ) from None
    raise InputError(
        f"{path} is DICOM, but not a whole spatial registration object. Give the file whose "
        "modality is REG."
    )


def _product(items: Any) -> Matrix:
    """The first matrix of a sequence is applied first."""
    total = np.eye(4)
    for each in items or ():
        total = np.array(each.FrameOfReferenceTransformationMatrix, float).reshape(4, 4) @ total
    return total


def _linear(content: Any, path: Path, fixed: str | None, moving: str | None) -> Matrix:
    own = content.FrameOfReferenceUID
    items = [
        (
            each.get("FrameOfReferenceUID"),
            _product(each.MatrixRegistrationSequence[0].MatrixSequence),
        )
        for each in content.RegistrationSequence
    ]
    moved = [matrix for _, matrix in items if not np.allclose(matrix, np.eye(4))] or [np.eye(4)]
    matrices = {own: np.eye(4), **dict(items)}
    if {*matrices} <= {own, None} or (fixed and fixed == moving):
        # The frames cannot tell the two images apart.
        if len(moved) > 1:
            raise _which_item(path, len(moved))
        _tell_of_direction(path)
        return base.inverted(moved[0], path)
    _require_named(path, [*matrices], fixed, moving)
    if not (fixed and moving):
        if len(matrices) > 2 and not (moving and moving != own):
            raise _which_item(path, len(matrices) - 1)
        if not (fixed or moving):
            _tell_of_direction(path)
        fixed = fixed or next(frame for frame in matrices if frame != moving or not moving)
        moving = moving or next(frame for frame in matrices if frame != fixed)
    return base.inverted(matrices[moving], path) @ matrices[fixed]


def _deformable(content: Any, path: Path, fixed: str | None, moving: str | None) -> Chain:
    own, items = content.FrameOfReferenceUID, list(content.DeformableRegistrationSequence)
    _require_named(path, [own, *(each.SourceFrameOfReferenceUID for each in items)], fixed, moving)
    items = [each for each in items if moving in (None, each.SourceFrameOfReferenceUID)]
    deformed = [each for each in items if each.get("DeformableRegistrationGridSequence")]
    if fixed not in (None, own) or (moving == own and not deformed):
        raise InputError(
            f"{path} does not start from the fixed image's frame of reference. Swap the fixed and "
            "the moving image."
        )
    items = deformed or [each for each in items if each.SourceFrameOfReferenceUID != own]
    if len(items) != 1:
        raise _which_item(path, len(items))
    if not (fixed or moving) or fixed == moving:
        _tell_of_direction(path)
    before = _product(items[0].get("PreDeformationMatrixRegistrationSequence"))
    after = _product(items[0].get("PostDeformationMatrixRegistrationSequence"))
    if not deformed:
        return [before, after]
    vectors, grid = _vectors(items[0].DeformableRegistrationGridSequence[0], content)
    # The standard has after(before(x) + vector(x)): the vector is looked up at x itself.
    vectors = vectors @ base.inverted(before, path)[:3, :3].T.astype(np.float32)
    return [base.field_of_vectors(vectors, grid, path), before, after]


def _vectors(item: Any, content: Any) -> tuple[np.ndarray, Grid]:
    row, column = np.array(item.ImageOrientationPatient, float).reshape(2, 3)
    direction = np.transpose([row, column, np.cross(row, column)])
    origin = np.array(item.ImagePositionPatient, float)
    grid = Grid.from_itk(item.GridDimensions, origin, item.GridResolution, direction)
    kind = ">f4" if content.original_encoding[1] is False else "<f4"
    return np.frombuffer(item.VectorGridData, kind).reshape(*grid.shape, 3), grid


def _require_named(path: Path, named: list[str], fixed: str | None, moving: str | None) -> None:
    for role, frame in (("fixed", fixed), ("moving", moving)):
        if frame and frame not in named:
            raise InputError(
                f"{path} does not name the {role} image's frame of reference, {frame}, so it was "
                "made for other images. If they lie in the same space, give them as NIfTI files."
            )


def _which_item(path: Path, count: int) -> InputError:
    return InputError(
        f"{path} holds {count} registrations that could be meant. Give both images as their DICOM "
        "series, whose frames of reference tell which."
    )


def _tell_of_direction(path: Path) -> None:
    notify(
        f"No frame of reference tells which image is which in {path}. The fixed image was taken "
        "to be the one that it registers others to. If it is the moving one, swap the two."
    )
