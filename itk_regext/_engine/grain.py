"""How far an image's texture reaches along each axis: a ruler that needs no outline."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.intensities import through_table
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, nearby
from itk_regext._foundation.volume import Volume

# Of the difference between two voxels that lie anywhere. Less would measure noise and sharpness.
_LEVEL = 0.4
_LAGS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48
_SAMPLES, _FEWEST_PAIRS = 6000, 100


def grain_of(survey: Survey) -> NDArray[np.float64]:
    """The physical lag along each array axis at which the body's variogram reaches a level.

    It is NaN along an axis that shows nothing of that.
    """
    probe = Volume(np.ascontiguousarray(survey.probe), survey.grid)
    values = nearby(through_table(probe, survey.span, survey.table).array, 0.7)
    places = np.flatnonzero(survey.body)
    if not places.size:
        return np.full(values.ndim, np.nan)
    places = np.random.default_rng(0).choice(places, _SAMPLES)
    level = _LEVEL * float(np.abs(np.diff(values.take(places))).mean())
    lags = [_lag_to_reach(level, values, survey.body, places, n) for n in range(values.ndim)]
    return lags * survey.grid.spacing


def _lag_to_reach(level: float, values: Array, body: Marks, places: NDArray, axis: int) -> float:
    """Where the axis is too short for that, the variogram is taken to go on as it began."""
    stride, length = int(np.prod(values.shape[axis + 1 :])), values.shape[axis]
    room = length - places // stride % length
    before, reached = 0, 0.0
    for lag in _LAGS:
        first = places[room > lag]
        first = first[body.take(first + lag * stride)]
        if len(first) < _FEWEST_PAIRS:
            break
        gap = float(np.abs(values.take(first + lag * stride) - values.take(first)).mean())
        if gap > level:
            return before + (lag - before) * (level - reached) / (gap - reached)
        before, reached = lag, gap
    return before * level / reached if reached else np.nan
