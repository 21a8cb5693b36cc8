"""A series in any form, as frames that are read one at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._api.alignment import require_one_dimension
from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._io import images, libraries, limits
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan, Source, size_text

_BYTES_PER_VOXEL_AT_WORK = 200


@dataclass(frozen=True, eq=False)
class Frames:
    """`whole` may look into the user's own image, so nothing that outlives the call may keep it."""

    sources: list[Source]
    first: Scan
    whole: Scan | None = None
    """None for a list."""
    is_ours: bool = False
    """Whether we read `whole`, and may so write over it."""
    stack: Grid | None = None
    """Of the volume whose slices are the frames, if it came as one."""

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, number: int) -> Scan:
        scan = self.sources[number].read() if number else self.first
        if scan.channels != self.first.channels:
            raise InputError(
                f"{scan.name} has {scan.channels} values in each voxel, and the first frame has "
                f"{self.first.channels}. Give frames of one kind."
            )
        return scan

    def room_for_corrected(self, grid: Grid) -> Scan:
        """A series on `grid`, to be filled. It takes no more memory where that can be helped."""
        first, whole = self.first, self.whole
        is_colour = first.channels > 1 and first.voxels.dtype.kind in "iu"
        kind = first.voxels.dtype if is_colour else np.dtype(np.float32)
        shape = (len(self), *grid.shape, first.channels)
        if whole and self.is_ours and (whole.voxels.shape, whole.voxels.dtype) == (shape, kind):
            voxels = whole.voxels
        else:
            needed = math.prod(shape) * kind.itemsize + _BYTES_PER_VOXEL_AT_WORK * grid.voxels
            limits.require_room(f"correcting {len(self):,} frames", needed, self.sources[0])
            voxels = np.empty(shape, kind)
        timing = whole.timing if whole else (0.0, 1.0)
        room = Scan(voxels, grid, "the corrected series", first.library, timing)
        if (
            first.library == "sitk"
            and first.channels == 1
            and not (whole and voxels is whole.voxels)
        ):
            return _in_sitk_image(room, self.stack_for(grid))
        return room

    def stack_for(self, grid: Grid) -> Grid | None:
        """The corrected series keeps the stack's own header, unless it lies on another grid."""
        return self.stack if grid.matches(self.first.grid) else None


def _in_sitk_image(series: Scan, stack: Grid | None) -> Scan:
    """With voxels whose `base.image` is a SimpleITK image in the same memory."""
    shape = series.voxels.shape
    image = sitk.Image(shape[-2::-1], sitk.sitkFloat32)
    as_given = replace(series, voxels=series.voxels[None], grid=stack) if stack else series
    origin, spacing, direction = libraries._header(as_given)
    image["origin"], image["spacing"], image["direction"] = origin, spacing, direction.ravel()
    layout = dict(sitk.GetArrayViewFromImage(image).__array_interface__)
    layout.update(data=(layout["data"][0], False), shape=shape, strides=None)
    lender = SimpleNamespace(__array_interface__=layout, image=image)
    return replace(series, voxels=np.asarray(lender))


def open_frames(series: Any) -> Frames:
    frames = _from_list(series) if isinstance(series, list | tuple) else _from_one_image(series)
    if len(frames) < 2:
        raise InputError(
            "The series has only one frame. Give a 4D image, a stack of 2D frames or a list. "
            "For one pair, use align or register."
        )
    return frames


def _from_list(series: list[Any] | tuple[Any, ...]) -> Frames:
    if not series:
        raise InputError("The list of frames is empty. Give two or more images.")
    sources = [images.open_image(each, f"frame {n}").single() for n, each in enumerate(series)]
    for source in sources:
        require_one_dimension(sources[0], source)
    return Frames(sources, images.read_source(sources[0]))


def _from_one_image(series: Any) -> Frames:
    source = images.open_image(series, "the series")
    if isinstance(series, np.ndarray | sitk.Image) and (view := _view(series)):
        whole, is_ours = Source.holding(view).read(), False
    else:
        limits.require_room("reading it", 1.1 * source.bytes, source)
        whole, is_ours = source.read(), not isinstance(series, Scan)
    stack = None
    if whole.volumes == 1 and whole.grid.dimension == 3:
        stack, whole = whole.grid, _slices_as_frames(whole)
    # One name for all, so that what has to be said of each is said once.
    like = replace(whole, name=f"a frame of {whole.name}", palette_indices=None)
    sources = [Source.holding(replace(like, voxels=frame[None])) for frame in whole.voxels]
    return Frames(sources, sources[0].read(), whole, is_ours, stack)


def _view(series: Any) -> Scan | None:
    """Without the copy that reading makes, if the voxels can be used as they are."""
    name = "the series"
    if isinstance(series, sitk.Image):
        if "label" in series.GetPixelIDTypeAsString():
            return None
        header = series.GetSize(), series.GetOrigin(), series.GetSpacing(), series.GetDirection()
        return libraries._from_header(sitk.GetArrayViewFromImage(series), *header, name=name)
    kind = series.dtype
    if np.ma.isMaskedArray(series) or kind.char not in "bBhHiIlLqQfd" or not kind.isnative:
        return None
    if series.ndim == 4 and series.shape[-1] in (3, 4) and kind == np.uint8:
        return Scan(np.asarray(series), Grid.unit(series.shape[1:3]), name, "numpy")
    volumes, shape = libraries.split_series(series.shape, name)
    return Scan(np.asarray(series).reshape(volumes, *shape, 1), Grid.unit(shape), name, "numpy")


def _slices_as_frames(volume: Scan) -> Scan:
    _, origin, spacing, direction = volume.grid.itk_header()
    if volume.library != "numpy" and volume.grid.shape[0] > 1:
        notify(
            f"{volume.name} has three axes, so it was taken as {volume.grid.shape[0]} frames of "
            f"{size_text(volume.grid.shape[1:])} pixels."
        )
    in_plane = np.reshape(direction, (3, 3))[:2, :2]
    in_plane = in_plane if np.allclose(in_plane.T @ in_plane, np.eye(2)) else np.eye(2)
    grid = Grid(volume.grid.shape[1:], affine_matrix((in_plane * spacing[:2])[:, ::-1], origin[:2]))
    return replace(volume, voxels=volume.voxels[0], grid=grid, timing=(origin[2], spacing[2]))
