"""Sums and products of whole float32 arrays on all threads, where NumPy would use one.

The arrays are contiguous and of one shape. `out` may be any of them.
"""

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._native import kernels


def add(a: Array, b: Array, out: Array | None = None) -> Array:
    out = np.empty_like(a) if out is None else out
    kernels.combine(a, 1, b, 1, out)
    return out


def subtract(a: Array, b: Array, out: Array | None = None) -> Array:
    out = np.empty_like(a) if out is None else out
    kernels.combine(a, 1, b, -1, out)
    return out


def multiply(a: Array, b: Array | float, out: Array | None = None) -> Array:
    out = np.empty_like(a) if out is None else out
    if isinstance(b, np.ndarray):
        kernels.multiply(a, 1, b, out)
    else:
        kernels.multiply(a, b, None, out)
    return out


def copy(a: Array, out: Array | None = None) -> Array:
    return multiply(a, 1.0, out)


def extremes(a: Array) -> tuple[float, float]:
    """The least and the greatest value. A NaN counts as both infinities."""
    return kernels.extremes(a)
