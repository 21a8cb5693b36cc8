"""What ITK hides about a NIfTI file, and the files that only nibabel can read or write."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._io import damage
from itk_regext._io.libraries import split_series
from itk_regext._io.notices import notify
from itk_regext._io.scan import RAS_TO_LPS, Scan, Source, is_sheared

RAS_VECTORS = 1006
"""The intent of 3D Slicer's displacement fields."""
LPS_VECTORS = 1007
"""The intent of ANTs' and ITK's."""

_FLIP = np.diag([*RAS_TO_LPS, 1.0])
_FOREIGN_FIELDS = {"Mapping": "SPM", "NREG_TRANS": "NiftyReg"}
"""By the name of their intent, whose code is the same as for LPS vectors."""
_FLOATS = {"16": "f4", "64": "f8"}


def checked(scan: Scan, path: Path, header: sitk.ImageFileReader) -> Scan:
    """ITK's reading of `path`, with its non-finite voxels back and its doubts told."""
    if scan.channels > 1 and (tool := _FOREIGN_FIELDS.get(header.GetMetaData("intent_name"))):
        raise InputError(
            f"{path} is a field of {tool}, whose vectors do not mean what ITK's do. "
            "Convert it to a displacement field for ITK or ANTs."
        )
    _compare_forms(scan, header)
    # ITK turns NaN into 0, and whether it flips RAS vectors depends on its version.
    has_holes = check_voxels(path, header)
    intent = int(header.GetMetaData("intent_code"))
    if not has_holes and intent != RAS_VECTORS:
        return scan
    import nibabel

    voxels = _voxels(nibabel.load(path)).astype(scan.voxels.dtype)
    return replace(scan, voxels=voxels.reshape(scan.voxels.shape))


def check_voxels(path: Path, header: sitk.ImageFileReader) -> bool:
    """Refuse a file that is cut short, and say whether it holds non-finite voxels."""
    value = header.GetMetaData
    count = math.prod(int(value(f"dim[{axis + 1}]")) for axis in range(int(value("dim[0]"))))
    missing = count * int(value("bitpix")) // 8
    float_type = _FLOATS.get(value("datatype"))
    if float_type:
        is_little = next(damage.chunks(_part(path, ".hdr")))[:4] == (348).to_bytes(4, "little")
        float_type = "><"[is_little] + float_type
    has_holes = False
    for chunk in damage.chunks(_part(path, ".img"), int(float(value("vox_offset")))):
        if float_type and missing > 0 and not has_holes:
            whole = min(len(chunk), missing) // np.dtype(float_type).itemsize
            has_holes = not np.isfinite(np.frombuffer(chunk, float_type, whole)).all()
        missing -= len(chunk)
    if missing > 0:
        raise damage.cut_short(path)
    return has_holes


