"""NIfTI-1 and NIfTI-2, after nifti1.h and nifti2.h. Their space is RAS.

The header is read here because ITK's reader turns NaN into 0, ignores an sform's scale and
overruns its buffer on scaled vectors, and because nibabel is slow to import.
"""

from __future__ import annotations

import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._io import damage, streams, tensors
from itk_regext._io.libraries import split_series
from itk_regext._io.notices import notify
from itk_regext._io.scan import RAS_TO_LPS, Scan, Source, grid_from_ras, is_sheared

RAS_VECTORS = 1006
"""The intent of 3D Slicer's displacement fields."""
LPS_VECTORS = 1007
"""The intent of ANTs' and ITK's."""

_SYMMETRIC_MATRIX = 1005
_CIFTI = range(3000, 3100)
_SCANNER = 1
_FOREIGN_FIELDS = {b"Mapping": "SPM", b"NREG_TRANS": "NiftyReg"}
"""By the name of their intent, whose code is the same as for LPS vectors."""
_LOWER_TRIANGLE = [0, 1, 3, 2, 4, 5]
"""NIfTI's order of a tensor's components from ours, and ours from NIfTI's."""

_HEADER_SIZES = (348, 540)
_FIELDS = {
    "dim": ((40, "8h"), (16, "8q")),
    "intent": ((68, "h"), (504, "i")),
    "datatype": ((70, "h"), (12, "h")),
    "pixdim": ((76, "8f"), (104, "8d")),
    "vox_offset": ((108, "f"), (168, "q")),
    "scale": ((112, "2f"), (176, "2d")),
    "units": ((123, "B"), (500, "i")),
    "toffset": ((136, "f"), (216, "d")),
    "codes": ((252, "2h"), (344, "2i")),
    "quaternion": ((256, "3f"), (352, "3d")),
    "qoffset": ((268, "3f"), (376, "3d")),
    "srows": ((280, "12f"), (400, "12d")),
    "intent_name": ((328, "16s"), (508, "16s")),
    "magic": ((344, "3s"), (4, "3s")),
}
"""The offset and the type of each, in NIfTI-1 and in NIfTI-2."""
_TYPES = {
    2: "u1",
    4: "i2",
    8: "i4",
    16: "f4",
    32: "c8",
    64: "f8",
    128: "u1",
    256: "i1",
    512: "u2",
    768: "u4",
    1024: "i8",
    1280: "u8",
    1792: "c16",
    2304: "u1",
}
_COLOURS = {128: 3, 2304: 4}
_LENGTHS = {1: ("m", 1e3), 3: ("µm", 1e-3)}
_SECONDS = {16: 1e-3, 24: 1e-6}

Header = dict[str, Any]


