"""MINC-1, which is NetCDF, and MINC-2, which is HDF5. Their space is RAS."""

from __future__ import annotations

import gzip
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._io import damage, units
from itk_regext._io.isolation import isolated
from itk_regext._io.libraries import split_series
from itk_regext._io.scan import RAS_TO_LPS, Scan, Source, grid_from_ras

ITK_KEEPS_RAS = sitk.Version.ITKMajorVersion() < 6
"""Whether ITK takes the numbers of MINC's images and transforms for LPS as they stand."""

_SPACE = ("xspace", "yspace", "zspace")
_VECTOR = "vector_dimension"


class _Variable(NamedTuple):
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    read: Callable[[], NDArray[Any]]


class _Layout(NamedTuple):
    sizes: dict[str, int]
    """By the axes' names, slowest first."""
    attributes: dict[str, Mapping[str, Any]]


def open_file(path: Path) -> Source:
    name, is_first = str(path), _is_netcdf(path)
    if is_first:
        from scipy.io import netcdf_file  # noqa: F401 (so that each child need not)
    else:
        import h5py  # noqa: F401

        damage.require_whole(path, "MINCImageIO")
    layout = isolated(partial(_read_layout, path), path)
    space = [axis for axis in layout.sizes if axis in _SPACE]
    _, shape = split_series(tuple(layout.sizes[axis] for axis in space), name)
    channels = layout.sizes.get(_VECTOR, 1)
    series = [axis for axis in layout.sizes if axis not in (*_SPACE, _VECTOR)]
    volumes = math.prod(layout.sizes[axis] for axis in series)
    grid, unit = _grid(layout, space, shape, name)

    def load() -> Scan:
        values = isolated(partial(_read_values, path), path, 8 * math.prod(layout.sizes.values()))
        order = [*series, *space, *([_VECTOR] if _VECTOR in layout.sizes else [])]
        voxels = values.transpose([list(layout.sizes).index(axis) for axis in order])
        time = layout.attributes.get("time", {})
        timing = float(time.get("start", 0)), abs(float(time.get("step", 1))) or 1.0
        voxels = np.ascontiguousarray(voxels).reshape(volumes, *shape, channels)
        scan = Scan(voxels, grid, name, timing=timing)
        return _flipped_vectors(replace(scan, meaning="vectors")) if _is_field(scan) else scan

    kind = "MINC-1" if is_first else "MINC-2"
    return Source(name, shape, load, volumes, 4 * channels, path, kind=kind, grid=grid, unit=unit)


def _is_field(scan: Scan) -> bool:
    """MINC stores colours as it does vectors, but they have no negative values."""
    return scan.channels == scan.grid.dimension == 3 and bool(scan.voxels.min() < 0)


def _flipped_vectors(scan: Scan) -> Scan:
    return replace(scan, voxels=scan.voxels * RAS_TO_LPS.astype(np.float32))


def as_itk_writes_it(scan: Scan) -> Scan:
    """The scan to hand to ITK's writer, so that the file is in RAS."""
    if not ITK_KEEPS_RAS:
        return scan
    flip = np.diag([*RAS_TO_LPS[: scan.grid.dimension], 1.0])
    scan = replace(scan, grid=Grid(scan.grid.shape, flip @ scan.grid.to_physical))
    return _flipped_vectors(scan) if _is_field(scan) else scan


