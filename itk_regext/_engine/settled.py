"""Images that the start already aligns. Solvers that normalise their steps would only stir them."""

import numpy as np

from itk_regext._engine.intensities import robust_range
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample, warp_weighted
from itk_regext._foundation.volume import Volume

_SAMPLES = 50_000
_NEARLY_NONE = 0.01


def start_is_better(fixed: Volume, moving: Volume, start: Mapping, found: Mapping) -> bool:
    """Whether the start leaves almost no difference between the images, and `found` leaves more."""
    sample, _ = subsample(fixed, _SAMPLES)
    before = _unexplained(sample, moving, start)
    return before < _NEARLY_NONE and before < _unexplained(sample, moving, found)


def _unexplained(fixed: Volume, moving: Volume, mapping: Mapping) -> float:
    """One minus the squared correlation. It is 1 where too little overlaps to tell."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    counted = weight > 0.5
    if np.count_nonzero(counted) < 100:
        return 1.0
    first, second = (
        np.clip(values[counted].astype(np.float64), *robust_range(volume))
        for values, volume in ((fixed.array, fixed), (warped, moving))
    )
    first, second = first - first.mean(), second - second.mean()
    spread = np.square(first).sum() * np.square(second).sum()
    return float(1 - (first * second).sum() ** 2 / spread) if spread else 1.0
