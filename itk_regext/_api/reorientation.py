"""Turning vectors and tensors with the anatomy that a mapping has turned."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import tensors
from itk_regext._io.notices import notify
from itk_regext._io.scan import Scan

_BATCH = 2**17


def classified(scan: Scan, reorient: bool | None) -> Scan:
    """With the meaning "vectors" or "tensors" if its values are to turn, and only then."""
    dimension = scan.grid.dimension
    if reorient is False:
        is_directed = scan.meaning in ("vectors", "tensors", "inverse field")
        return replace(scan, meaning="intensities") if is_directed else scan
    if scan.meaning in ("vectors", "tensors"):
        return scan
    if reorient and scan.channels in (dimension, tensors.COMPONENTS[dimension]):
        return replace(scan, meaning="vectors" if scan.channels == dimension else "tensors")
    if reorient:
        raise InputError(
            f"{scan.name} has {scan.channels} value(s) in each voxel, where a vector has "
            f"{dimension} and a tensor {tensors.COMPONENTS[dimension]}. FSL and MRtrix keep them "
            "as volumes, in conventions of their own: turn those with vecreg or mrtransform."
        )
    if scan.meaning in ("maybe vectors", "inverse field") and not _looks_like_colour(scan.voxels):
        notify(
            f"The values of {scan.name} were taken as directions in LPS, and turned with the "
            "anatomy. To leave them, use --no-reorient, or reorient=False in Python."
        )
        return replace(scan, meaning="vectors")
    return scan


def _looks_like_colour(voxels: NDArray[Any]) -> bool:
    """Whole numbers, or positive values that vary in every channel and are no unit vectors."""
    values = voxels.reshape(-1, voxels.shape[-1])[:: 1 + voxels.size // 10**6]
    values = values[values.any(axis=1) & np.isfinite(values).all(axis=1)]
    if voxels.dtype.kind != "f" or not len(values):
        return True
    are_unit = np.allclose(np.linalg.norm(values, axis=1), 1, atol=1e-3)
    return bool(values.min() >= 0 and np.ptp(values, axis=0).all() and not are_unit)


def turn(voxels: NDArray[np.float32], mapping: Mapping, *, are_tensors: bool) -> None:
    """In place, for values in LPS that have been resampled through `mapping`."""
    flat = voxels.reshape(len(voxels), -1, voxels.shape[-1])
    for values in flat:
        chosen = np.flatnonzero(values.any(axis=1) & np.isfinite(values).all(axis=1))
        for start in range(0, len(chosen), _BATCH):
            batch = chosen[start : start + _BATCH]
            pull = _inverse_jacobians(mapping, batch)
            values[batch] = (_tensors if are_tensors else _vectors)(values[batch], pull)


def _inverse_jacobians(mapping: Mapping, voxels: NDArray[np.intp]) -> NDArray[np.float64]:
    """They take a direction in the moving image to one in the fixed image."""
    grid = mapping.grid
    slopes = np.tile(np.eye(grid.dimension), (len(voxels), 1, 1))
    if mapping.field is not None:
        field = mapping.field.reshape(grid.dimension, -1)
        for axis, index in enumerate(np.unravel_index(voxels, grid.shape)):
            stride = int(np.prod(grid.shape[axis + 1 :]))
            back, on = (index > 0).astype(int), (index < grid.shape[axis] - 1).astype(int)
            change = field[:, voxels + on * stride] - field[:, voxels - back * stride]
            slopes[:, :, axis] += (change / np.maximum(back + on, 1)).T
    slopes[np.abs(np.linalg.det(slopes)) < 1e-9] = np.eye(grid.dimension)
    return grid.axes @ np.linalg.inv(slopes) @ np.linalg.inv(mapping.affine[:-1, :-1] @ grid.axes)


def _vectors(vectors: NDArray[Any], pull: NDArray[np.float64]) -> NDArray[Any]:
    """Each keeps its length."""
    turned = np.einsum("nij,nj->ni", pull, vectors)
    before, after = (np.linalg.norm(each, axis=1, keepdims=True) for each in (vectors, turned))
    return turned * before / after


def _tensors(components: NDArray[Any], pull: NDArray[np.float64]) -> NDArray[Any]:
    """By preservation of the principal direction (Alexander et al., IEEE TMI 20(11), 2001)."""
    sizes, axes = np.linalg.eigh(tensors.to_matrices(components.astype(np.float64)))
    # Gram and Schmidt's process, from the longest axis on.
    turned = np.linalg.qr(pull @ axes[..., ::-1])[0]
    return tensors.to_components((turned * sizes[:, None, ::-1]) @ turned.swapaxes(1, 2))
