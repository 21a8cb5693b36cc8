"""Opening whatever the user gives as an image, and writing images."""

from __future__ import annotations

import itertools
import math
import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError, OutputError, TooLargeError
from itk_regext._foundation.grid import Grid
from itk_regext._io import (
    damage,
    dicom,
    itk_files,
    libraries,
    limits,
    metaimage,
    minc,
    nibabel_images,
    nifti,
    nrrd,
    output,
    pictures,
    slices,
    tiff,
)
from itk_regext._io.chunked import ome_zarr
from itk_regext._io.notices import notify, reason
from itk_regext._io.paths import PathLike, require_file, split_endings
from itk_regext._io.scan import Scan, Source, is_sheared

_FORMATS = {
    "NiftiImageIO": (".nii", ".nii.gz", ".hdr", ".img", ".img.gz"),
    "NrrdImageIO": (".nrrd", ".nhdr"),
    "MetaImageIO": (".mha", ".mhd"),
    "nibabel": (".mgz", ".mgh"),
    "MINCImageIO": (".mnc",),
    "GiplImageIO": (".gipl", ".gipl.gz"),
    "VTKImageIO": (".vtk",),
    "TIFFImageIO": (".tif", ".tiff"),
    "PNGImageIO": (".png",),
    "JPEGImageIO": (".jpg", ".jpeg"),
    "BMPImageIO": (".bmp",),
}
_PICTURES = ("TIFFImageIO", "PNGImageIO", "JPEGImageIO", "BMPImageIO")
_WITHOUT_ORIENTATION = (*_PICTURES, "VTKImageIO", "GiplImageIO")
_TYPES = {
    "nibabel": ("uint8", "int16", "int32", "float32"),
    "GiplImageIO": ("uint8", "int8", "uint16", "int16", "float32", "float64"),
    "MINCImageIO": ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"),
    "TIFFImageIO": ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"),
}
"""Of the formats for volumes that do not hold every type."""
_OTHER_FILES = {
    (".stl", ".ply", ".obj", ".gii", ".vtp", ".vtu"): "a surface. Carry it with `regext points`",
    (".czi", ".nd2", ".lif", ".oir", ".vsi", ".ims", ".mrxs"): (
        "in a microscope maker's own format. Convert it to OME-TIFF, as Bio-Formats' bfconvert does"
    ),
    (".vti",): "in VTK's XML format. Save it as a legacy .vtk file, or as MetaImage",
    (".mif", ".mif.gz", ".mih"): "in MRtrix's format. Convert it to NIfTI with mrconvert",
    (".zip", ".tar", ".tgz", ".tar.gz", ".7z", ".mrb"): "an archive. Unpack it",
    (".npy", ".npz"): "an array, which has no geometry. In Python, pass what `numpy.load` gives",
}


def open_image(image: Any, role: str = "the image", like: Grid | None = None) -> Source:
    """The header of a path or an image. `role` names it in messages.

    What has no geometry of its own lies on `like`: arrays, contours, and pictures of its shape.
    """
    if isinstance(image, str | os.PathLike):
        return _open_path(image, like)
    if isinstance(image, Scan):
        return Source.holding(image)
    if isinstance(image, sitk.Image):
        return libraries.open_sitk(image, role)
    if isinstance(image, np.ndarray):
        return libraries.open_array(image, role, like)
    if libraries.is_itk(image):
        return Source.holding(libraries.from_itk(image, role))
    if hasattr(image, "dataobj") and hasattr(image, "affine"):
        return nibabel_images.open_object(image, role)
    raise InputError(
        f"Cannot use a {type(image).__name__} as {role}. Give a path, a NumPy array, "
        "or an image of SimpleITK, ITK or nibabel."
    )


def read_image(image: Any, role: str = "the image", like: Grid | None = None) -> Scan:
    return read_source(open_image(image, role, like))


