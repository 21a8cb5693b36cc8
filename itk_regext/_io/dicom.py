"""Folders of DICOM files. Slices are placed by their positions, never by their names."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError, TooLargeError
from itk_regext._foundation.grid import Grid, Points
from itk_regext._io import damage, limits
from itk_regext._io.libraries import from_sitk, image_io_for
from itk_regext._io.notices import notify, reason
from itk_regext._io.paths import require_plain_name
from itk_regext._io.scan import Scan, Source, is_sheared, size_text

_SERIES, _DESCRIPTION, _MODALITY, _INSTANCE = "0020|000e", "0008|103e", "0008|0060", "0020|0013"
_MOST_LISTED = 30
_PIXEL_ROWS_TAG = b"\x28\x00\x10\x00"


@dataclass(frozen=True)
class _File:
    path: Path
    grid: Grid
    channels: int
    series: str
    title: str
    instance: int

    @property
    def origin(self) -> Points:
        return np.array(self.grid.to_physical[:-1, -1], np.float64)

    @property
    def height(self) -> float:
        """Its position across the slices."""
        return float(self.origin @ self.grid.axes[:, 0] / self.grid.spacing[0])


def open_folder(folder: Path, choice: int | None) -> Source:
    paths = list(itertools.islice(folder.rglob("*"), limits.MAX_DICOM_FILES + 1))
    if len(paths) > limits.MAX_DICOM_FILES:
        raise TooLargeError(
            f"{folder} holds more than {limits.MAX_DICOM_FILES:,} files. Give one series' folder."
        )
    files = [file for path in sorted(paths) if path.is_file() and (file := _describe(path))]
    stacks = _stacks(files)
    if not stacks:
        raise InputError(f"{folder} is a folder with no DICOM images in it. Give an image's file.")
    if (choice is None and len(stacks) > 1) or (choice or 0) >= len(stacks):
        choices = "".join(
            f"\n  {folder}@{number}  {stack[0].title}, {size_text(_shape(stack))}"
            for number, stack in enumerate(stacks[:_MOST_LISTED])
        )
        if len(stacks) > _MOST_LISTED:
            choices += f"\n  and so on, up to {folder}@{len(stacks) - 1}"
        raise InputError(f"{folder} holds {len(stacks)} DICOM series. Choose one:{choices}")
    stack = stacks[choice or 0]
    name = str(folder) if choice is None else f"{folder}@{choice}"
    size = 4 * stack[0].channels
    return Source(name, _shape(stack), lambda: _read(stack, name), 1, size, folder)


def _shape(stack: list[_File]) -> tuple[int, ...]:
    frames, *plane = stack[0].grid.shape
    return (frames * len(stack), *plane)


def _describe(path: Path) -> _File | None:
    """None for a stray file, and for DICOM files that hold no image."""
    reader = sitk.ImageFileReader()
    try:
        with path.open("rb") as stream:
            start = stream.read(2**16)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
    has_preamble = start[128:132] == b"DICM"
    if not has_preamble and start[:2] not in (b"\x02\x00", b"\x08\x00"):
        return None
    require_plain_name(path)
    if image_io_for(path) != "GDCMImageIO":
        if has_preamble and _PIXEL_ROWS_TAG in start and path.name.upper() != "DICOMDIR":
            raise damage.cut_short(path)
        return None
    reader.SetImageIO("GDCMImageIO")
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None

    def tag(key: str) -> str:
        text = reader.GetMetaData(key) if reader.HasMetaDataKey(key) else ""
        return "".join(filter(str.isprintable, text)).strip()

    return _File(
        path,
        Grid.from_itk(
            reader.GetSize(), reader.GetOrigin(), reader.GetSpacing(), reader.GetDirection()
        ),
        reader.GetNumberOfComponents(),
        tag(_SERIES),
        f"{tag(_MODALITY)} {tag(_DESCRIPTION)}".strip(),
        int(tag(_INSTANCE)) if tag(_INSTANCE).isdigit() else 0,
    )


def _stacks(files: list[_File]) -> list[list[_File]]:
    """Split by series, then by layout (a scout among the slices), then by repeat (time, echo)."""
    series: dict[str, list[list[_File]]] = defaultdict(list)
    for file in sorted(files, key=lambda file: (file.series, file.instance)):
        groups = series[file.series]
        group = next((group for group in groups if _alike(group[0], file)), None)
        if group is None:
            groups.append([file])
        else:
            group.append(file)
    stacks = []
    for group in itertools.chain.from_iterable(series.values()):
        at_height: dict[float, list[_File]] = defaultdict(list)
        for file in group:
            at_height[round(file.height, 3)].append(file)
        repeats = itertools.zip_longest(*(at_height[height] for height in sorted(at_height)))
        stacks += [[file for file in repeat if file] for repeat in repeats]
    return stacks


def _alike(first: _File, other: _File) -> bool:
    in_plane = [file.grid.axes[:, 1:] / first.grid.spacing[1:] for file in (first, other)]
    return (
        first.grid.shape == other.grid.shape
        and first.grid.shape[0] == 1
        and first.channels == other.channels
        and np.allclose(in_plane[0], in_plane[1], atol=1e-3)
    )


def _read(stack: list[_File], name: str) -> Scan:
    # One by one, because each slice may have a scale, and so a type, of its own.
    slices = []
    for file in stack:
        try:
            slices.append(from_sitk(sitk.ReadImage(str(file.path), imageIO="GDCMImageIO"), name))
        except RuntimeError as error:
            raise InputError(f"Cannot read {file.path}: {reason(error)}.") from None
    if len(stack) == 1:
        return slices[0]
    voxels = np.concatenate([each.voxels for each in slices], axis=1)
    heights = np.array([file.height for file in stack]) - stack[0].height
    gaps = np.diff(heights)
    even = np.linspace(0, heights[-1], len(stack))
    if np.abs(heights - even).max() > 0.05 * gaps.mean():
        even = np.linspace(0, heights[-1], min(round(heights[-1] / gaps.min()) + 1, 4 * len(stack)))
        voxels = _interpolated(voxels, np.interp(even, heights, np.arange(len(stack))))
        notify(
            f"The slices of {name} are from {gaps.min():.3g} to {gaps.max():.3g} mm apart: some "
            f"may be missing. They were interpolated to {even[1]:.3g} mm."
        )
    to_physical = stack[0].grid.to_physical.copy()
    to_physical[:-1, 0] *= even[1] / stack[0].grid.spacing[0]
    upright = Grid(voxels.shape[1:-1], to_physical.copy())
    to_physical[:-1, 0] = (stack[-1].origin - stack[0].origin) / (len(even) - 1)
    grid = replace(upright, to_physical=to_physical)
    drift = np.abs(grid.corners() - upright.corners()).max()
    if not is_sheared(grid) or drift < 0.1 * grid.spacing.min():
        return Scan(voxels, upright, name)
    notify(
        f"The slices of {name} are sheared, as by a tilted gantry. The shear was kept, "
        "though ITK's own reader ignores it."
    )
    return Scan(voxels, grid, name)


def _interpolated(voxels: NDArray[np.generic], slices: NDArray[np.float64]) -> NDArray[np.float32]:
    below = np.minimum(slices.astype(int), voxels.shape[1] - 2)
    share = (slices - below).astype(np.float32).reshape(-1, 1, 1, 1)
    low, high = (voxels[:, index].astype(np.float32) for index in (below, below + 1))
    return low + share * (high - low)