def open_file(path: Path, dimension: int | None = None) -> Source | None:
    """None for Analyze 7.5. A field of one slice is 2D, as in ITK, unless `dimension` is 3."""
    name, header = str(path), _read_header(_part(path, ".hdr"))
    _part(path, ".img")
    if header["magic"] not in (b"n+1", b"ni1", b"n+2", b"ni2"):
        return None
    rank, *lengths = header["dim"]
    if not 0 < rank <= 7 or min(lengths[:rank]) < 0:
        raise ValueError("its header has no valid size")
    if header["intent"] in _CIFTI:
        raise InputError(f"{path} is CIFTI, a table of values on surfaces. Give a NIfTI volume.")
    if header["datatype"] not in _TYPES:
        raise InputError(
            f"{path} has voxels of NIfTI's type {header['datatype']}, which cannot be read. "
            "Save it as integers or floats."
        )
    # Some writers leave 0 for the axes that they do not use.
    lengths = lengths[: min(rank, 2)] + [n or 1 for n in lengths[2:rank]] + [1] * (7 - rank)
    components, colours = math.prod(lengths[4:]), _COLOURS.get(header["datatype"], 1)
    is_flat = components > 1 and lengths[2:4] == [1, 1] and dimension != 3
    volumes, shape = split_series(tuple(lengths[: 2 if is_flat else min(rank, 4)][::-1]), name)
    unit, to_millimetres = _LENGTHS.get(header["units"] & 7, ("mm", 1.0))
    to_ras, doubt = _geometry(header, shape, name)
    grid = grid_from_ras(shape, np.diag([to_millimetres] * 3 + [1]) @ to_ras)
    kind = np.dtype(header["order"] + _TYPES[header["datatype"]])
    slope, intercept = np.nan_to_num(header["scale"], posinf=0, neginf=0).tolist()
    is_scaled = slope != 0 and (slope, intercept) != (1, 0) and colours == 1
    scaled = np.promote_types(kind, np.float32)

    def load() -> Scan:
        if components > 1 and (tool := _FOREIGN_FIELDS.get(header["intent_name"].split(b"\0")[0])):
            raise InputError(
                f"{path} is a field of {tool}, whose vectors do not mean what ITK's do. "
                "Convert it to a displacement field for ITK or ANTs."
            )
        values = _read_values(path, header, kind, math.prod(lengths) * colours)
        if is_scaled:
            values = values.astype(scaled, copy=False)
            values *= slope
            values += intercept
        voxels = np.moveaxis(values.reshape(components, volumes, *shape, colours), 0, -2)
        voxels = np.ascontiguousarray(voxels).reshape(volumes, *shape, -1)
        if header["intent"] == RAS_VECTORS and to_millimetres != 1:
            voxels = voxels * np.float32(to_millimetres)
        if doubt:
            notify(doubt)
        tell_of_shear(grid, name)
        scan = Scan(voxels, grid, name, timing=_timing(header) if volumes > 1 else (0.0, 1.0))
        return with_intent(scan, header["intent"])

    size = (scaled if is_scaled else kind).itemsize * components * colours
    title = f"NIfTI-{header['magic'][2:].decode()}"
    return Source(name, shape, load, volumes, size, path, kind=title, grid=grid, unit=unit)


def _part(path: Path, suffix: str) -> Path:
    """The header or the voxels of a pair of files. A .nii file is both."""
    bare = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if bare.suffix.lower() not in (".hdr", ".img") or bare.suffix.lower() == suffix:
        return path
    endings = (suffix, suffix + ".gz", suffix.upper(), suffix.upper() + ".GZ")
    names = [bare.with_name(bare.stem + ending) for ending in endings]
    if found := next((name for name in names if name.is_file()), None):
        return found
    raise InputError(f"{path} is half of a pair, and {names[0]} is missing. Copy both.")


def _is_zipped(path: Path) -> bool:
    # The voxels of a bare .img file may begin with any bytes.
    return path.suffix.lower() != ".img" and damage.start_of(path, 2) == streams.GZIP


def _read_header(path: Path) -> Header:
    start = b""
    for chunk in streams.chunks(path, "deflate" if _is_zipped(path) else "raw"):
        start += chunk
        if len(start) >= max(_HEADER_SIZES):
            break
    for order in "<>":
        size = struct.unpack_from(order + "i", start)[0]
        if size in _HEADER_SIZES and len(start) >= size:
            header: Header = {"order": order, "size": size}
            for field, places in _FIELDS.items():
                offset, code = places[_HEADER_SIZES.index(size)]
                values = struct.unpack_from(order + code, start, offset)
                header[field] = values if len(values) > 1 else values[0]
            return header
    raise ValueError("it does not start with a whole NIfTI header")


def _read_values(path: Path, header: Header, kind: np.dtype[Any], count: int) -> NDArray[Any]:
    file, skip = _part(path, ".img"), int(header["vox_offset"])
    if b"+" in header["magic"]:
        skip = max(skip, header["size"] + 4)
    encoding: streams.Encoding = "deflate" if _is_zipped(file) else "raw"
    return streams.read_values([file], kind, count, encoding, skip=skip)


def _timing(header: Header) -> tuple[float, float]:
    start, step = np.nan_to_num([header["toffset"], header["pixdim"][4]], posinf=0, neginf=0)
    seconds = _SECONDS.get(header["units"] & 56, 1.0)
    return float(start * seconds), float(abs(step) * seconds) or 1.0