def read_source(source: Source) -> Scan:
    limits.require_room("reading it", 2 * source.bytes, source)
    return source.read()


def format_of(path: Path) -> str:
    """The format of the extension, in any case, by ITK's name; empty if we cannot write it."""
    name = path.name.lower()
    return next((io for io, endings in _FORMATS.items() if name.endswith(endings)), "")


def _open_path(text: PathLike, like: Grid | None) -> Source:
    if not os.fspath(text):
        raise InputError("An image's path is empty. Give a file or a DICOM folder.")
    path, endings = split_endings(text)
    use_dpi = "dpi" in endings
    numbers = [int(ending) for ending in endings if ending != "dpi"]
    choice = numbers[0] if numbers else None
    is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on too long a name)
    if is_folder and ome_zarr.is_store(path):
        source, numbers = ome_zarr.open_store(path, numbers).as_source(), []
    elif is_folder:
        source = _open_folder(path, choice, like, use_dpi)
    else:
        source = _open_file(path, choice, like, use_dpi)
    for number in numbers[1:]:
        source = source.chosen(number)
    if source.unit == "pixels" and like is not None and like.shape == source.shape:
        unsized = source
        return replace(source, load=lambda: replace(unsized.load(), grid=like), grid=like)
    return source


def _open_folder(folder: Path, choice: int | None, like: Grid | None, use_dpi: bool) -> Source:
    entries = list(itertools.islice(folder.rglob("*"), limits.MAX_DICOM_FILES + 1))
    if len(entries) > limits.MAX_DICOM_FILES:
        raise TooLargeError(
            f"{folder} holds more than {limits.MAX_DICOM_FILES:,} files. Give one series' folder."
        )
    files = sorted(filter(Path.is_file, entries), key=str)
    if source := dicom.open_files(files, folder, choice, like):
        return source
    if runs := slices.runs_among([path for path in files if path.parent == folder]):
        opener = partial(_open_file, choice=None, like=None, use_dpi=use_dpi)
        return slices.open_folder(folder, runs, choice, opener)
    raise InputError(
        f"{folder} is a folder with no DICOM images or numbered pictures in it. "
        "Give an image's file."
    )


def _open_file(path: Path, choice: int | None, like: Grid | None, use_dpi: bool) -> Source:
    require_file(path)
    start = damage.start_of(path, 512)
    may_be_dicom = start[128:132] == b"DICM" or not format_of(path)
    # The voxels of a pair of files may start with any bytes.
    start = b"" if path.suffix.lower() == ".img" else start
    with damage.blamed_on(path):
        source = dicom.open_files([path], path, choice, like) if may_be_dicom else None
        if source is None and start.startswith(tiff.MARKS):
            source = tiff.open_file(path, choice, use_dpi=use_dpi)
        if source is None:
            source = _open_lone_image(path, start, like, use_dpi)
            source = source if choice is None else source.chosen(choice)
    opened = source

    def load() -> Scan:
        with damage.blamed_on(path):
            return opened.load()

    return replace(source, load=load)


