"""A result in the formats of FSL, FreeSurfer, elastix and DICOM."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from itk_regext._api import warping
from itk_regext._errors import InputError, OptionError, OutputError
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import exchange, images, output
from itk_regext._io.dicom_out import originals
from itk_regext._io.foreign import elastix, freesurfer, fsl
from itk_regext._io.foreign.base import Pair, Side
from itk_regext._io.notices import notify
from itk_regext._io.paths import PathLike, expanded, split_choice
from itk_regext._io.scan import is_sheared
from itk_regext._options.base import unknown

if TYPE_CHECKING:
    from itk_regext._api.result import Result

KINDS = ("ants", "slicer", "field", "jacobian", "fsl", "lta", "elastix", "dicom")
DICOM_FILES = REGISTRATION, SERIES = ("registration.dcm", "warped")


@dataclass(frozen=True)
class Request:
    """The arguments of `Result.export`."""

    path: PathLike
    kind: str
    inverse: bool
    affine_only: bool
    image: Any
    fixed: PathLike | None
    moving: PathLike | None
    overwrite: bool


def export(result: Result, request: Request) -> None:
    _check(request)
    kind, path, overwrite = request.kind, request.path, request.overwrite
    if request.affine_only:
        from itk_regext._api.result import Result

        linear = Mapping(result.affine, result._fixed_grid)
        result = Result(linear, result._origin, result._threads)
    if kind == "ants":
        result.save_ants(path, overwrite=overwrite)
    elif kind == "jacobian":
        images.write_image(result.jacobian(), path, overwrite=overwrite)
    elif kind in ("slicer", "field"):
        vectors = "ras" if kind == "slicer" else "lps"
        result.save_field(path, vectors=vectors, inverse=request.inverse, overwrite=overwrite)
    else:
        _export_foreign(result, request)


def _check(request: Request) -> None:
    if request.kind not in KINDS:
        raise unknown("kind", request.kind, KINDS)
    if request.inverse and request.kind in ("ants", "jacobian"):
        raise OptionError(f"inverse does not go with {request.kind}. Leave it out.")
    given = (request.image, request.fixed, request.moving)
    if request.kind != "dicom" and any(each is not None for each in given):
        raise OptionError("image, fixed and moving go only with dicom. Leave them out.")


def _export_foreign(result: Result, request: Request) -> None:
    mapping, inputs = result._mapping, result._origin.run.inputs
    if request.kind != "elastix" and mapping.grid.dimension != 3:
        raise OutputError(f"Only a 3D result can be written as {request.kind}. Export it as field.")
    pair = Pair(
        Side(mapping.grid, _path(request.fixed, inputs["fixed"])),
        Side(result._origin.moving_grid, _path(request.moving, inputs["moving"])),
    )
    if mapping.field is not None and not mapping.field.any():
        mapping = replace(mapping, field=None)
    if request.inverse:
        inverse = result._good_inverse().on(pair.moving.grid)
        mapping = replace(inverse, field=None) if mapping.field is None else inverse
        pair = Pair(*pair[::-1])
    if request.kind == "dicom":
        _write_dicom(result, mapping, pair, request)
    elif request.kind == "elastix":
        folder = expanded(request.path)
        with output.new_files(request.path, elastix.FILES, overwrite=request.overwrite) as draft:
            elastix.write(exchange.upright(mapping), draft, folder)
    else:
        _write_one_file(mapping, pair, request)


def _path(given: PathLike | None, recorded: dict[str, Any]) -> str | None:
    return recorded.get("path") if given is None else os.fspath(given)


def _write_one_file(mapping: Mapping, pair: Pair, request: Request) -> None:
    is_field = Path(request.path).name.lower().endswith((".nii", ".nii.gz"))
    if request.kind == "lta" and is_field:
        raise OutputError(f"An LTA file is text, not an image. End {request.path} in .lta.")
    if mapping.field is not None and not is_field:
        as_field = "End its name in .nii.gz" if request.kind == "fsl" else "Export it as field"
        raise OutputError(
            f"{request.path} would hold only a matrix, and this result has a field too. {as_field} "
            "for the whole mapping, or ask for the matrix alone (--affine-only, or "
            "affine_only=True in Python)."
        )
    with output.new_file(request.path, overwrite=request.overwrite) as draft:
        if request.kind == "lta":
            freesurfer.write(mapping.affine, pair, draft)
            return
        fsl.tell_if_not_nifti(pair)
        if is_field:
            fsl.write_field(mapping, pair, draft)
        else:
            fsl.write_matrix(mapping.affine, pair, draft)


def _write_dicom(result: Result, mapping: Mapping, pair: Pair, request: Request) -> None:
    from itk_regext._io.dicom_out import registration, series, study

    output.check_folder(request.path, DICOM_FILES, overwrite=request.overwrite, folders=[SERIES])
    roles = ("moving", "fixed") if request.inverse else ("fixed", "moving")
    fixed, moving = (_headers(side, role) for side, role in zip(pair, roles, strict=True))
    grid, image, source = study.as_slices(mapping.grid), request.image, moving
    if image is None and not (request.inverse or request.affine_only):
        scan = images.read_image(result.warped)
        # Without a shear, the slices only change their order.
        interpolation = "linear" if is_sheared(scan.grid) else "nearest"
        warped = warping.warp(scan, Mapping.identity(grid), interpolation)
    else:
        if image is None and (image := pair.moving.path) is None:
            raise InputError(f"The {roles[1]} image was not a file. Give it as image.")
        scan = warping.read_for_warping(images.open_image(image, like=pair.moving.grid), grid)
        warped = warping.warp(scan, mapping.on(grid))
        is_path = isinstance(image, str | os.PathLike)
        source = originals.headers_of(os.fspath(image), scan.grid) if is_path else []
    shared = study.shared_attributes(fixed, moving)
    with output.new_files(
        request.path, DICOM_FILES, overwrite=request.overwrite, folders=[SERIES]
    ) as draft:
        registration.write(mapping, shared, fixed, moving, draft / REGISTRATION)
        (draft / SERIES).mkdir()
        series.write(warped, shared, fixed, source, draft / SERIES)


def _headers(side: Side, role: str) -> originals.Headers:
    path = split_choice(side.path or "")[0]
    if side.path and not path.exists() and not images.format_of(path):
        raise InputError(
            f"The {role} image is not at {path}, and its UIDs are needed. Say where its series is "
            f"(--{role}, or {role}= in Python)."
        )
    headers = originals.headers_of(side.path, side.grid)
    if not originals.frame_of(headers):
        notify(
            f"The {role} image is not a DICOM series with a frame of reference, so it was given a "
            f"new one, which no archive knows. To use its own, name the series (--{role}, or "
            f"{role}= in Python)."
        )
    elif not _covers_the_same(images.read_image(side.path).grid, side):
        raise InputError(
            f"{side.path} does not lie where the {role} image did when it was registered. Give "
            "the series that it was made from."
        )
    return headers


def _covers_the_same(grid: Grid, side: Side) -> bool:
    """A NIfTI copy of a series may hold its voxels in another order."""
    gap = abs(grid.center - side.grid.center).max()
    return bool(grid.dimension == 3 and gap < side.grid.spacing.max())
