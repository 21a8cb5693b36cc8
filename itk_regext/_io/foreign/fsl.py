"""FSL's matrices and fields.

FSL ignores where a header puts an image. Its coordinates are the voxel indices times the spacing,
with the first axis reversed if the header is right-handed. FLIRT's matrix maps moving to fixed
points, and FNIRT's field fixed to moving ones.
"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.foreign import base, text
from itk_regext._io.foreign.base import Chain, Pair, Side
from itk_regext._io.notices import notify
from itk_regext._io.paths import split_choice

FIELD, CUBIC_SPLINE = 2006, 2007
INTENTS = (FIELD, CUBIC_SPLINE, 2008, 2009, 2016, 2017, 2018)
"""FNIRT's field, its three kinds of coefficients, and topup's files."""


def _header(side: Side) -> Any:
    """The image's NIfTI or Analyze header, if it came from such a file."""
    import nibabel

    with suppress(Exception):  # Each of nibabel's formats fails in its own way.
        image = nibabel.load(split_choice(side.path or "")[0])
        if isinstance(image, nibabel.analyze.AnalyzeImage):
            return image.header
    return None


def _to_fsl(side: Side) -> Matrix:
    """From the image's physical points to FSL's coordinates."""
    grid, header = side.grid, _header(side)
    spacing = grid.spacing[::-1]
    is_right_handed = np.linalg.det(grid.axes[:, ::-1]) > 0
    if header is not None:
        spacing = np.abs(header["pixdim"][1 : grid.dimension + 1]).astype(float)
        is_right_handed = np.linalg.det(header.get_best_affine()) > 0
    scale = np.diag([*spacing, 1.0])
    if is_right_handed:
        scale[0, 0], scale[0, -1] = -spacing[0], spacing[0] * (grid.shape[-1] - 1)
    return scale @ np.linalg.inv(base.from_ijk(grid))


def tell_if_not_nifti(pair: Pair) -> None:
    for side in pair:
        if side.path and Path(split_choice(side.path)[0]).exists() and _header(side) is None:
            notify(
                f"FSL's transforms depend on the order in which the voxels are stored, and "
                f"{side.path} is not a NIfTI file. The transform holds only if FSL's copy of it "
                "has the same order, which dcm2niix's has not. Use the NIfTI file here too."
            )


def from_matrix(matrix: Matrix, pair: Pair, path: Path) -> Matrix:
    return np.linalg.inv(_to_fsl(pair.moving)) @ base.inverted(matrix, path) @ _to_fsl(pair.fixed)


def write_matrix(affine: Matrix, pair: Pair, path: Path) -> None:
    matrix = _to_fsl(pair.fixed) @ np.linalg.inv(_to_fsl(pair.moving) @ affine)
    path.write_text(text.matrix_text(matrix), "ascii")


def read_field(image: Any, path: Path, pair: Pair, is_relative: bool | None = None) -> Chain:
    """A field of FNIRT or convertwarp, or FNIRT's coefficients."""
    intent = int(image.header["intent_code"])
    if intent == CUBIC_SPLINE:
        return [_from_coefficients(image, path, pair)]
    if intent in INTENTS and intent != FIELD:
        raise _needs_conversion(path, "holds a kind of FSL's coefficients that is not read here")
    values, grid = base.stored_vectors(image, path, pair.fixed.grid.dimension)
    # FSL gives a field the header of its reference, of which ITK may have read the other form.
    own, header = Side(grid, str(path)), _header(pair.fixed)
    is_same_header = header is not None and np.allclose(header.get_best_affine(), image.affine)
    if is_same_header and grid.shape == pair.fixed.grid.shape:
        own = pair.fixed
    start = base.at_voxels(_to_fsl(own) @ own.grid.to_physical, grid.shape)
    if is_relative is None:
        is_relative = _stretch(values + start, own.grid) <= _stretch(values, own.grid)
        if not is_relative:
            notify(
                f"{path} was read as a field of FSL with absolute positions, since as "
                f"displacements it would distort far more. If not, give it as fsl-relative:{path}."
            )
    return [_field(values + start if is_relative else values, own.grid, pair, path)]


