"""Opening whatever the user gives as an image, and writing images."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError, OutputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage, dicom, libraries, limits, nifti, output
from itk_regext._io.notices import notify, reason
from itk_regext._io.paths import PathLike, require_file, split_choice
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
_MARKS = {"PNGImageIO": b"\x89PNG", "JPEGImageIO": b"\xff\xd8\xff"}
_WITHOUT_ORIENTATION = (*_PICTURES, "VTKImageIO", "GiplImageIO")


def open_image(image: Any, role: str = "the image", like: Grid | None = None) -> Source:
    """The header of a path or an image. `role` names it in messages, and arrays lie on `like`."""
    if isinstance(image, str | os.PathLike):
        return _open_path(image)
    if isinstance(image, Scan):
        return Source.holding(image)
    if isinstance(image, sitk.Image):
        return libraries.open_sitk(image, role)
    if isinstance(image, np.ndarray):
        return libraries.open_array(image, role, like)
    if libraries.is_itk(image):
        return Source.holding(libraries.from_itk(image, role))
    if hasattr(image, "dataobj") and hasattr(image, "affine"):
        return nifti.from_nibabel(image, role)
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
    """ITK's reader for the extension, in any case; empty if we do not know it."""
    name = path.name.lower()
    return next((io for io, endings in _FORMATS.items() if name.endswith(endings)), "")


def _open_path(text: PathLike) -> Source:
    if not os.fspath(text):
        raise InputError("An image's path is empty. Give a file or a DICOM folder.")
    path, choice = split_choice(text)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return dicom.open_folder(path, choice)
    require_file(path)
    source = _open_file(path)
    return source if choice is None else source.chosen(choice)


def _picture_format(path: Path) -> str:
    with path.open("rb") as stream:
        start = stream.read(4)
    is_picture = format_of(path) in _PICTURES
    return next((io for io, mark in _MARKS.items() if is_picture and start.startswith(mark)), "")


def _open_file(path: Path) -> Source:
    known = _picture_format(path) or format_of(path)
    damage.require_whole(path, known)
    # ITK's own search is left the rest: it misses .MHA, and takes a JPEG named .png for a PNG.
    if known in ("", "NiftiImageIO"):
        image_io = libraries.image_io_for(path)
    else:
        image_io = "" if known == "nibabel" else known
    if image_io:
        try:
            return _open_with_itk(path, image_io)
        except RuntimeError as error:
            if image_io in _PICTURES and (source := _open_with_pillow(path)):
                return source
            if image_io != "NiftiImageIO":
                raise _unreadable(path, error) from None
    if source := nifti.open_with_nibabel(path):
        return source
    if known or path.suffix.lower() == ".dcm":
        raise damage.cut_short(path)
    raise InputError(
        f"{path} is not an image in a known format. Give NIfTI, NRRD, MetaImage, MGZ, DICOM, "
        "TIFF, PNG or JPEG."
    )


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {path}: it may be truncated or damaged, or lack its data file "
        f"({reason(error)}). Copy or export it again."
    )


def _read_header(path: Path, image_io: str) -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(image_io)
    reader.SetFileName(str(path))
    with libraries.guard_for(image_io):
        reader.ReadImageInformation()
    return reader


def _open_with_itk(path: Path, image_io: str) -> Source:
    reader = _read_header(path, image_io)
    volumes, shape = libraries.split_series(reader.GetSize()[::-1], str(path))
    size = libraries.voxel_bytes(reader.GetPixelID(), reader.GetNumberOfComponents())

    def load() -> Scan:
        damage.require_whole(path, image_io, size * volumes * math.prod(shape))
        try:
            with libraries.guard_for(image_io):
                scan = libraries.from_sitk(reader.Execute(), str(path))
        except RuntimeError as error:
            raise _unreadable(path, error) from None
        if image_io == "NiftiImageIO":
            return nifti.checked(scan, path, reader)
        return _without_false_colour(scan) if image_io in _PICTURES else scan

    return Source(str(path), shape, load, volumes, size, path)


def _open_with_pillow(path: Path) -> Source | None:
    """For the modes that SimpleITK lacks, such as grey with alpha."""
    import PIL.Image

    try:
        with PIL.Image.open(path) as picture:
            if picture.mode not in ("1", "LA", "PA", "CMYK") or getattr(picture, "n_frames", 1) > 1:
                return None
            colours = np.array(picture.convert("RGB"))
    except Exception:  # ITK's own complaint is the one to pass on.
        return None
    scan = Scan.of(colours, Grid.unit(colours.shape[:2]), name=str(path))
    return Source.holding(_without_false_colour(scan))