def _is_netcdf(path: Path) -> bool:
    return next(damage.chunks(path), b"").startswith(b"CDF")


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Texts without the underscores that MINC pads them with, and lone numbers as numbers."""
    plain: dict[str, Any] = {}
    for key, value in attributes.items():
        if isinstance(value, bytes | str):
            text = value.decode("latin-1") if isinstance(value, bytes) else value
            plain[key] = text.rstrip("\0_")
        elif isinstance(value, np.ndarray | np.number):
            plain[key] = np.array(value).squeeze()
    return plain


@contextmanager
def _variables(path: Path) -> Iterator[dict[str, _Variable]]:
    is_zipped = damage.start_of(path, 2) == b"\x1f\x8b"
    with gzip.open(path) if is_zipped else path.open("rb") as stream:
        if _is_netcdf(path):
            from scipy.io import netcdf_file

            yield {
                name: _Variable(
                    each.dimensions, each.shape, _plain(each._attributes), each.data.copy
                )
                for name, each in netcdf_file(stream, mmap=not is_zipped).variables.items()
            }
            return
        import h5py

        root = h5py.File(stream, "r")["minc-2.0"]
        found = {}
        for name, each in (*root["dimensions"].items(), *root["image/0"].items()):
            attributes = _plain(each.attrs)
            axes = tuple(attributes.get("dimorder", "").split(",")[: each.ndim])
            found[name] = _Variable(axes, each.shape, attributes, each.__array__)
        yield found


def _read_layout(path: Path) -> _Layout:
    with _variables(path) as variables:
        image = variables["image"]
        attributes = {axis: variables[axis].attributes for axis in image.axes if axis in variables}
        return _Layout(dict(zip(image.axes, image.shape, strict=True)), attributes)


def _grid(layout: _Layout, space: list[str], shape: tuple[int, ...], name: str) -> tuple[Grid, str]:
    axes, origin, unit = np.eye(3), np.zeros(3), "mm"
    for column, axis in enumerate(space[::-1]):
        given = layout.attributes.get(axis, {})
        if given.get("spacing") == "irregular":
            raise InputError(f"{name} has uneven steps along {axis}. Even them with mincresample.")
        unit = given.get("units") or "mm"
        direction = np.asarray(given.get("direction_cosines", np.eye(3)[_SPACE.index(axis)]), float)
        direction = direction / np.linalg.norm(direction) * (units.millimetres_in(unit, name) or 1)
        axes[:, column] = direction * (float(given.get("step", 1)) or 1)
        origin += direction * float(given.get("start", 0))
    if len(shape) == 2 and axes[2, :2].any():
        axes[:2, :2] = -np.diag(np.linalg.norm(axes[:, :2], axis=0))
    return grid_from_ras(shape, affine_matrix(axes, origin)), unit


def _read_values(path: Path) -> NDArray[Any]:
    """Integers map from their valid range to a real one, which may differ from slice to slice."""
    with _variables(path) as variables:
        image = variables["image"]
        stored = image.read()
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
        if stored.dtype.kind == "f":
            return stored
        if _is_netcdf(path):
            sign = image.attributes.get(
                "signtype", "unsigned" if stored.itemsize == 1 else "signed"
            )
            stored = stored.view(f"{'u' if sign == 'unsigned' else 'i'}{stored.itemsize}")
        if "image-min" not in variables or "image-max" not in variables:
            return stored
        low, high = (_spread(variables[f"image-{end}"], image) for end in ("min", "max"))
    whole = np.iinfo(stored.dtype)
    valid = (
        image.attributes.get("valid_min", whole.min),
        image.attributes.get("valid_max", whole.max),
    )
    first, last = sorted(map(float, image.attributes.get("valid_range", valid)))
    slope = (high - low) / (last - first) if last > first else np.zeros_like(low)
    if (low == first).all() and (high == last).all():
        return stored
    kind = np.promote_types(stored.dtype, np.float32)
    return (stored - kind.type(first)) * slope.astype(kind) + low.astype(kind)


def _spread(limit: _Variable, image: _Variable) -> NDArray[np.float64]:
    """Shaped to broadcast against the image."""
    values = np.asarray(limit.read(), np.float64)
    axes = limit.axes if all(limit.axes) else image.axes[: values.ndim]
    sizes = dict(zip(axes, values.shape, strict=False))
    return values.reshape([sizes.get(axis, 1) for axis in image.axes])
