"""A volume's frames on a regular grid, on which no slice has moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._io.dicom.files import File
from itk_regext._io.dicom.frames import Frame
from itk_regext._io.dicom.pixels import Decoder
from itk_regext._io.dicom.sorting import Volume
from itk_regext._io.notices import notify
from itk_regext._io.scan import is_sheared

_MOST_GROWTH = 4
"""Of the number of slices, when uneven ones are interpolated."""
_ROUNDING = 0.1
"""Some scanners round positions this coarsely, in mm."""
_STRAYING = 0.1
"""How far a slice may lie to the side of its place, in pixels."""


def grid_of(frame: Frame, shape: tuple[int, ...], origin: Any, step: Any) -> Grid:
    """With the rows and columns of `frame`, and `step` from one slice to the next."""
    down, across = frame.directions[::-1] * np.reshape(frame.spacing, (2, 1))
    return Grid(shape, affine_matrix(np.transpose([step, down, across]), origin))


def _even_count(heights: NDArray[np.float64]) -> int:
    """The fewest even planes that include every slice's, or else as many as are worth having."""
    gaps, most = np.diff(heights), _MOST_GROWTH * len(heights)
    tolerance = min(0.05 * gaps.min(), _ROUNDING)
    usual = float(gaps[gaps < gaps.min() + 2 * tolerance].mean())
    counts = [
        len(heights),
        *(round(heights[-1] / usual * k) + 1 for k in range(1, _MOST_GROWTH + 1)),
    ]
    for count in (count for count in counts if count <= most):
        step = heights[-1] / (count - 1)
        places = np.rint(heights / step)
        if np.abs(heights - step * places).max() <= tolerance and np.diff(places).all():
            return count
    return min(max(counts[1], len(heights) + 1), most)


@dataclass(frozen=True, eq=False)
class Stack:
    volume: Volume
    grid: Grid
    heights: NDArray[np.float64]
    """Of its frames above the first."""

    @classmethod
    def of(cls, volume: Volume) -> Stack:
        first, normal = volume.frames[0], volume.frames[0].normal
        offsets = np.array([frame.position for frame in volume.frames]) - first.position
        heights = offsets @ normal
        if len(heights) == 1:
            step = (abs(first.step) or 1.0) * normal
            return cls(volume, grid_of(first, (1, *first.shape), first.position, step), heights)
        shape = (_even_count(heights), *first.shape)
        upright, leaning = (
            grid_of(first, shape, first.position, span / (shape[0] - 1))
            for span in (heights[-1] * normal, offsets[-1])
        )
        drift = np.abs(leaning.corners() - upright.corners()).max()
        is_tilted = is_sheared(leaning) and drift >= _STRAYING * min(first.spacing)
        return cls(volume, leaning if is_tilted else upright, heights)

    @property
    def frames(self) -> list[Frame]:
        return self.volume.frames

    @property
    def file(self) -> File:
        return self.frames[0].file

    def repeats(self, other: Stack) -> bool:
        """Whether both are volumes of one series, on one grid."""
        alike = (self.file.series, self.file.channels) == (other.file.series, other.file.channels)
        gap = np.abs(self.grid.corners() - other.grid.corners()).max()
        return alike and self.grid.shape == other.grid.shape and bool(gap < 0.01)

    def read(self, decoder: Decoder, name: str) -> NDArray[Any]:
        """Shaped (z, y, x, channels)."""
        if self.volume.is_doubtful:
            raise InputError(
                f"{name} repeats some of its slices more often than others, and nothing in them "
                "tells which belong together. Export the series again, or keep one repeat's files."
            )
        voxels = self._aligned(decoder.scaled(self.frames), name)
        if len(voxels) != self.grid.shape[0]:
            gaps, even = np.diff(self.heights), np.linspace(0, self.heights[-1], self.grid.shape[0])
            voxels = _interpolated(voxels, np.interp(even, self.heights, np.arange(len(voxels))))
            notify(
                f"The slices of {name} are from {gaps.min():.3g} to {gaps.max():.3g} mm apart: "
                f"some may be missing. They were interpolated to {even[1]:.3g} mm."
            )
        elif self.volume.lacking:
            notify(f"{name} lacks {self.volume.lacking} of the slices that its repeats have.")
        if len(voxels) > 1 and not self.frames[0].is_placed:
            notify(
                f"The slices of {name} state no position. They were stacked "
                f"{self.grid.spacing[0]:.3g} mm apart, and may be mirrored."
            )
        if is_sheared(self.grid):
            notify(
                f"The slices of {name} are sheared, as by a tilted gantry. The shear was kept, "
                "though ITK's own reader ignores it."
            )
        return voxels

    def _aligned(self, voxels: NDArray[Any], name: str) -> NDArray[Any]:
        """Slices from several stations may each have a field of view of their own."""
        positions = np.array([frame.position for frame in self.frames])
        shifts = (positions - positions[0]) @ self.grid.to_index[1:3, :3].T
        if np.abs(shifts).max() < 2 * _STRAYING:
            return voxels
        from scipy import ndimage

        notify(
            f"The slices of {name} lie up to {np.abs(shifts).max():.3g} pixels to the side of one "
            "another. They were shifted onto one grid."
        )
        lowest = float(voxels.min())
        return np.stack(
            [
                ndimage.shift(plane, (*shift, 0), np.float32, 1, "grid-constant", lowest)
                for plane, shift in zip(voxels, shifts, strict=True)
            ]
        )


def _interpolated(voxels: NDArray[Any], places: NDArray[np.float64]) -> NDArray[np.float32]:
    # A plane that a slice lies on gets that slice's own values.
    places = np.where(np.abs(places - np.rint(places)) < 0.01, np.rint(places), places)
    even = np.empty((len(places), *voxels.shape[1:]), np.float32)
    for plane, place in zip(even, places, strict=True):
        below, share = int(place), np.float32(place % 1)
        plane[:] = voxels[below]
        if share:
            plane += share * (voxels[below + 1] - plane)
    return even
