"""A low polynomial of the place, fitted to an image so that outliers do not count."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array
from itk_regext._foundation.statistics import quantiles

_SAMPLES, _FEWEST_SAMPLES = 3000, 200
_ROUNDS = 3
_LEAST_WEIGHT = 0.1
# An axis with fewer voxels shows no trend.
_SHORTEST = 4
# Keeps a term that the samples do not determine near zero.
_RIDGE = 1e-4
# Of Cauchy's weights. The images are logarithms, so this is 5%.
_LEAST_SCALE = 0.05
# How far it may run beyond what it reaches at the samples.
_BEYOND = 0.2


class Trend(NamedTuple):
    values: Array
    """At every voxel. At the samples their mean is zero."""
    explained: float
    """The share of the mean absolute deviation that it takes away."""


def fit_trend(
    image: Array, weight: Array, degree: int, classes: NDArray[np.intp] | None = None
) -> Trend:
    """Each of the `classes` has a constant of its own, so only the trend within them is found."""
    picked = np.flatnonzero(weight > _LEAST_WEIGHT)
    # A whole stride could equal a short axis, and put all samples in one plane.
    picked = picked[np.linspace(0, len(picked) - 1, min(len(picked), _SAMPLES)).astype(np.intp)]
    axes = np.ix_(*(np.linspace(-1, 1, length, dtype=np.float32) for length in image.shape))
    long_axes = [k for k, length in enumerate(image.shape) if length >= _SHORTEST]
    terms = [
        term
        for power in range(1, degree + 1)
        for term in itertools.combinations_with_replacement(long_axes, power)
    ]
    if len(picked) < _FEWEST_SAMPLES or not terms:
        return Trend(np.zeros_like(image), 0.0)
    indices = np.unravel_index(picked, image.shape)
    places = [axis.take(index) for axis, index in zip(axes, indices, strict=True)]
    rows = [math.prod(places[k] for k in term) for term in terms]
    groups = np.zeros_like(picked) if classes is None else classes.take(picked)
    factors, explained = _robust_fit(
        np.array([*rows, image.take(picked)], float), weight.take(picked), groups
    )
    values = np.zeros_like(image)
    for factor, term in zip(factors.tolist(), terms, strict=True):
        values += factor * math.prod(axes[k] for k in term)
    seen = values.take(picked)
    return Trend(values.clip(seen.min() - _BEYOND, seen.max() + _BEYOND) - seen.mean(), explained)


def _robust_fit(rows: NDArray, weight: Array, groups: NDArray[np.intp]) -> tuple[NDArray, float]:
    """The last row in terms of the others, by reweighted least squares within the groups."""
    trusted = weight
    for _ in range(_ROUNDS):
        masses = np.bincount(groups, trusted) + 1e-9
        means = np.array([np.bincount(groups, trusted * row) for row in rows]) / masses
        centred = rows - means.take(groups, axis=1)
        products = np.einsum("an,bn->ab", centred * trusted, centred)
        ridge = _RIDGE * masses.sum() * np.eye(len(rows) - 1)
        factors = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
        residuals = centred[-1] - np.einsum("a,an->n", factors, centred[:-1])
        scale = max(2 * float(quantiles(np.abs(residuals), 0.5)), _LEAST_SCALE)
        trusted = weight / (1 + np.square(residuals / scale))
    before, after = (float((weight * np.abs(each)).sum()) for each in (centred[-1], residuals))
    return factors, 1 - after / before if before else 0.0
