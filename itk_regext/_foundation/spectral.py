"""Linear filters that are diagonal in the cosine or the sine transform."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels

# The native transform spends p operations a sample on a prime factor p, and SciPy far fewer.
# Up to here ours is still the faster.
_LARGEST_NATIVE_FACTOR = 601


def largest_prime_factor(number: int) -> int:
    factor = 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            number //= factor
    return number


def fast_length(least: int) -> int:
    """The first length from `least` on that transforms quickly."""
    while largest_prime_factor(least) > 7:
        least += 1
    return least


def load_backend(name: str) -> Any:
    """The module with SciPy's FFT interface for a back end. It also covers for "native"."""
    if name != "fftw":
        import scipy.fft

        return scipy.fft
    try:
        from pyfftw.interfaces import cache, scipy_fft
    except ImportError as error:
        raise OptionError(
            "fft_backend='fftw' needs pyFFTW. Install it with: pip install pyFFTW"
        ) from error
    cache.enable()
    return scipy_fft


class SpectralFilter:
    """Applies `response`(|k|²) to images of one shape, that is, the operator response(−Δ).

    The borders lie half a voxel past the outermost centres. They mirror the image, so opposite
    sides are not coupled, or with `zero_border` they hold it at zero. With `discrete`, −Δ is the
    finite-difference Laplacian rather than the exact one. `response` may overwrite its argument.
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        response: Callable[[Array], Array],
        *,
        zero_border: bool = False,
        discrete: bool = False,
        backend: str = "native",
    ) -> None:
        squares = []
        for length, step in zip(shape, spacing, strict=True):
            angle = np.pi * (np.arange(length) + zero_border) / length
            wavenumber = (2 * np.sin(angle / 2) if discrete else angle) / step
            squares.append((wavenumber**2).astype(np.float32))
        first, *others = np.ix_(*squares)
        self._gains = np.ascontiguousarray(response(sum(others, first)), np.float32)
        self._zero_border = zero_border
        suits_native = max(map(largest_prime_factor, shape)) <= _LARGEST_NATIVE_FACTOR
        self._library = None if backend == "native" and suits_native else load_backend(backend)

    def __call__(self, array: Array, out: Array | None = None) -> Array:
        """The filtered image, or each filtered channel of a stack. `out` may be `array`."""
        out = np.empty_like(array) if out is None else out
        stacked = (-1, *self._gains.shape)
        for image, result in zip(array.reshape(stacked), out.reshape(stacked), strict=True):
            if self._library is None:
                kernels.cosine_filter(image, self._gains, self._zero_border, result)
            else:
                result[...] = self._through_library(image)
        return out

    def _through_library(self, image: Array) -> Array:
        fft: Any = self._library
        forward, inverse = (fft.dstn, fft.idstn) if self._zero_border else (fft.dctn, fft.idctn)
        spectrum = forward(image, workers=kernels.threads)
        spectrum *= self._gains
        return inverse(spectrum, overwrite_x=True, workers=kernels.threads)