def _without_false_colour(scan: Scan) -> Scan:
    """Many grey pictures are stored as RGB, or with an alpha channel."""
    colours = scan.voxels[..., : 3 if scan.channels > 2 else 1]
    if 1 < scan.channels <= 4 and (colours == colours[..., :1]).all():
        return replace(scan, voxels=np.ascontiguousarray(colours[..., :1]))
    return scan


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


def _tell_what_is_lost(path: Path, scan: Scan) -> None:
    image_io = format_of(path)
    if scan.segments and image_io != "NrrdImageIO":
        notify(f"{path} cannot hold the segments' names. Write a .seg.nrrd file to keep them.")
    if image_io in _WITHOUT_ORIENTATION:
        _, origin, _, direction = scan.grid.itk_header()
        is_turned = not np.allclose(direction, np.eye(len(origin)).ravel())
        if is_turned or (any(origin) and image_io in _PICTURES):
            notify(f"{path} cannot hold the image's position. Write NIfTI or NRRD to keep it.")
    if image_io == "NiftiImageIO" and is_sheared(scan.grid):
        notify(f"The shear was kept in {path}, so ITK will refuse it. It reads .nrrd and .mha.")


def _fit_for(path: Path, scan: Scan) -> Scan:
    """The scan in a type that the format holds."""
    image_io, voxels = format_of(path), scan.voxels
    if image_io not in _PICTURES or (image_io == "TIFFImageIO" and voxels.dtype == np.float32):
        return scan
    if image_io != "TIFFImageIO" and scan.volumes * scan.grid.voxels > math.prod(
        scan.grid.shape[-2:]
    ):
        raise OutputError(f"{path} cannot hold a volume. Write .nii.gz, .nrrd or .tif.")
    if image_io == "TIFFImageIO" and voxels.dtype.itemsize <= 2:
        return scan
    types = ["uint8", "uint16"] if image_io in ("PNGImageIO", "TIFFImageIO") else ["uint8"]
    rounded = np.rint(voxels) if voxels.dtype.kind == "f" else voxels
    # Fractions of a grey level may go, but not an image that runs from 0 to 1.
    is_coarse = np.ptp(rounded) < 16 and not np.array_equal(rounded, voxels)
    for kind in sorted(types, key=lambda kind: kind != voxels.dtype.name):
        if rounded.min() >= 0 and rounded.max() <= np.iinfo(kind).max and not is_coarse:
            return replace(scan, voxels=rounded.astype(kind))
    raise OutputError(
        f"{path} cannot hold values from {voxels.min():g} to {voxels.max():g}. "
        "Write .nii.gz or .nrrd."
    )


def write_scan(scan: Scan, path: Path) -> None:
    """Write straight to `path`, which should lie in a draft. Any failure is an `OSError`."""
    image_io = format_of(path)
    if image_io == "nibabel" or (image_io == "NiftiImageIO" and is_sheared(scan.grid)):
        fits = scan.voxels.dtype.name in ("uint8", "int16", "uint16", "int32", "float32")
        if image_io == "nibabel" and (scan.channels > 1 or not fits):
            raise OSError(f"MGZ cannot hold {scan.channels} channel(s) of {scan.voxels.dtype}")
        nifti.write_with_nibabel(scan, path)
        return
    # Some of ITK's writers know their extensions only in lower case.
    ending = next(each for each in _FORMATS[image_io] if path.name.lower().endswith(each))
    written = path.with_name(path.name[: -len(ending)] + ending)
    writer = sitk.ImageFileWriter()
    writer.SetImageIO(image_io)
    writer.SetFileName(str(written))
    if ending in (".nrrd", ".mha"):
        writer.UseCompressionOn()
        writer.SetCompressionLevel(1)
    try:
        with libraries.guard_for(image_io):
            writer.Execute(libraries.to_sitk(scan))
        # ITK does not always notice a full disk.
        if image_io == "NiftiImageIO":
            nifti.check_voxels(written, _read_header(written, image_io))
        else:
            damage.require_whole(written, image_io, scan.voxels.nbytes)
    except InputError:
        raise OSError("the file came out short, so the disk may be full") from None
    except RuntimeError as error:
        raise OSError(reason(error)) from None
    written.rename(path)
