"""NiftyReg's fields and grids of control points, which map fixed to moving points in RAS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from itk_regext._errors import InputError
from itk_regext._io.foreign import base
from itk_regext._io.foreign.base import Chain
from itk_regext._io.scan import RAS_TO_LPS

_POSITIONS, _DISPLACEMENTS, _CUBIC_SPLINE = 0, 1, 2
"""The values of `intent_p1`. The others are velocities and linear splines."""


def is_transform(image: Any) -> bool:
    return bool(image.header["intent_name"].item() == b"NREG_TRANS")


def read(image: Any, path: Path, dimension: int) -> Chain:
    kind = float(image.header["intent_p1"])
    if kind not in (_POSITIONS, _DISPLACEMENTS, _CUBIC_SPLINE):
        raise InputError(
            f"{path} holds NiftyReg's velocities or linear splines, which are not read. Make a "
            "field of it with `reg_transform -def`."
        )
    values, grid = base.stored_vectors(image, path, dimension)
    values = values * RAS_TO_LPS[:dimension]
    if kind == _CUBIC_SPLINE:
        return [base.spline(values - base.at_voxels(grid.to_physical, grid.shape), grid)]
    make = base.field_of_positions if kind == _POSITIONS else base.field_of_vectors
    return [make(values, grid, path)]
