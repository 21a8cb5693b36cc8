"""Notices when a measure for one modality is given two."""

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine import intensities
from itk_regext._engine.plan import Plan
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume

_BINS = 12
_FEWEST_SAMPLES, _MOST_SAMPLES = 500, 40_000


def contrast_advice(fixed: Volume, moving: Volume, start: Mapping, plan: Plan) -> str | None:
    """A sentence that names the method to use, if the plan's measure is wrong for these images."""
    if plan.measure.crosses_modalities or not differ_in_contrast(fixed, moving, start):
        return None
    return (
        f"The images seem to differ in contrast, and the measure {plan.measure_name} expects the "
        "same in both. For different modalities, use the method max-correlation, with the measure "
        "mcc or local-mcc."
    )


def differ_in_contrast(fixed: Volume, moving: Volume, start: Mapping) -> bool:
    """Whether one image predicts the other well, yet brighter tissue does not meet brighter.

    Images that are far from aligned predict each other badly, and pass unremarked.
    """
    samples = intensities.paired_samples(fixed, moving, start)
    step = 1 + len(samples[0]) // _MOST_SAMPLES
    samples = samples[0][::step], samples[1][::step]
    if len(samples[0]) < _FEWEST_SAMPLES:
        return False
    scaled, is_tissue = [], np.ones(len(samples[0]), bool)
    for volume, values in zip((fixed, moving), samples, strict=True):
        low, high = intensities.robust_range(volume)
        background = np.median(volume.array[..., [0, -1]])
        with_background = np.append(values, background).astype(np.float64)
        unit = np.clip((with_background - low) / (high - low), 0, 1)
        scaled.append(unit[:-1])
        is_tissue &= np.abs(unit[:-1] - unit[-1]) > 0.08
    x, y = scaled
    if _dependence(x, y) < 0.7:
        return False
    if _correlation(x, y) < -0.5:
        return True
    # A common dark background makes any two scans correlate, so it is left out.
    x, y = x[is_tissue], y[is_tissue]
    if len(x) < _FEWEST_SAMPLES:
        return False
    correlation = _correlation(x, y)
    return correlation < 0.3 and _dependence(x, y) > correlation + 0.2


def _correlation(x: NDArray, y: NDArray) -> float:
    return float(np.mean((x - x.mean()) * (y - y.mean())) / max(x.std() * y.std(), 1e-9))


def _dependence(x: NDArray, y: NDArray) -> float:
    """The correlation ratio, the better way round."""

    def ratio(source: NDArray, target: NDArray) -> float:
        bins = np.minimum(source * _BINS, _BINS - 1).astype(np.intp)
        means = np.bincount(bins, target) / np.maximum(np.bincount(bins), 1)
        return _correlation(means[bins], target)

    return max(ratio(x, y), ratio(y, x))
