"""Frees a solver from the units of its measure."""

import math

from itk_regext._foundation import arithmetic
from itk_regext._foundation.grid import Array


class UnitScale:
    """Scales a level's derivatives by one factor, which brings the first one's peak to about 1.

    Forces get squared, and in float32 that would lose a measure that is very small or very large.
    """

    def __init__(self, first: Array) -> None:
        peak = max(map(abs, arithmetic.extremes(first)))
        self.factor = 2.0 ** min(-math.frexp(peak)[1], 126)

    def __call__(self, derivative: Array, out: Array) -> Array:
        return arithmetic.multiply(derivative, self.factor, out)
