"""Evens out the contrast from place to place, so that faint detail counts beside a strong edge.

A window's correlation follows its strongest edge, such as a rib or the wall of a lung. And mutual
information, which bins the whole range, hardly sees the vessels within one organ.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from itk_regext._engine import intensities
from itk_regext._foundation import arithmetic
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective import Level

# In voxels: detail is what a blur of this width takes away.
_WIDTH = 2.0
# At full strength, the image keeps this share of itself, and gains detail of this typical size.
_KEPT, _DETAIL = 0.6, 0.08
# Detail that is fainter than this share of the range is noise, and is raised less.
_NOISE = 0.02
# At each coarser level. There the plain intensities are needed, for they reach further.
_FADING = 0.6
_BINS, _BIN_BLUR = 128, 4.0
# The strength from which the intensities are spread in full.
_FULL_COMPANDING = 0.2


def evened(level: Level, strength: float) -> Level:
    """`strength` is from 0 to 1."""
    if not strength:
        return level
    strength *= _FADING**level.depth
    width = _WIDTH * level.fixed.grid.finest_step
    larger = 1.0 if level.start is None else level.start.magnification
    return replace(
        level,
        fixed=_evened(level.fixed, width, strength),
        moving=_evened(level.moving, width * larger, strength),
    )


def companded(level: Level, strength: float) -> Level:
    """For one contrast: both images with more of the range for the intensities that are common.

    The slope is the cube root of their density, which loses the least when they are binned.
    """
    counts = np.histogram(intensities.sampled_values(level.fixed), _BINS, (0, 1))[0]
    density = smooth(counts[None].astype(np.float32), _BIN_BLUR, (1, 1))[0]
    slopes = np.cbrt(density + 1e-3, dtype=float)
    share = min(strength / _FULL_COMPANDING, 1)
    table = np.r_[0, np.cumsum(share * slopes / slopes.sum() + (1 - share) / _BINS)]
    fixed, moving = (
        intensities.through_table(n, (0, 1), table) for n in (level.fixed, level.moving)
    )
    return replace(level, fixed=fixed, moving=moving)


def _evened(volume: Volume, width: float, strength: float) -> Volume:
    image, spacing = volume.array, volume.grid.spacing.tolist()
    out = smooth(image, width, spacing)
    detail = arithmetic.subtract(image, out)
    power = smooth(arithmetic.multiply(detail, detail, out), width, spacing)
    kept = 1 - strength * (1 - _KEPT)
    kernels.raise_detail(image, detail, power, kept, strength * _DETAIL, _NOISE, out)
    return replace(volume, array=out)
