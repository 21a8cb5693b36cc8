"""Transforms of tools that are not built on ITK's files. Each module holds one tool's conventions.

This one tells which tool a file is from: by a prefix such as `fsl:`, by its content, or failing
those by the images.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, tables
from itk_regext._io.foreign import (
    afni,
    base,
    dicom_registration,
    elastix,
    evidence,
    freesurfer,
    fsl,
    niftyreg,
    spm,
    text,
)
from itk_regext._io.foreign.base import Chain, Pair
from itk_regext._io.paths import PathLike, require_file, split_choice

_CONVENTIONS = {
    "fsl": "fsl",
    "fsl-relative": "fsl",
    "fsl-absolute": "fsl",
    "afni": "afni",
    "greedy": "ras",
    "niftyreg": "ras",
    "spm": "ras",
    "ras": "ras",
    "lps": "lps",
}
"""By the prefix that a user may put before a path."""


def split_prefix(given: PathLike) -> tuple[str, str]:
    """The tool that a prefix names, if any, and the path after it."""
    name = os.fspath(given)
    tool, colon, rest = name.partition(":")
    if colon and tool.lower() in _CONVENTIONS and not os.path.lexists(name):
        return tool.lower(), rest
    return "", name


def read(
    given: PathLike, pair: Pair, is_alone: bool, sampled: Callable[[Chain], Mapping]
) -> Chain | None:
    """None for a file in ITK's conventions, which is another module's to read.

    A file that is not alone lies between images that we may not know.
    """
    tool, name = split_prefix(given)
    path, row = split_choice(name)
    if not tool and not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name)
        return None
    require_file(path)
    if path.name.lower().endswith((".nii", ".nii.gz", ".hdr", ".img", ".img.gz")):
        return _read_nifti(path, tool, pair, is_alone)
    if _start(path)[128:132] == b"DICM" or path.suffix.lower() == ".dcm":
        return dicom_registration.read(path, pair, is_alone)
    if (content := _text_of(path)) is None:
        if tool:
            raise InputError(
                f"{path} is not a matrix or a NIfTI field. Leave out {tool}: before it."
            )
        return None
    if elastix.is_parameter_file(content):
        return elastix.read(elastix.chain_of(elastix.parsed(content, path)), pair, sampled)
    if freesurfer.is_lta(content):
        matrix = freesurfer.read(content, path, pair if is_alone else None)
        return [base.with_dimension(matrix, pair.fixed.grid.dimension, path)]
    return [_read_matrix(content, path, row, _CONVENTIONS.get(tool, ""), pair, is_alone)]


def included_by(given: PathLike) -> list[Path]:
    """The files that one of elastix's names as coming before it."""
    path = split_choice(given)[0]
    content = _text_of(path) if os.path.isfile(path) else None  # noqa: PTH113
    if content is None or not elastix.is_parameter_file(content):
        return []
    return [each.path.resolve() for each in elastix.chain_of(elastix.parsed(content, path))[:-1]]


def _start(path: Path) -> bytes:
    require_file(path)
    with path.open("rb") as stream:
        return stream.read(4096)


def _text_of(path: Path) -> str | None:
    """None for an image, a binary file, or the text that ITK reads itself."""
    start = _start(path)
    is_binary = b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
    is_itks = any(mark in start for mark in (b"Insight Transform", b"MNI Transform", b"Transform:"))
    if is_binary or is_itks or images.format_of(path):
        return None
    return tables.decode(tables.read_bytes(path), path)


def _read_matrix(
    content: str, path: Path, choice: int | None, convention: str, pair: Pair, is_alone: bool
) -> Matrix:
    rows = text.rows_of(content, path)
    is_in_one_row = bool(rows) and len(rows[0]) == 12
    stored = (
        afni.matrix_in(content, path, choice) if is_in_one_row else text.homogeneous(rows, path)
    )
    grid = pair.fixed.grid
    matrix = base.with_dimension(stored, grid.dimension, path)
    readings = {
        "fsl": fsl.from_matrix(matrix, pair, path),
        "ras": base.flipped(matrix),
        "lps": matrix,
        "afni": afni.from_matrix(matrix, pair),
    }
    if not convention and (is_in_one_row or path.suffix.lower() == ".1d"):
        convention = "afni"
    if not convention:
        # FSL's matrices always have four rows.
        names = ["fsl", "ras", "lps"] if len(rows) == 4 else ["ras", "lps"]
        if not is_alone:
            raise evidence.undecided(path, names)
        convention = evidence.choose({n: Mapping(readings[n], grid) for n in names}, pair, path)
    if convention == "fsl":
        _require_alone(path, is_alone, "FSL's convert_xfm or convertwarp")
        fsl.tell_if_not_nifti(pair)
    if convention == "afni" and not np.allclose(readings["afni"], matrix, atol=1e-3):
        _require_alone(path, is_alone, "AFNI's cat_matvec")
    return readings[convention]


def _read_nifti(path: Path, tool: str, pair: Pair, is_alone: bool) -> Chain | None:
    import nibabel

    image: Any = None
    with suppress(Exception):  # The reader of images says what is wrong with it.
        image = nibabel.load(path)
    if not isinstance(image, nibabel.Nifti1Pair):
        images.open_image(path)
        return None
    dimension, intent = pair.fixed.grid.dimension, int(image.header["intent_code"])
    convention = _CONVENTIONS.get(tool, "")
    if convention in ("", "ras") and niftyreg.is_transform(image):
        return niftyreg.read(image, path, dimension)
    if tool in ("spm", "ras", "niftyreg") or (not tool and spm.is_deformation(image, path)):
        return spm.read(image, path, dimension)
    is_bare = not tool and not intent and image.shape[3:] == (3,) and dimension == 3
    if not (is_bare or convention == "fsl" or intent in fsl.INTENTS):
        return None
    _require_alone(path, is_alone, "FSL's convertwarp")
    is_relative = {"fsl-relative": True, "fsl-absolute": False}.get(tool)
    chain = fsl.read_field(image, path, pair, is_relative)
    if is_bare:
        chains = {"fsl": chain, "ras": spm.read(image, path, dimension)}
        readings: Any = {name: each[0] for name, each in chains.items()}
        if evidence.choose(readings, pair, path) == "ras":
            return chains["ras"]
    fsl.tell_if_not_nifti(pair)
    return chain


def _require_alone(path: Path, is_alone: bool, joiner: str) -> None:
    if not is_alone:
        raise InputError(
            f"{path} depends on the grids of its own two images, so it cannot be one of a list. "
            f"Join the list into one file, as {joiner} does."
        )
