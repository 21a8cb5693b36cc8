"""SPM's deformations, which hold the moving point of each fixed voxel, in RAS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from itk_regext._io.foreign import base
from itk_regext._io.foreign.base import Chain
from itk_regext._io.scan import RAS_TO_LPS

_DESCRIPTIONS = (b"Deformation", b"Inverse Deformation", b"Deformation field")


def is_deformation(image: Any, path: Path) -> bool:
    """Only some of SPM's writers set an intent. ITK's always does."""
    header = image.header
    if len(image.shape) != 5:
        return False
    is_named = header["descrip"].item() in _DESCRIPTIONS or path.name.startswith(("y_", "iy_"))
    return header["intent_name"].item() == b"Mapping" or (is_named and not header["intent_code"])


def read(image: Any, path: Path, dimension: int) -> Chain:
    positions, grid = base.stored_vectors(image, path, dimension)
    return [base.field_of_positions(positions * RAS_TO_LPS[:dimension], grid, path)]
