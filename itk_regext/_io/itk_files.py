"""The formats that ITK's own readers and writers handle for us."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itk_regext._foundation.grid import Grid
from itk_regext._io import damage, libraries, windows
from itk_regext._io.isolation import isolated
from itk_regext._io.scan import Scan, Source

_TITLES = {"NiftiImageIO": "Analyze 7.5", "GiplImageIO": "GIPL"}
_MILLIMETRES_IN_ANGSTROM = 1e-7


def reader_for(path: Path) -> str:
    """The name of ITK's reader for a file, or nothing."""
    return isolated(partial(_reader_for, str(path)), path)


def _reader_for(name: str) -> str:
    return sitk.ImageFileReader.GetImageIOFromFileName(name)


def _reader(name: str, image_io: str) -> sitk.ImageFileReader:
    made = sitk.ImageFileReader()
    made.SetImageIO(image_io)
    made.SetFileName(name)
    return made


def _read_header(name: str, image_io: str) -> tuple[tuple[int, ...], int]:
    header = _reader(name, image_io)
    header.ReadImageInformation()
    size = libraries.voxel_bytes(header.GetPixelID(), header.GetNumberOfComponents())
    return header.GetSize(), size


def _read_voxels(name: str, image_io: str) -> Scan:
    return libraries.from_sitk(_reader(name, image_io).Execute(), name)


def open_file(path: Path, image_io: str) -> Source:
    name = str(path)
    damage.require_whole(path, image_io)
    lengths, size = isolated(partial(_read_header, name, image_io), path)
    volumes, shape = libraries.split_series(lengths[::-1], name)
    is_mrc = image_io == "MRCImageIO"

    def load() -> Scan:
        total = size * math.prod(lengths)
        damage.require_whole(path, image_io, total)
        scan = isolated(partial(_read_voxels, name, image_io), path, total)
        if is_mrc:
            scale = np.diag([*[_MILLIMETRES_IN_ANGSTROM] * len(shape), 1])
            return replace(scan, grid=Grid(shape, scale @ scan.grid.to_physical))
        return scan

    kind = _TITLES.get(image_io, image_io.removesuffix("ImageIO"))
    return Source(name, shape, load, volumes, size, path, kind=kind, unit="Å" if is_mrc else "mm")


def write(scan: Scan, path: Path, image_io: str) -> None:
    writer = sitk.ImageFileWriter()
    writer.SetImageIO(image_io)
    writer.SetFileName(str(path))
    if path.suffix == ".mha":
        writer.UseCompressionOn()
        writer.SetCompressionLevel(1)
    with libraries.guard_for(image_io), windows.utf8_names():
        writer.Execute(libraries.to_sitk(scan))
