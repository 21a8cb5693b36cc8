"""A mapping as a small HDF5 file that ITK reads as a transform.

ITK's own writer stores a field as plain doubles. Its reader also takes single precision, and
HDF5's standard filters, so a field that is rounded and deflated needs a fraction of the room.
"""

from __future__ import annotations

import io
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import transforms

PRECISION = 2.0**-12
"""The coarsest step to which a vector's components are rounded, in the finest voxel spacing."""

_CHUNK_VALUES = 3 * 2**16
"""Under 1 MB, so that a chunk fits the cache that HDF5's readers have by default."""


def write(mapping: Mapping, path: Path, threads: int = 1) -> None:
    """Write straight to `path`, which should lie in a draft. Any failure is an `OSError`."""
    import h5py

    dimension, matrix = mapping.grid.dimension, mapping.affine
    # In memory first, since HDF5 copes badly with a write that fails.
    content = io.BytesIO()
    with h5py.File(content, "w", libver="earliest") as file:
        parts = file.create_group("TransformGroup")

        def add_part(kind: str) -> Any:
            part = parts.create_group(str(len(parts)))
            name = f"{kind}_double_{dimension}_{dimension}"
            part.create_dataset("TransformType", data=[name], dtype=h5py.string_dtype("ascii"))
            return part

        if mapping.field is not None:
            add_part("CompositeTransform")
        affine = add_part("AffineTransform")
        affine["TransformFixedParameters"] = np.zeros(dimension)
        affine["TransformParameters"] = np.append(matrix[:-1, :-1], matrix[:-1, -1]).astype(float)
        if mapping.field is not None:
            _write_field(add_part("DisplacementFieldTransform"), mapping, threads)
    path.write_bytes(content.getbuffer())


def _write_field(part: Any, mapping: Mapping, threads: int) -> None:
    grid = mapping.grid
    part["TransformFixedParameters"] = np.concatenate(grid.itk_header(), dtype=float)
    values = mapping.vectors(np.empty((*grid.shape, grid.dimension), np.float32)).ravel()
    length = min(_CHUNK_VALUES, values.size)
    stored = part.create_dataset(
        "TransformParameters", values.shape, "<f4", chunks=(length,), shuffle=True, compression=1
    )
    # A power of two, so that rounding leaves the last bits of each number zero.
    step = 2.0 ** math.floor(math.log2(PRECISION * grid.spacing.min()))
    starts = range(0, values.size, length)
    with ThreadPoolExecutor(threads) as pool:
        chunks = pool.map(lambda at: _packed(values[at : at + length], step, length), starts)
        for start, chunk in zip(starts, chunks, strict=True):
            stored.id.write_direct_chunk((start,), chunk)


def _packed(values: Any, step: float, length: int) -> bytes:
    """What HDF5's shuffle and deflate filters would make, in a third of their time."""
    from isal import isal_zlib

    rounded: Array = np.zeros(length, "<f4")
    # Adding zero turns -0 into 0.
    rounded[: len(values)] = np.rint(values / np.float32(step)) * np.float32(step) + np.float32(0)
    return isal_zlib.compress(rounded.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)


def read(path: Path, grid: Grid) -> Mapping:
    """What `write` or ITK wrote of a mapping. One without a field is given `grid`."""
    *field, affine = transforms.parts_of(transforms.read_transform(path))
    matrix = transforms.matrix_of(affine, grid.dimension)
    if not field:
        return Mapping(matrix, grid)
    stored = transforms.mapping_of(field[0])
    return Mapping(matrix, stored.grid, stored.field)