def _open_lone_image(path: Path, start: bytes, like: Grid | None, use_dpi: bool) -> Source:
    """By the first bytes where the format has a mark, and else by the extension."""
    known, name = format_of(path), path.name.lower()
    if kind := pictures.format_in(start):
        return pictures.open_file(path, kind, use_dpi=use_dpi)
    if known not in ("", "MetaImageIO", "VTKImageIO") or name.endswith(".dcm"):
        _refuse_text(path, start)
    if known in ("NrrdImageIO", "MetaImageIO", "VTKImageIO") and re.match(
        rb"[^\r\n]*\r[^\n]", start
    ):
        raise InputError(f"The lines of {path} end in a lone CR. Save it with LF or CR LF.")
    if start.startswith(nrrd.MAGIC) or known == "NrrdImageIO":
        return nrrd.open_file(path)
    if known == "NiftiImageIO" or name.endswith(".hdr.gz"):
        source = nifti.open_file(path, like.dimension if like else None)
        return source or itk_files.open_file(path, "NiftiImageIO")
    if known == "MetaImageIO":
        return metaimage.open_file(path)
    if name.endswith((".mnc", ".mnc.gz", ".mnc2")):
        return minc.open_file(path)
    if known == "VTKImageIO" and re.search(rb"(?i)DATASET\s+(POLYDATA|\w*STRUCTURED_GRID)", start):
        raise InputError(f"{path} is a mesh, and no image. Carry it with `regext points`.")
    if known == "VTKImageIO" and re.search(rb"(?i)DATASET\s+RECTILINEAR", start):
        raise InputError(f"{path} is a rectilinear grid. Resample it to an image, as ParaView can.")
    if known in ("VTKImageIO", "GiplImageIO"):
        return itk_files.open_file(path, known)
    if nibabel_images.is_for_nibabel(path):
        return nibabel_images.open_file(path)
    for endings, advice in _OTHER_FILES.items():
        if name.endswith(endings):
            raise InputError(f"{path} is {advice}.")
    if known or name.endswith(".dcm"):
        raise damage.cut_short(path)
    if image_io := itk_files.reader_for(path):
        return itk_files.open_file(path, image_io)
    raise InputError(
        f"{path} is not an image in a known format. Give NIfTI, NRRD, MetaImage, MGZ, MINC, "
        "DICOM, OME-Zarr, TIFF, PNG or JPEG."
    )


def _refuse_text(path: Path, start: bytes) -> None:
    """Such as the header of ENVI or Interfile, a pointer of Git LFS, or a web page."""
    if re.fullmatch(rb"[\t\n\r -~]{16,}", start) and not start.startswith(nrrd.MAGIC):
        line = start.decode().strip().partition("\n")[0].strip()[:60]
        raise InputError(
            f"{path} is not what its extension says, but text that starts with {line!r}. If it "
            "stands for a download, fetch the image. If it is another format's header, convert it."
        )


