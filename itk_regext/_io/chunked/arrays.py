"""Zarr arrays on disk, each of whose chunks any process may write."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from itk_regext._errors import RegistrationError


@cache
def is_installed() -> bool:
    try:
        return int(metadata.version("zarr").partition(".")[0]) >= 3
    except metadata.PackageNotFoundError:
        return False


def library() -> Any:
    if not is_installed():
        raise RegistrationError(
            "OME-Zarr, and images larger than memory, need Zarr 3 and so Python 3.11. "
            'Install it: pip install "zarr>=3.1"'
        )
    import zarr

    return zarr


def open_array(path: Path, mode: str = "r") -> Any:
    array = library().open_array(str(path), mode=mode)
    if mode == "r":
        return array
    # So that a chunk that is missing was lost, and is not one of zeros.
    settings = {"write_empty_chunks": True}
    return array.with_config(settings) if hasattr(array, "with_config") else array


def require_array(path: Path, shape: Sequence[int], chunks: Sequence[int], dtype: Any) -> None:
    """Make the array, unless an earlier run has. It is in Zarr's format 2, which all tools read."""
    if not (path / ".zarray").exists():
        library().create_array(
            str(path),
            shape=tuple(map(int, shape)),
            chunks=tuple(int(min(each)) for each in zip(chunks, shape, strict=True)),
            dtype=dtype,
            fill_value=0,
            zarr_format=2,
            compressors={"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 1},
            chunk_key_encoding={"name": "v2", "separator": "/"},
            overwrite=True,
        )
