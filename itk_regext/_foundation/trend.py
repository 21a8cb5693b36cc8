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


class Monomials:
    """Of the place, up to a degree, at a sample of the voxels that have weight."""

    def __init__(self, weight: Array, degree: int, samples: int = _SAMPLES) -> None:
        picked, self._shape = np.flatnonzero(weight > _LEAST_WEIGHT), weight.shape
        # A whole stride could equal a short axis, and put all samples in one plane.
        spread = np.linspace(0, len(picked) - 1, min(len(picked), samples))
        self.picked = picked[spread.astype(np.intp)]
        self._axes = np.ix_(*(np.linspace(-1, 1, n, dtype=np.float32) for n in self._shape))
        long_axes = [k for k, length in enumerate(self._shape) if length >= _SHORTEST]
        self._terms = [
            term
            for power in range(1, degree + 1)
            for term in itertools.combinations_with_replacement(long_axes, power)
        ]
        self.can_fit = len(self.picked) >= _FEWEST_SAMPLES and bool(self._terms)

    def rows(self) -> NDArray:
        """Each monomial at the samples."""
        indices = np.unravel_index(self.picked, self._shape)
        places = [axis.take(index) for axis, index in zip(self._axes, indices, strict=True)]
        return np.array([math.prod(places[k] for k in term) for term in self._terms], float)

    def combined(self, factors: NDArray) -> Array:
        """At every voxel. At the samples its mean is zero."""
        values = np.zeros(self._shape, np.float32)
        for factor, term in zip(factors.tolist(), self._terms, strict=True):
            values += factor * math.prod(self._axes[k] for k in term)
        seen = values.take(self.picked)
        return values.clip(seen.min() - _BEYOND, seen.max() + _BEYOND) - seen.mean()


def fit_trend(image: Array, weight: Array, degree: int) -> Trend:
    basis = Monomials(weight, degree)
    if not basis.can_fit:
        return Trend(np.zeros_like(image), 0.0)
    rows = np.vstack([basis.rows(), image.take(basis.picked)])
    factors, explained = _robust_fit(rows, weight.take(basis.picked))
    return Trend(basis.combined(factors), explained)


def _robust_fit(rows: NDArray, weight: Array) -> tuple[NDArray, float]:
    """The last row in terms of the others, by reweighted least squares."""
    trusted = weight
    for _ in range(_ROUNDS):
        centred = rows - np.average(rows, axis=1, weights=trusted, keepdims=True)
        products = np.einsum("an,bn->ab", centred * trusted, centred)
        ridge = _RIDGE * trusted.sum() * np.eye(len(rows) - 1)
        factors = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
        residuals = centred[-1] - np.einsum("a,an->n", factors, centred[:-1])
        scale = max(2 * float(quantiles(np.abs(residuals), 0.5)), _LEAST_SCALE)
        trusted = weight / (1 + np.square(residuals / scale))
    before, after = (float((weight * np.abs(each)).sum()) for each in (centred[-1], residuals))
    return factors, 1 - after / before if before else 0.0
