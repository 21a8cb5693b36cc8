"""Two mappings as one, and one the other way round."""

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._native import kernels


def composed(first: Mapping, second: Mapping, *, extend: bool = False) -> Mapping:
    """x -> second(first(x)), on the first one's grid.

    As in ITK, the second field is zero outside its grid, unless it is to `extend` unchanged.
    """
    affine, grid = second.affine @ first.affine, first.grid
    if second.field is None:
        return Mapping(affine, grid, first.field)
    to_second, fill = grid.index_map(second.grid, first.affine), None if extend else 0.0
    field = fields.resample(second.field, to_second, grid.shape, first.field, fill=fill)
    back = fields.linear_part(np.linalg.inv(to_second))
    kernels.remap_vectors(field, back, np.zeros_like(back))
    if first.field is not None:
        field += first.field
    return Mapping(affine, grid, field)


def inverted(mapping: Mapping, grid: Grid) -> Mapping:
    """From the moving image to the fixed one, on a `grid` in the moving image."""
    return composed(Mapping(np.linalg.inv(mapping.affine), grid), mapping.inverse_field()[0])
