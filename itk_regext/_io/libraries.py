"""To and from the images of SimpleITK, ITK and NumPy."""

from __future__ import annotations

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan, Source, size_text

# SimpleITK's HDF5 library crashes if two threads are in it at once.
HDF5_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=HDF5_LOCK.acquire,
        after_in_parent=HDF5_LOCK.release,
        after_in_child=HDF5_LOCK.release,
    )


def guard_for(image_io: str) -> AbstractContextManager[Any]:
    return HDF5_LOCK if image_io in ("HDF5ImageIO", "MINCImageIO") else nullcontext()


def is_itk(thing: object) -> bool:
    """Whether it is an object of the `itk` package, which is too slow to import just to ask."""
    return any(kind.__module__.startswith("itk.") for kind in type(thing).__mro__)


def split_series(shape: tuple[int, ...], name: str) -> tuple[int, tuple[int, ...]]:
    """The number of volumes and their shape."""
    if len(shape) < 2 or 0 in shape:
        raise InputError(f"{name} has the size ({size_text(shape)}). Give a 2D or 3D image.")
    return int(np.prod(shape[:-3])), shape[-3:]


def _from_header(
    array: NDArray[Any], size: Any, origin: Any, spacing: Any, direction: Any, **details: Any
) -> Scan:
    volumes, shape = split_series(tuple(size)[::-1], details["name"])
    space = slice(len(shape))
    direction = np.reshape(direction, (len(size), len(size)))[space, space]
    grid = Grid.from_itk(size[space], origin[space], spacing[space], direction)
    if len(size) > 3:
        details["timing"] = (origin[3], spacing[3])
    return Scan(array.reshape(volumes, *shape, -1), grid, **details)


def voxel_bytes(pixel_id: int, channels: int) -> int:
    sample = sitk.Image([1, 1], pixel_id, channels)
    return sitk.GetArrayViewFromImage(sample).nbytes


def open_sitk(image: sitk.Image, name: str) -> Source:
    volumes, shape = split_series(image.GetSize()[::-1], name)
    if "label" in image.GetPixelIDTypeAsString():
        image = sitk.LabelMapToLabel(image)
    size = voxel_bytes(image.GetPixelID(), image.GetNumberOfComponentsPerPixel())
    return Source(name, shape, lambda: from_sitk(image, name), volumes, size)


def from_sitk(image: sitk.Image, name: str) -> Scan:
    keys = [key for key in image.GetMetaDataKeys() if key.startswith("Segment")]
    return _from_header(
        sitk.GetArrayFromImage(image),
        *(image.GetSize(), image.GetOrigin(), image.GetSpacing(), image.GetDirection()),
        name=name,
        segments={key: image.GetMetaData(key) for key in keys},
    )


def from_itk(image: Any, name: str) -> Scan:
    import itk

    if not hasattr(image, "GetBufferedRegion"):
        raise InputError(f"{name} is an {type(image).__name__}. Give an image, or its file.")
    if image.GetSource() is not None:
        image.GetSource().UpdateLargestPossibleRegion()
    split_series(tuple(image.GetLargestPossibleRegion().GetSize()), name)
    array = itk.array_from_image(image)
    region = image.GetBufferedRegion()
    header = image.GetMetaDataDictionary()
    return _from_header(
        array,
        tuple(region.GetSize()),
        # A region need not start at index 0.
        tuple(image.TransformIndexToPhysicalPoint(region.GetIndex())),
        tuple(image.GetSpacing()),
        itk.array_from_matrix(image.GetDirection()),
        name=name,
        library="itk",
        segments={key: header[key] for key in header.GetKeys() if key.startswith("Segment")},
    )


def open_array(array: NDArray[Any], name: str, like: Grid | None = None) -> Source:
    """An array has no geometry: it lies on `like`, or else on a grid of unit voxels."""
    view = _view_of_array(array if np.ma.isMaskedArray(array) else np.asarray(array), name, like)
    return replace(
        Source.holding(view), load=lambda: replace(view, voxels=_plain_copy(view.voxels))
    )


def _plain_copy(array: NDArray[Any]) -> NDArray[Any]:
    if np.ma.is_masked(array):
        array = np.ma.filled(array.astype(np.result_type(array, np.float32)), np.nan)
    kind = {"bool": "uint8", "float16": "float32", "float128": "float64"}.get(array.dtype.name)
    return np.array(array, kind or array.dtype.newbyteorder("="), order="C")


