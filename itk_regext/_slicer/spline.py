"""A mapping as the transform that Slicer and ITK both read alike.

Slicer interpolates a displacement field cubically and ITK linearly, so between voxel centres one
file would have two meanings. A cubic B-spline through the same vectors has one.
"""

from __future__ import annotations

import math

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from itk_regext._foundation.mapping import Mapping
from itk_regext._io import libraries, transforms
from itk_regext._io.scan import Scan

# How many coefficients a cubic spline reaches across. The two programs end a spline differently,
# but not if that many outer ones are zero.
_REACH = 3


def to_transform(mapping: Mapping) -> sitk.Transform:
    """It equals the mapping at every voxel centre."""
    composite = transforms.to_transform([mapping.affine])
    if mapping.field is None:
        return composite
    margins = _margins(mapping.field)
    box = tuple(
        slice(-before - _REACH, length + after + _REACH)
        for length, (before, after) in zip(mapping.grid.shape, margins, strict=True)
    )
    grid, coefficients = mapping.grid.cropped(box), []
    for component in np.moveaxis(mapping.vectors(), -1, 0):
        spline = ndimage.spline_filter(np.pad(component, margins, "edge"))
        coefficients.append(libraries.to_sitk(Scan.of(np.pad(spline, _REACH), grid)))
    composite.AddTransform(sitk.BSplineTransform(coefficients))
    return composite


def _margins(field: np.ndarray) -> list[tuple[int, int]]:
    """Voxels to add before and after each axis. Slicer seeks an inverse from where a point went."""
    return [
        (
            _REACH + math.ceil(max(0, -motion.take(0, axis).min())),
            _REACH + math.ceil(max(0, motion.take(-1, axis).max())),
        )
        for axis, motion in enumerate(field)
    ]
