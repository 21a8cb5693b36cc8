"""An image as the user has it, whatever its type, format or library."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix

Library = Literal["sitk", "itk", "numpy"]
Meaning = Literal["intensities", "channels", "vectors", "maybe vectors", "tensors", "inverse field"]
"""What a voxel's values are. Intensities are grey or colour. ITK marks float colours as vectors,
hence "maybe vectors". Tensors run xx, xy, xz, yy, yz, zz. An inverse field maps moving to fixed."""

RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Scan:
    """Voxels of any type that nobody else holds, shaped (volumes, *grid.shape, channels)."""

    voxels: NDArray[Any]
    grid: Grid
    name: str = "the image"
    """What messages call it."""
    library: Library = "sitk"
    """Whose kind of image the user gets back."""
    timing: tuple[float, float] = (0.0, 1.0)
    """The start and step of a series."""
    segments: Mapping[str, str] = field(default_factory=dict)
    """3D Slicer's description of a segmentation: the only header fields that are kept."""
    meaning: Meaning = "intensities"
    along_voxel_axes: bool = False
    """Whether the components of its tensors lie along its own axes, and not along LPS."""
    palette_indices: NDArray[Any] | None = None
    """The numbers behind a palette picture's colours, shaped as one channel."""

    @classmethod
    def of(cls, array: NDArray[Any], grid: Grid, **details: Any) -> Scan:
        """From one volume, with or without a last axis of channels."""
        return cls(array.reshape(1, *grid.shape, -1), grid, **details)

    @property
    def volumes(self) -> int:
        return self.voxels.shape[0]

    @property
    def channels(self) -> int:
        return self.voxels.shape[-1]

    @property
    def array(self) -> NDArray[Any]:
        """The voxels without the axes of a lone volume and a lone channel."""
        voxels = self.voxels[0] if self.volumes == 1 else self.voxels
        return voxels[..., 0] if self.channels == 1 else voxels

    def as_labels(self) -> Scan:
        """A palette picture's numbers in place of its colours."""
        if self.palette_indices is None:
            return self
        return replace(self, voxels=self.palette_indices, palette_indices=None)


class Part(NamedTuple):
    title: str
    open: Callable[[], Source]


class ChoiceError(InputError):
    """A path that holds several images which do not make one series."""

    def __init__(self, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__("\n  ".join([message, *choices]))
        self.choices = choices


@dataclass(frozen=True, eq=False)
class Source:
    """An image of which only the header has been read, so that its size can be refused."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Scan]
    volumes: int = 1
    bytes_per_voxel: int = 4
    """Of one volume, with all its channels."""
    path: Path | None = None
    stored_volumes: int | None = None
    """How many are read in order to keep the chosen one."""
    kind: str = "an image in memory"
    """Its format, and what it holds."""
    grid: Grid | None = None
    """Where the header alone says."""
    unit: str = "mm"
    """Of lengths in the file: "pixels" if it states no voxel size. Grids are in mm."""
    parts: tuple[Part, ...] = ()
    """What `@n` chooses, where that is not a plain volume: series, channels or segments."""

    @classmethod
    def holding(cls, scan: Scan) -> Source:
        size = scan.voxels.itemsize * scan.channels
        return cls(scan.name, scan.grid.shape, lambda: scan, scan.volumes, size, grid=scan.grid)

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    @property
    def bytes(self) -> int:
        return self.voxels * self.bytes_per_voxel * (self.stored_volumes or self.volumes)

    def read(self) -> Scan:
        scan = self.load()
        geometry = scan.grid.to_physical
        if not np.isfinite(geometry).all() or np.linalg.matrix_rank(scan.grid.axes) < len(
            self.shape
        ):
            raise InputError(f"{self.name} has no valid spacing and orientation. Mend its header.")
        if scan.voxels.dtype.kind not in "iuf":
            raise InputError(
                f"{self.name} holds {scan.voxels.dtype} values. "
                "Give real numbers, such as the magnitude of a complex image."
            )
        return scan

    def chosen(self, volume: int) -> Source:
        if self.parts:
            if volume >= len(self.parts):
                raise ChoiceError(f"{self.name} has no part {volume}. Choose one:", self.choices())
            return self.parts[volume].open()
        if volume >= self.volumes:
            raise InputError(f"{self.name} has no volume {volume}. {self._choices()}")

        def load() -> Scan:
            scan = self.load()
            indices = scan.palette_indices
            return replace(
                scan,
                voxels=scan.voxels[volume : volume + 1].copy(),
                palette_indices=None if indices is None else indices[volume : volume + 1],
            )

        return replace(self, load=load, volumes=1, stored_volumes=self.volumes)

    def single(self) -> Source:
        """This image, unless it is a series."""
        if self.volumes > 1 and len(choices := self.choices()) > 1:
            message = f"{self.name} is a series of {self.volumes} volumes. Choose one:"
            raise ChoiceError(message, choices[:30])
        if self.volumes > 1:
            raise InputError(
                f"{self.name} is a series of {self.volumes} volumes. {self._choices()}"
            )
        return self

    def choices(self) -> list[str]:
        """What `@n` may choose, a line for each run of like parts."""
        titles = [part.title for part in self.parts] or ["volumes"] * self.volumes
        return choice_lines(self.name, titles) if len(titles) > 1 or self.parts else []

    def _choices(self) -> str:
        last = self.volumes - 1
        if self.path is None:
            return f"Pass one of them, from 0 to {last}, by slicing the image."
        return f"Choose one, from {self.name}@0 to {self.name}@{last}."


def choice_lines(name: str, titles: Sequence[str]) -> list[str]:
    lines, first = [], 0
    for title, run in itertools.groupby(titles):
        last = first + len(list(run)) - 1
        lines.append(f"{name}@{first}{f' to @{last}' if last > first else ''}  {title}")
        first = last + 1
    return lines


def grid_from_ras(shape: tuple[int, ...], to_ras: Matrix) -> Grid:
    """From a 4 by 4 matrix that takes indices, x first, to RAS."""
    to_lps = np.diag([*RAS_TO_LPS, 1.0]) @ to_ras
    space = slice(len(shape))
    return Grid(shape, affine_matrix(to_lps[space, space][:, ::-1], to_lps[space, 3]))


def size_text(shape: tuple[int, ...]) -> str:
    """A shape as viewers show it, x first."""
    return " x ".join(map(str, shape[::-1]))


def is_sheared(grid: Grid) -> bool:
    directions = grid.directions
    return bool(np.abs(directions.T @ directions - np.eye(grid.dimension)).max() > 1e-4)


def square_around(grid: Grid) -> Grid:
    """A grid without shear that covers `grid`, and has its rows and the planes of its slices."""
    directions, triangle = np.linalg.qr(grid.axes[:, ::-1])
    axes = (directions * np.diag(triangle))[:, ::-1]
    square = Grid(grid.shape, affine_matrix(axes, grid.to_physical[:-1, -1]))
    corners = (grid.corners() - grid.to_physical[:-1, -1]) @ np.linalg.inv(axes).T
    low, high = np.floor(corners.min(axis=0) + 1e-6), np.ceil(corners.max(axis=0) - 1e-6)
    box = tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))
    return square.cropped(box)