def _qform(header: Header, steps: NDArray[np.float64]) -> Matrix:
    axis = np.array(header["quaternion"])
    rest = 1 - axis @ axis
    a, (b, c, d) = (0, axis / np.linalg.norm(axis)) if rest < 1e-7 else (np.sqrt(rest), axis)
    cross = np.array([[0, -d, c], [d, 0, -b], [-c, b, 0]])
    rotation = np.eye(3) + 2 * a * cross + 2 * cross @ cross
    handedness = -1 if header["pixdim"][0] < 0 else 1
    return affine_matrix(rotation * steps * (1, 1, handedness), header["qoffset"])


def _geometry(header: Header, shape: tuple[int, ...], name: str) -> tuple[Matrix, str]:
    """From indices to RAS, and what the user should know of the choice."""
    steps = np.abs(np.nan_to_num(header["pixdim"][1:4], posinf=0, neginf=0))
    steps[steps == 0] = 1
    has_qform, has_sform = (code > 0 for code in header["codes"])
    qform = _qform(header, steps) if has_qform else np.diag([*steps * RAS_TO_LPS, 1])
    sform = np.vstack([np.reshape(header["srows"], (3, 4)), [0, 0, 0, 1]])
    dimension = len(shape)
    scales = np.linalg.norm(sform[:3, :dimension], axis=0)
    if not has_sform or (has_qform and not (np.isfinite(sform).all() and scales.all())):
        return _in_plane(qform, dimension), ""
    doubt = ""
    if has_qform:
        by_sform, by_qform = (grid_from_ras(shape, form) for form in (sform, qform))
        gap = np.linalg.norm(by_sform.corners() - by_qform.corners(), axis=1).max()
        # A float32 quaternion near a half turn is only good to about a thousandth of a radian.
        span = np.linalg.norm(np.ptp(by_sform.corners(), axis=0))
        if gap > max(0.1 * steps[:dimension].min(), 2e-3 * span):
            is_sform = header["codes"][1] == _SCANNER and not is_sheared(by_sform)
            doubt = (
                f"The qform and the sform of {name} disagree by up to {gap:.3g} mm. The "
                f"{'sform' if is_sform else 'qform'} was used, as in ITK, ANTs and 3D Slicer. "
                "Other programs may use the other."
            )
            if not is_sform:
                return _in_plane(qform, dimension), doubt
    steps = steps[:dimension]
    if np.allclose(scales, steps, rtol=1e-5, atol=0):
        sform[:3, :dimension] *= steps / scales
    elif not np.allclose(scales, steps, rtol=1e-3, atol=0) and scales.all():
        # Scripts often save an identity matrix with a scanner's header.
        is_placeholder = np.array_equal(np.abs(sform[:3, :3]), np.eye(3))
        if is_placeholder:
            sform[:3, :dimension] *= steps
        sizes = (" x ".join(f"{step:.4g}" for step in each) for each in (scales, steps))
        doubt += (" " if doubt else "") + (
            "The voxels of {} measure {} by its sform, and {} by its pixdim. ".format(name, *sizes)
            + (
                "The sform is a bare identity, so pixdim was used, as in ITK."
                if is_placeholder
                else "The sform was used, as NIfTI prescribes, though ITK would use pixdim."
            )
        )
    return _in_plane(sform, dimension), doubt


def _in_plane(to_ras: Matrix, dimension: int) -> Matrix:
    """A 2D image keeps its pixel size, and as much of its orientation as the axial plane shows."""
    if dimension == 3:
        return to_ras
    flat, steps = to_ras.copy(), np.linalg.norm(to_ras[:3, :2], axis=0)
    seen = to_ras[:2, :2]
    if not abs(np.linalg.det(seen)) > 1e-3 * steps.prod():
        seen = -np.eye(2)
    flat[:2, :2] = seen / np.linalg.norm(seen, axis=0) * steps
    return flat


