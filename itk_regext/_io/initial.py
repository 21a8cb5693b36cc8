"""Other tools' transforms and fields, as the mapping that a registration starts from."""

from __future__ import annotations

import numbers
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import foreign, images, itk_transforms, libraries, transforms
from itk_regext._io.foreign import elastix
from itk_regext._io.foreign.base import Chain, Pair, field_of_vectors
from itk_regext._io.paths import expanded
from itk_regext._io.transforms import Stage
from itk_regext._native import kernels

_NAME = "the initial transform"


def to_mapping(given: Any, grid: Grid, pair: Pair | None = None) -> Mapping:
    """A transform, field, matrix or file, or a list of them as a point meets them, on `grid`.

    The files of FSL, AFNI, DICOM and others can be read only with the `pair` of images.
    """
    parts = _without_repeats(list(_flattened(given)))
    chain: Chain = []
    for part in parts:
        found = None
        if pair and isinstance(part, str | os.PathLike):
            found = foreign.read(part, pair, len(parts) == 1, lambda chain: _sampled(chain, grid))
        elif pair and hasattr(part, "GetNumberOfParameterMaps"):
            found = elastix.read(elastix.of_object(part), pair, lambda c: _sampled(c, grid))
        chain += _stages(part, grid) if found is None else found
    affine = np.eye(grid.dimension + 1)
    while chain and isinstance(chain[-1], np.ndarray):
        affine = affine @ np.asarray(chain.pop())
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:-1, :-1]) < grid.dimension:
        raise InputError("The initial transform is singular or not finite. Check how it was made.")
    if not chain:
        return Mapping(affine, grid)
    if len(chain) == 1 and isinstance(chain[0], Mapping):
        field = chain[0].on(grid).field
    else:
        field = _sampled(chain, grid).field
    mapping = Mapping(affine, grid, field)
    # A lone field often hides a large affine part, which solvers and inverses do better without.
    return mapping.rebased(_best_affine(mapping)) if _hides_affine(mapping) else mapping


def _flattened(given: Any) -> Iterator[Any]:
    if isinstance(given, list | tuple):
        for each in given:
            yield from _flattened(each)
    else:
        yield given


def _without_repeats(parts: list[Any]) -> list[Any]:
    """A file of elastix brings its initial ones with it, so they must not be applied again."""
    kept: list[Any] = []
    for part in parts:
        included = foreign.included_by(part) if kept and isinstance(part, str | os.PathLike) else []
        while kept and isinstance(kept[-1], str | os.PathLike):
            if expanded(kept[-1]).resolve() not in included:
                break
            kept.pop()
        kept.append(part)
    return kept


def _stages(given: Any, grid: Grid) -> Chain:
    dimension = grid.dimension
    if isinstance(given, numbers.Number):
        raise InputError(
            "initial must be a transform, a field or a file. Give a matrix as an array."
        )
    if isinstance(given, Mapping):
        _require_dimension(given.grid.dimension, grid)
        return [given.affine] if given.field is None else [*transforms.stages(given)]
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in transforms.SUFFIXES:
        return _stages(itk_transforms.read(expanded(given), grid), grid)
    if isinstance(given, sitk.Transform):
        _require_dimension(given.GetDimension(), grid)
        return [_plain(part) for part in transforms.parts_of(given)]
    if libraries.is_itk(given) and hasattr(given, "TransformPoint"):
        _require_dimension(given.GetInputSpaceDimension(), grid)
        return (
            [transforms.matrix_of(given, dimension)] if given.IsLinear() else _of_itk(given, grid)
        )
    if isinstance(given, np.ndarray) and given.ndim == 2:
        if given.shape != (dimension + 1, dimension + 1):
            raise InputError(
                f"An initial matrix for {dimension}D images has {dimension + 1} rows and columns, "
                f"not the shape {given.shape}. Give the whole homogeneous matrix."
            )
        if not np.allclose(given[-1], np.eye(dimension + 1)[-1]):
            raise InputError("The last row of an initial matrix must be zeros and a final 1.")
        return [affine_matrix(given[:-1, :-1], given[:-1, -1])]
    return [_field(given, grid)]


def _require_dimension(dimension: int, grid: Grid) -> None:
    if dimension != grid.dimension:
        raise InputError(
            f"The initial transform is {dimension}D, but the images are {grid.dimension}D. "
            "Give one that was made for them."
        )


def _plain(transform: sitk.Transform) -> Stage | sitk.Transform:
    if transform.IsLinear():
        return transforms.matrix_of(transform, transform.GetDimension())
    if isinstance(transform, sitk.DisplacementFieldTransform):
        if not all(transform.GetDisplacementField().GetSize()):
            return np.eye(transform.GetDimension() + 1)
        return _field(transform.GetDisplacementField(), None)
    return transform


def _of_itk(transform: Any, grid: Grid) -> Chain:
    import itk

    # The two libraries share no objects, but they share a file format.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "initial.h5")
        itk.transformwrite([transform], str(path))
        return _stages(path, grid)


def _field(given: Any, like: Grid | None) -> Mapping:
    scan = images.read_image(given, _NAME, like)
    if scan.channels != scan.grid.dimension or scan.volumes > 1:
        raise InputError(
            f"{scan.name} is not a displacement field, which has one vector in each voxel. Give a "
            "field, a transform or a matrix."
        )
    if like is not None:
        _require_dimension(scan.grid.dimension, like)
        if scan.meaning == "inverse field":
            return itk_transforms.inverse_of_field(scan, like)
    return field_of_vectors(scan.voxels[0], scan.grid, scan.name)


def _sampled(chain: Chain, grid: Grid) -> Mapping:
    composite = sitk.CompositeTransform(grid.dimension)
    for stage in reversed(chain):
        is_native = isinstance(stage, sitk.Transform)
        composite.AddTransform(stage if is_native else transforms.to_transform([stage]))
    size, origin, spacing, direction = grid.itk_header()
    sampler = sitk.TransformToDisplacementFieldFilter()
    sampler.SetNumberOfThreads(kernels.threads)
    sampler.SetOutputPixelType(sitk.sitkVectorFloat32)
    sampler.SetSize(size)
    sampler.SetOutputOrigin(origin)
    sampler.SetOutputSpacing(spacing)
    sampler.SetOutputDirection(direction)
    return _field(sampler.Execute(composite), grid)


def _fit(mapping: Mapping) -> Matrix:
    """The affine part of the field, in its own indices, by least squares."""
    grid = mapping.grid
    field = fields.zero_field(grid.shape) if mapping.field is None else mapping.field
    lines = [np.linspace(0, n - 1, min(n, 24)).round().astype(int) for n in grid.shape]
    indices = np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, grid.dimension)
    vectors, middle = field[(slice(None), *indices.T)].T, indices.mean(axis=0)
    slope = np.linalg.lstsq(indices - middle, vectors - vectors.mean(axis=0), rcond=None)[0].T
    return affine_matrix(np.eye(grid.dimension) + slope, vectors.mean(axis=0) - slope @ middle)


def _hides_affine(mapping: Mapping) -> bool:
    fit, corners = _fit(mapping), apply_matrix(mapping.grid.to_index, mapping.grid.corners())
    is_sound = abs(np.linalg.det(fit)) > 1e-3
    return bool(is_sound and np.abs(apply_matrix(fit, corners) - corners).max() > 3)


def _best_affine(mapping: Mapping) -> Matrix:
    return mapping.affine @ mapping.grid.to_physical @ _fit(mapping) @ mapping.grid.to_index
