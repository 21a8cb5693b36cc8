"""The DICOM headers behind an image: whose it is, and in which frame of reference it lies."""

from __future__ import annotations

import itertools
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, apply_matrix
from itk_regext._io import images, limits, windows
from itk_regext._io.paths import split_choice

Headers = list[Any]
"""pydicom's datasets of one series, without their pixels. Empty for an image of another format."""


def headers_of(given: str | None, grid: Grid) -> Headers:
    """The series at a path that was read as an image on `grid`."""
    if not given:
        return []
    path, _ = split_choice(given)
    if not path.is_dir():
        header = None if images.format_of(path) else _header(path)
        return [] if header is None else [header]
    series = defaultdict(list)
    for file in sorted(itertools.islice(path.rglob("*"), limits.MAX_DICOM_FILES)):
        if (header := _header(file)) is not None:
            series[header.SeriesInstanceUID].append(header)
    if len(series) < 2:
        return next(iter(series.values()), [])
    placed = ([each for each in headers if _lies_on(each, grid)] for headers in series.values())
    candidates = [headers for headers in placed if headers]
    if len(candidates) > 1:
        voxels = images.read_image(given).voxels[0]
        candidates = [headers for headers in candidates if _shows(headers, voxels, grid)]
    if len(candidates) != 1:
        raise InputError(
            f"Cannot tell which of the {len(series)} series in {path} was registered. Copy that "
            "series to a folder of its own, and give that."
        )
    return candidates[0]


def _header(path: Path) -> Any:
    """None for whatever is not a DICOM image."""
    import pydicom

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            start = stream.read(132)
            if start[128:] != b"DICM" and start[:2] not in (b"\x02\x00", b"\x08\x00"):
                return None
            warnings.simplefilter("ignore")
            header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
            needed = ("Rows", "SOPClassUID", "SOPInstanceUID", "SeriesInstanceUID")
            return header if all(header.get(key) for key in needed) else None
    except Exception:  # A stray file can fail in any way.
        return None


def _first_voxel(header: Any, grid: Grid) -> np.ndarray | None:
    """Its index in `grid`. None for a file with several frames."""
    position = header.get("ImagePositionPatient")
    if not position or int(header.get("NumberOfFrames") or 1) > 1:
        return None
    return apply_matrix(grid.to_index, [float(each) for each in position])


def _lies_on(header: Any, grid: Grid) -> bool:
    if grid.dimension != 3 or (header.Rows, header.get("Columns")) != grid.shape[1:]:
        return False
    index = _first_voxel(header, grid)
    return index is None or (-0.5 < index[0] < grid.shape[0] - 0.5 and abs(index[1:]).max() < 0.5)


def _shows(headers: Headers, voxels: np.ndarray, grid: Grid) -> bool:
    """Whether a series has the image's values, judged by its middle and its first slice."""
    for header in (headers[len(headers) // 2], headers[0]):
        index = _first_voxel(header, grid)
        try:
            with windows.utf8_names():
                image = sitk.ReadImage(header.filename, imageIO="GDCMImageIO")
        except RuntimeError:
            return False
        stored = sitk.GetArrayViewFromImage(image)
        if index is None:
            return bool(np.isclose(stored.mean(), voxels.mean(), rtol=1e-4))
        if abs(index[0] - round(index[0])) < 0.05:
            return bool(np.allclose(stored.ravel(), voxels[round(index[0])].ravel(), rtol=1e-4))
    return False


def frame_of(headers: Headers) -> str | None:
    return (str(headers[0].get("FrameOfReferenceUID") or "") or None) if headers else None