def tell_of_shear(grid: Grid, name: str) -> None:
    if grid.spacing.all() and is_sheared(grid):
        notify(
            f"{name} has a sheared header, which ITK refuses. The shear was kept: voxels lie "
            "where the header says."
        )


def with_intent(scan: Scan, intent: int) -> Scan:
    """With vectors in LPS, and tensors in our order."""
    dimension = scan.grid.dimension
    if intent == RAS_VECTORS and scan.channels in (2, 3):
        signs = RAS_TO_LPS[: scan.channels].astype(np.float32)
        return replace(scan, voxels=scan.voxels * signs, meaning="vectors")
    if intent == LPS_VECTORS and scan.channels == dimension:
        return replace(scan, meaning="maybe vectors")
    if intent == _SYMMETRIC_MATRIX and scan.channels == tensors.COMPONENTS[dimension]:
        voxels = scan.voxels.take(_LOWER_TRIANGLE, -1) if dimension == 3 else scan.voxels
        # NIfTI names no frame. ANTs, DTI-TK and DIPY all use the voxel axes.
        return replace(scan, voxels=voxels, meaning="tensors", along_voxel_axes=True)
    return scan


def as_nibabel_takes_it(scan: Scan) -> tuple[NDArray[Any], Matrix]:
    """The voxels with x first, and the matrix from their indices to RAS."""
    dimension = scan.grid.dimension
    to_lps = np.eye(4)
    to_lps[:dimension, :dimension] = scan.grid.axes[:, ::-1]
    to_lps[:dimension, 3] = scan.grid.to_physical[:-1, -1]
    array = (scan.voxels if dimension == 3 else scan.voxels[:, None]).transpose(3, 2, 1, 0, 4)
    if scan.channels == 1:
        array = array[..., 0] if scan.volumes > 1 else array[..., 0, 0]
    return array, np.diag([*RAS_TO_LPS, 1.0]) @ to_lps


def write_with_nibabel(scan: Scan, path: Path, intent: int = LPS_VECTORS) -> None:
    """For what ITK cannot write: sheared grids, tensors and RAS vectors."""
    import nibabel

    array, to_ras = as_nibabel_takes_it(tensors.in_frame(scan, along_voxel_axes=True))
    parameters: tuple[int, ...] = ()
    if scan.meaning == "tensors":
        intent, parameters = _SYMMETRIC_MATRIX, (scan.grid.dimension,)
        array = array[..., _LOWER_TRIANGLE] if scan.grid.dimension == 3 else array
    elif scan.channels > 1 and intent == RAS_VECTORS:
        array = array * RAS_TO_LPS[: scan.channels].astype(array.dtype)
    elif scan.channels == 1 and scan.volumes == 1 and scan.grid.dimension == 2:
        array = array[..., 0]
    is_long = max(array.shape) > np.iinfo(np.int16).max
    kind = nibabel.Nifti2Image if is_long else nibabel.Nifti1Image
    image = kind(array, to_ras, dtype=array.dtype)
    image.set_sform(image.affine, "scanner")
    if not is_sheared(scan.grid):
        image.set_qform(image.affine, "scanner")
    image.header.set_xyzt_units("mm", "sec")
    image.header["toffset"], image.header["pixdim"][4] = scan.timing
    if scan.channels > 1:
        image.header.set_intent(intent, parameters)
    nibabel.save(image, path)


def needs_nibabel(scan: Scan) -> bool:
    is_long = max(scan.voxels.shape) > np.iinfo(np.int16).max
    is_flat_series = scan.volumes > 1 and scan.grid.dimension == 2
    return is_long or is_flat_series or scan.meaning == "tensors" or is_sheared(scan.grid)


def require_whole(path: Path, voxel_bytes: int) -> None:
    """Refuse a file just written that is too short for its voxels."""
    file = _part(path, ".img")
    if _is_zipped(file):
        length = sum(map(len, streams.chunks(file, "deflate")))
    else:
        length = file.stat().st_size
    if length < voxel_bytes + _read_header(_part(path, ".hdr"))["vox_offset"]:
        raise damage.cut_short(path)