def _part(path: Path, suffix: str) -> Path:
    """The header or the voxels of a pair of files. A .nii file is both."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if bare.suffix.lower() not in (".hdr", ".img"):
        return path
    endings = (suffix, suffix + ".gz", suffix.upper(), suffix.upper() + ".GZ")
    names = (bare.with_name(bare.stem + ending) for ending in endings)
    return next((name for name in names if name.exists()), path)


def _compare_forms(scan: Scan, header: sitk.ImageFileReader) -> None:
    value = header.GetMetaData
    if scan.grid.dimension < 3 or not header.HasMetaDataKey("srow_x"):
        return
    if "0" in (value("qform_code"), value("sform_code")):
        return
    sform = np.array([value(f"srow_{axis}").split() for axis in "xyz"] + [[0, 0, 0, 1]], float)
    b, c, d = (float(value(f"quatern_{part}")) for part in "bcd")
    a = math.sqrt(max(0.0, 1 - b * b - c * c - d * d))
    cross = np.array([[0, -d, c], [d, 0, -b], [-c, b, 0]])
    rotation = np.eye(3) + 2 * a * cross + 2 * cross @ cross
    steps = np.array([float(value(f"pixdim[{axis}]")) for axis in (1, 2, 3)])
    steps[2] *= _handedness(Path(header.GetFileName()))
    qform = affine_matrix(rotation * steps, [float(value(f"qoffset_{axis}")) for axis in "xyz"])
    by_sform, by_qform = (_grid(scan.grid.shape, form).corners() for form in (sform, qform))
    gap = np.linalg.norm(by_sform - by_qform, axis=1).max()
    # A float32 quaternion near a half turn is only good to about a thousandth of a radian.
    if gap > max(0.1 * np.abs(steps).min(), 2e-3 * np.linalg.norm(np.ptp(by_sform, axis=0))):
        ours = scan.grid.corners()
        used = "sform" if np.abs(ours - by_sform).max() < np.abs(ours - by_qform).max() else "qform"
        notify(
            f"The qform and the sform of {scan.name} disagree by up to {gap:.3g} mm. The {used} "
            "was used, as in ITK, ANTs and 3D Slicer. Other programs may use the other."
        )


def _handedness(path: Path) -> int:
    """The sign of pixdim[0], which ITK does not pass on."""
    start = next(damage.chunks(_part(path, ".hdr")))
    is_little = start[:4] == (348).to_bytes(4, "little")
    return -1 if np.frombuffer(start, "><"[is_little] + "f4", 1, 76)[0] < 0 else 1


def _grid(shape: tuple[int, ...], to_ras: Matrix) -> Grid:
    to_lps = _FLIP @ to_ras
    space = slice(len(shape))
    return Grid(shape, affine_matrix(to_lps[space, space][:, ::-1], to_lps[space, 3]))


def _intent(image: Any) -> int:
    return int(image.header["intent_code"]) if hasattr(image.header, "get_intent") else 0


def _voxels(image: Any) -> NDArray[Any]:
    """Shaped (volumes, z, y, x, channels), with vectors in LPS."""
    array = np.asanyarray(image.dataobj)
    if array.dtype.names:
        array = np.stack([array[colour] for colour in array.dtype.names], -1)
    else:
        array = array.reshape(*array.shape[:4], -1)
    array = array.reshape(array.shape[:-1] + (1,) * (5 - array.ndim) + array.shape[-1:])
    voxels = np.array(array.transpose(3, 2, 1, 0, 4), array.dtype.newbyteorder("="), order="C")
    if _intent(image) == RAS_VECTORS:
        voxels[..., :2] *= -1
    return voxels


def from_nibabel(image: Any, name: str, path: Path | None = None) -> Source:
    volumes, shape = split_series(tuple(int(n) for n in image.shape[:4][::-1]), name)
    header = image.header
    unit = header.get_xyzt_units()[0] if hasattr(header, "get_xyzt_units") else "mm"
    to_millimetres = {"meter": 1e3, "micron": 1e-3}.get(unit, 1.0)

    def load() -> Scan:
        to_ras = np.eye(4) if image.affine is None else image.affine
        grid = _grid(shape, np.diag([to_millimetres] * 3 + [1]) @ to_ras)
        try:
            voxels = _voxels(image)
        except (OSError, EOFError, ValueError, zlib.error):
            raise damage.cut_short(path or Path(name)) from None
        if grid.spacing.all() and is_sheared(grid):
            notify(
                f"{name} has a sheared header, which ITK refuses. The shear was kept: voxels lie "
                "where the header says."
            )
        step = float(header.get_zooms()[3]) if volumes > 1 else 1.0
        timing = (0.0, step or 1.0)
        return Scan(voxels.reshape(volumes, *shape, -1), grid, name, timing=timing)

    size = image.get_data_dtype().itemsize * math.prod(image.shape[4:])
    return Source(name, shape, load, volumes, size, path)


def open_with_nibabel(path: Path) -> Source | None:
    """None if nibabel does not know the file either."""
    try:
        import nibabel
    except ImportError:
        raise InputError(
            f"SimpleITK cannot read {path}. Install nibabel, which reads MGZ, NIfTI-2 and "
            "sheared NIfTI files."
        ) from None
    try:
        image = nibabel.load(path)
    except Exception:  # Each of its formats fails in its own way.
        return None
    is_image = isinstance(image, nibabel.spatialimages.SpatialImage)
    return from_nibabel(image, str(path), path) if is_image else None


def write_with_nibabel(scan: Scan, path: Path, intent: int = LPS_VECTORS) -> None:
    """For MGZ, for sheared grids, which ITK would straighten, and for RAS vectors."""
    import nibabel

    dimension = scan.grid.dimension
    to_lps = np.eye(4)
    to_lps[:dimension, :dimension] = scan.grid.axes[:, ::-1]
    to_lps[:dimension, 3] = scan.grid.to_physical[:-1, -1]
    voxels = scan.voxels if dimension == 3 else scan.voxels[:, None]
    array = voxels.transpose(3, 2, 1, 0, 4)
    if scan.channels == 1:
        array = array[..., 0] if scan.volumes > 1 else array[..., 0, 0]
    elif intent == RAS_VECTORS:
        array = array * RAS_TO_LPS[: scan.channels].astype(array.dtype)
    if path.suffix.lower() in (".mgz", ".mgh"):
        nibabel.MGHImage(array, _FLIP @ to_lps).to_filename(path)
        return
    image = nibabel.Nifti1Image(array, _FLIP @ to_lps, dtype=array.dtype)
    image.set_sform(image.affine, "scanner")
    if not is_sheared(scan.grid):
        image.set_qform(image.affine, "scanner")
    image.header.set_xyzt_units("mm")
    image.header["pixdim"][4] = scan.timing[1]
    if scan.channels > 1:
        image.header.set_intent(intent)
    image.to_filename(path)