def _needs_conversion(path: Path, why: str) -> InputError:
    return InputError(
        f"{path} {why}. Make a field of it, with `fnirtfileutils --withaff` or `convertwarp`."
    )


def _field(targets: NDArray[Any], grid: Grid, pair: Pair, path: Path) -> Mapping:
    """From where each voxel goes, in the moving image's FSL coordinates."""
    back = np.linalg.inv(_to_fsl(pair.moving))
    return base.field_of_positions(targets @ back[:-1, :-1].T + back[:-1, -1], grid, path)


def _stretch(targets: NDArray[Any], grid: Grid) -> float:
    """How far from a rigid motion a map is on average. The file does not say what it holds."""
    long_axes = [axis for axis, length in enumerate(grid.shape) if length > 1]
    steps = [
        np.nanmean(np.diff(targets, axis=axis).reshape(-1, grid.dimension), 0) / grid.spacing[axis]
        for axis in long_axes
    ]
    scales = np.linalg.svd(np.nan_to_num(steps), compute_uv=False)
    return float(np.abs(np.log(scales + 1e-9)).sum())


def _from_coefficients(image: Any, path: Path, pair: Pair) -> Mapping:
    """The header holds the knots' spacing, the reference's spacing, and FLIRT's matrix."""
    from scipy.interpolate import BSpline

    grid, header = pair.fixed.grid, image.header
    values, _ = base.stored_vectors(image, path, grid.dimension)
    to_fsl = _to_fsl(pair.fixed) @ grid.to_physical
    knot_spacing = np.array(header["pixdim"][1:4], float)
    if grid.dimension != 3 or to_fsl[0, 2] < 0 or knot_spacing.min() < 2:
        raise _needs_conversion(
            path, "holds FNIRT's coefficients, which are read only for a left-handed 3D reference"
        )
    knot_spacing *= [float(header[f"intent_p{axis}"]) for axis in "123"]
    for axis, length in enumerate(grid.shape):
        at = np.arange(length) * to_fsl[2 - axis, axis] / knot_spacing[2 - axis]
        # The first knot lies one step before the first voxel.
        distances = at[:, None] - np.arange(-1, values.shape[axis] - 1)
        weights = np.nan_to_num(BSpline.basis_element(np.arange(-2, 3), False)(distances))
        values = np.moveaxis(np.tensordot(weights, values, (1, axis)), 0, axis)
    start = base.at_voxels(base.inverted(header.get_sform(), path) @ to_fsl, grid.shape)
    return _field(values + start, grid, pair, path)


def write_field(mapping: Mapping, pair: Pair, path: Path) -> None:
    """The whole mapping, as displacements, for `applywarp --rel`."""
    import nibabel

    grid = pair.fixed.grid
    to_moving = _to_fsl(pair.moving) @ mapping.affine @ grid.to_physical
    difference = to_moving - _to_fsl(pair.fixed) @ grid.to_physical
    values = base.at_voxels(difference, grid.shape)
    if (field := mapping.on(grid).field) is not None:
        values += np.moveaxis(field, 0, -1) @ to_moving[:-1, :-1].T
    to_ras = base.ras_flip(3) @ base.from_ijk(grid)
    image = nibabel.Nifti1Image(np.moveaxis(values, -1, 0).T.astype(np.float32), to_ras)
    image.set_sform(to_ras, "scanner")
    image.set_qform(to_ras, "scanner")
    if (header := _header(pair.fixed)) is not None:
        image = nibabel.Nifti1Image(image.dataobj, header.get_best_affine())
        image.header["pixdim"][1:4] = header["pixdim"][1:4]
    image.header.set_xyzt_units("mm")
    image.header["intent_code"] = FIELD
    image.to_filename(path)
