"""The two parabolas without which two aligned images have the sharpest joint histogram.

Joint entropy is minimised, and not mutual information maximised, which a shared trend would raise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Array
from itk_regext._foundation.trend import Monomials

_SAMPLES = 6000
# The blur of the histogram at each step. A wide one reaches far, a narrow one parts the tissues.
_WIDTHS = (0.3, 0.2, 0.2, 0.14, 0.14, 0.1, 0.1, 0.1, 0.07, 0.07, 0.07, 0.07)
_BINS_PER_WIDTH, _MARGIN = 2, 6
# The density of outliers, which then hardly pull.
_FLOOR = 2e-3
_DAMPING = 0.01


class JointTrends(NamedTuple):
    values: tuple[Array, Array]
    """At every voxel. At the samples their means are zero."""
    tightening: float
    """How far one image's entropy given the other falls without them, in nats: the greater fall."""
    shares: tuple[float, float]
    """How far the joint entropy rises if the first is left in, or the second."""
    concordance: float
    """Lin's coefficient: 1 if the two trends are the same."""


def joint_trends(first: Array, second: Array, weight: Array) -> JointTrends:
    """The images are logarithms."""
    basis = Monomials(weight, 2, _SAMPLES)
    if not basis.can_fit:
        return JointTrends((np.zeros_like(first), np.zeros_like(first)), 0, (0, 0), 0)
    pairs = np.array([first.take(basis.picked), second.take(basis.picked)], float)
    masses, rows = weight.take(basis.picked).astype(float), basis.rows()
    masses /= masses.sum()
    rows -= np.average(rows, axis=1, weights=masses, keepdims=True)
    products = np.einsum("an,bn->ab", rows * masses, rows)
    to_factors = np.linalg.inv(products + 1e-3 * np.trace(products) / len(rows) * np.eye(len(rows)))
    factors, trends = np.zeros((2, len(rows))), np.zeros_like(pairs)
    # Newton's steps, with the curvature taken to be the same at every place.
    for width in _WIDTHS:
        scores, curvature = _Density(pairs - trends, masses, width).derivatives()
        slopes = np.einsum("in,an->ia", scores * masses, rows)
        factors -= np.linalg.solve(curvature + _DAMPING * np.eye(2), slopes) @ to_factors
        trends = np.einsum("ia,an->in", factors, rows)
    both, neither, only_second, only_first = (
        _Density(pairs - trends * np.c_[list(taken)], masses, _WIDTHS[-1])
        for taken in ((1, 1), (0, 0), (0, 1), (1, 0))
    )
    values = basis.combined(factors[0]), basis.combined(factors[1])
    moments = np.einsum("in,jn->ij", trends * masses, trends)
    concordance = float(2 * moments[0, 1] / (np.trace(moments) + 1e-12))
    gain, *shares = (each.entropy() - both.entropy() for each in (neither, only_second, only_first))
    narrowing = min(neither.entropy_of(image) - both.entropy_of(image) for image in range(2))
    return JointTrends(values, gain - narrowing, (shares[0], shares[1]), concordance)


class _Density:
    """Parzen's estimate, at the pairs that it is made from."""

    def __init__(self, pairs: NDArray, masses: NDArray, width: float) -> None:
        self._masses, self._step = masses, width / _BINS_PER_WIDTH
        bins = np.rint((pairs - pairs.min(axis=1, keepdims=True)) / self._step).astype(np.intp)
        shape = bins.max(axis=1) + 2 * _MARGIN + 1
        self._cells = (bins[0] + _MARGIN) * shape[1] + bins[1] + _MARGIN
        self._counts = np.bincount(self._cells, masses, shape.prod()).reshape(shape)
        raw = (self._counts / self._step**2).astype(np.float32)
        self._density = smooth_axes(raw, [_BINS_PER_WIDTH] * 2)
        self._log = np.log(self._density + _FLOOR)

    def entropy(self) -> float:
        return float(-np.einsum("n,n->", self._masses, self._log.take(self._cells)))

    def entropy_of(self, image: int) -> float:
        density = self._density.sum(axis=1 - image) * self._step
        return float(-(self._counts.sum(axis=1 - image) * np.log(density + _FLOOR)).sum())

    def derivatives(self) -> tuple[NDArray, NDArray]:
        """Of its logarithm: the gradient at each pair, and the mean of minus the Hessian."""
        slopes = np.gradient(self._log, self._step)
        bends = np.array([np.gradient(each, self._step) for each in slopes])
        mean = np.einsum("ijab,ab->ij", bends, self._counts)
        return np.array([each.take(self._cells) for each in slopes]), -mean