def check_image_path(path: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse a place or a format that `write_image` would refuse."""
    if not format_of(Path(path)):
        raise OutputError(
            f"Cannot tell the format of {path}. End its name in .nii.gz, .nrrd, .mha, .mgz, "
            ".tif or .png."
        )
    return output.check_file(path, overwrite=overwrite)


def write_image(image: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write any image that `open_image` takes, whole or not at all."""
    path = check_image_path(path, overwrite=overwrite)
    scan = _fit_for(path, open_image(image).read())
    _tell_what_is_lost(path, scan)
    with output.new_file(path, overwrite=overwrite) as draft:
        write_scan(scan, draft)


def tell_if_position_is_lost(path: Path, grid: Grid) -> None:
    _, origin, _, direction = grid.itk_header()
    is_turned = not np.allclose(direction, np.eye(len(origin)).ravel())
    if is_turned or (any(origin) and format_of(path) in _PICTURES):
        notify(f"{path} cannot hold the image's position. Write NIfTI or NRRD to keep it.")


def _tell_what_is_lost(path: Path, scan: Scan) -> None:
    image_io = format_of(path)
    if scan.segments and image_io != "NrrdImageIO":
        notify(f"{path} cannot hold the segments' names. Write a .seg.nrrd file to keep them.")
    if image_io in _WITHOUT_ORIENTATION:
        tell_if_position_is_lost(path, scan.grid)
    if image_io in ("JPEGImageIO", "BMPImageIO") and not np.allclose(scan.grid.spacing, 1):
        notify(f"{path} cannot hold the pixels' size. Write .tif or .png to keep it.")
    if scan.meaning == "tensors" and image_io not in ("NiftiImageIO", "NrrdImageIO"):
        notify(f"{path} cannot mark its values as tensors. Write NIfTI or NRRD.")
    if image_io == "NiftiImageIO" and is_sheared(scan.grid):
        notify(f"The shear was kept in {path}, so ITK will refuse it. It reads .nrrd and .mha.")


def _fit_for(path: Path, scan: Scan) -> Scan:
    """The scan in a type that the format holds."""
    image_io, voxels = format_of(path), scan.voxels
    if image_io in ("nibabel", "GiplImageIO") and scan.channels > 1:
        raise OutputError(f"{path} cannot hold {scan.channels} channels. Write .nii.gz or .nrrd.")
    if image_io in _TYPES:
        return replace(scan, voxels=_in_one_of(_TYPES[image_io], voxels, path))
    if image_io in _PICTURES:
        if scan.volumes * scan.grid.voxels > math.prod(scan.grid.shape[-2:]):
            raise OutputError(f"{path} cannot hold a volume. Write .nii.gz, .nrrd or .tif.")
        types = ["uint8", "uint16"] if image_io == "PNGImageIO" else ["uint8"]
    else:
        return scan
    rounded = np.rint(voxels) if voxels.dtype.kind == "f" else voxels
    # Fractions of a grey level may go, but not an image that runs from 0 to 1.
    is_coarse = np.ptp(rounded) < 16 and not np.array_equal(rounded, voxels)
    for kind in sorted(types, key=lambda kind: kind != voxels.dtype.name):
        if (
            np.iinfo(kind).min <= rounded.min() <= rounded.max() <= np.iinfo(kind).max
            and not is_coarse
        ):
            return replace(scan, voxels=rounded.astype(kind))
    raise _out_of_range(path, voxels)


def _in_one_of(types: tuple[str, ...], voxels: NDArray[Any], path: Path) -> NDArray[Any]:
    """Whole numbers stay exact, since they may be labels."""
    if voxels.dtype.name in types:
        return voxels
    if voxels.dtype.kind == "f":
        return voxels.astype(np.float32)
    for kind in types:
        if np.array_equal(converted := voxels.astype(kind), voxels):
            return converted
    raise _out_of_range(path, voxels)


def _out_of_range(path: Path, voxels: NDArray[Any]) -> OutputError:
    return OutputError(
        f"{path} cannot hold values from {voxels.min():g} to {voxels.max():g}. "
        "Write .nii.gz or .nrrd."
    )


def write_scan(scan: Scan, path: Path) -> None:
    """Write straight to `path`, which should lie in a draft. Any failure is an `OSError`."""
    image_io = format_of(path)
    if image_io == "nibabel":
        nibabel_images.write_mgh(scan, path)
    elif image_io == "NiftiImageIO" and nifti.needs_nibabel(scan):
        nifti.write_with_nibabel(scan, path)
    elif image_io == "NrrdImageIO":
        nrrd.write(scan, path)
    elif image_io == "TIFFImageIO":
        tiff.write(scan, path)
    else:
        scan = minc.as_itk_writes_it(scan) if image_io == "MINCImageIO" else scan
        _write_with_itk(scan, path, image_io)


def _write_with_itk(scan: Scan, path: Path, image_io: str) -> None:
    # Some of ITK's writers know their extensions only in lower case.
    ending = next(each for each in _FORMATS[image_io] if path.name.lower().endswith(each))
    written = path.with_name(path.name[: -len(ending)] + ending)
    try:
        itk_files.write(scan, written, image_io)
        # ITK does not always notice a full disk.
        if image_io == "NiftiImageIO":
            with damage.blamed_on(written):
                nifti.require_whole(written, scan.voxels.nbytes)
        elif image_io == "MetaImageIO":
            _open_file(written, None, None, use_dpi=False).load()
        else:
            damage.require_whole(written, image_io, scan.voxels.nbytes)
    except InputError:
        raise OSError("the file came out short, so the disk may be full") from None
    except RuntimeError as error:
        raise OSError(reason(error)) from None
    written.rename(path)