def _view_of_array(array: NDArray[Any], name: str, like: Grid | None) -> Scan:
    if like is not None:
        return Scan(_laid_on(array, like, name), like, name, "numpy")
    might_be_colour = array.ndim == 3 and array.shape[-1] in (3, 4) and min(array.shape[:2]) > 4
    is_colour = might_be_colour and array.dtype == np.uint8
    if might_be_colour and not is_colour:
        notify(
            f"{name}, an array of the shape {array.shape}, was taken as a thin volume. "
            "If it is a colour picture, pass it as uint8."
        )
    volumes, shape = split_series(array.shape[:-1] if is_colour else array.shape, name)
    return Scan(array.reshape(volumes, *shape, -1), Grid.unit(shape), name, "numpy")


def _laid_on(array: NDArray[Any], grid: Grid, name: str) -> NDArray[Any]:
    if array.size and array.ndim <= grid.dimension + 1:
        if array.shape[: grid.dimension] == grid.shape:
            return array.reshape(1, *grid.shape, -1)
        if array.shape[1:] == grid.shape:
            return array[..., None]
    raise InputError(
        f"{name} has the shape {array.shape}, but its image has {grid.shape}. An array carries "
        "no geometry, so give it that shape (z, y, x), or pass an image or a file."
    )


def to_library(scan: Scan) -> Any:
    """The scan as the kind of image that it came from."""
    if scan.library == "numpy":
        return scan.array
    return to_itk(scan) if scan.library == "itk" else to_sitk(scan)


def _header(scan: Scan) -> tuple[list[float], list[float], NDArray[np.float64]]:
    size, origin, spacing, direction = scan.grid.itk_header()
    matrix = np.reshape(direction, (len(size), len(size)))
    if scan.volumes == 1:
        return origin, spacing, matrix
    with_time = np.eye(len(size) + 1)
    with_time[:-1, :-1] = matrix
    return [*origin, scan.timing[0]], [*spacing, scan.timing[1]], with_time


def to_sitk(scan: Scan) -> sitk.Image:
    image = sitk.GetImageFromArray(scan.array, isVector=scan.channels > 1)
    origin, spacing, direction = _header(scan)
    image.SetOrigin(origin)
    image.SetSpacing(spacing)
    image.SetDirection(direction.ravel().tolist())
    for key, value in scan.segments.items():
        image.SetMetaData(key, value)
    return image


def to_itk(scan: Scan) -> Any:
    import itk

    array = np.ascontiguousarray(scan.array)
    image = itk.image_from_array(array, is_vector=scan.channels > 1)
    origin, spacing, direction = _header(scan)
    image.SetOrigin(origin)
    image.SetSpacing(spacing)
    image.SetDirection(itk.matrix_from_array(np.ascontiguousarray(direction)))
    for key, value in scan.segments.items():
        image[key] = value
    return image


def new_sitk_field(grid: Grid) -> tuple[sitk.Image, NDArray[np.float64]]:
    """A field of zeros, and its buffer to fill in place while the image lives."""
    size, origin, spacing, direction = grid.itk_header()
    image = sitk.Image(size, sitk.sitkVectorFloat64, grid.dimension)
    image.SetOrigin(origin)
    image.SetSpacing(spacing)
    image.SetDirection(direction)
    # SimpleITK's views are read-only, and a copy of a brain's field takes 140 MB.
    layout = dict(sitk.GetArrayViewFromImage(image).__array_interface__)
    layout["data"] = (layout["data"][0], False)
    return image, np.asarray(SimpleNamespace(__array_interface__=layout))


def new_itk_field(grid: Grid, *, single: bool = False) -> tuple[Any, NDArray[Any]]:
    """As `new_sitk_field`. `itk.image_from_array` cannot make the doubles that transforms need."""
    import itk

    size, origin, spacing, direction = grid.itk_header()
    image = itk.Image[itk.Vector[itk.F if single else itk.D, grid.dimension], grid.dimension].New()
    image.SetRegions(size)
    image.SetOrigin(origin)
    image.SetSpacing(spacing)
    image.SetDirection(itk.matrix_from_array(np.reshape(direction, (len(size), len(size)))))
    image.Allocate(True)
    return image, np.asarray(itk.array_view_from_image(image))
