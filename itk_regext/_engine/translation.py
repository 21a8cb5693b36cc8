"""Puts one image into the contrast of another, with which it is roughly aligned."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine import intensities
from itk_regext._engine.evening import evened
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level, Term
from itk_regext._objective.images import image_term
from itk_regext.measures import LocalCorrelation

_KNOTS = 24
_FEWEST_SAMPLES = 200
_LOCAL = LocalCorrelation(window_sigma=1.9)
# In finer voxels, small windows would follow the ways in which two contrasts really differ.
_MOST_VOXELS = 1_000_000


def translated_terms(
    level: Level, finer: Level, field: Array, weight: float, evening: float = 0.0
) -> list[Term]:
    """Local correlations of `level`, with the contrasts as they relate at `finer` under `field`."""
    if level.start is None or level.fixed.grid.voxels > _MOST_VOXELS:
        return []
    mapping = Mapping(level.start.affine, level.fixed.grid, field)
    shapes = level.shape, level.moving.grid.shape
    pairs = (map(shrink, pair, shapes) for pair in translations(finer.fixed, finer.moving, mapping))
    views = [replace(level, fixed=fixed, moving=moving) for fixed, moving in pairs]
    return [image_term(evened(view, evening), _LOCAL, weight / len(views)) for view in views]


def translations(
    fixed: Volume, moving: Volume, mapping: Mapping
) -> Iterator[tuple[Volume, Volume]]:
    """The pair, with each intensity of one image replaced by the mean of those that it meets.

    Both run from 0 to 1. Either may tell tissues apart that the other does not, so each has a turn.
    Images that hardly overlap give nothing.
    """
    own, met = intensities.paired_samples(fixed, moving, mapping)
    if len(own) >= _FEWEST_SAMPLES:
        yield intensities.through_table(fixed, (0, 1), _regression(own, met)), moving
        yield fixed, intensities.through_table(moving, (0, 1), _regression(met, own))


def _regression(source: NDArray, target: NDArray) -> NDArray:
    """The target's mean at each knot of the source, stretched to run from 0 to 1."""
    knots = np.arange(_KNOTS)
    bins = np.rint(source * (_KNOTS - 1)).astype(np.intp)
    centred = target - target.mean(dtype=float)
    counts, sums = np.bincount(bins, minlength=_KNOTS), np.bincount(bins, centred, _KNOTS)
    # The long tails lend a value to intensities that were not met.
    blur = (1 + np.square(knots - knots[:, None]) / 4) ** -5.0
    table = blur @ sums / (blur @ counts)
    return (table - table.min()) / max(np.ptp(table), 1e-6)
