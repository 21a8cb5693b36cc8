"""pyFFTW against SciPy, in the filter itself and in each method that solves spectrally."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import KnownPair, texture

import itk_regext as rx
from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.spectral import SpectralFilter

fftw = pytest.importorskip("pyfftw.interfaces.scipy_fft")

SPECTRAL_SOLVES = [
    ("dislocation", "dislocation", "default"),
    ("optimal-control", "ssd", "default"),
    ("optimal-control", "ssd", "paper"),
    ("max-correlation", "mcc", "paper"),
    ("particle", "dislocation", "default"),
]


@given(st.lists(st.integers(1, 14), min_size=2, max_size=3).map(tuple), st.booleans())
def test_the_filter_matches(shape, zero_border):
    image, spacing = texture(shape, sigma=0), (1.0, 0.7, 1.9)[: len(shape)]
    ours, theirs = (
        SpectralFilter(shape, spacing, np.sqrt, zero_border=zero_border, backend=backend)(image)
        for backend in ("fftw", "scipy")
    )
    assert np.abs(ours - theirs).max() < 2e-5


@pytest.mark.parametrize(("method", "measure", "preset"), SPECTRAL_SOLVES)
def test_a_registration_matches(method, measure, preset, dimension, monkeypatch):
    calls = []
    for name in ("dctn", "dstn"):

        def counted(*arguments, transform=getattr(fftw, name), **keywords):  # noqa: B008
            calls.append(transform)
            return transform(*arguments, **keywords)

        monkeypatch.setattr(fftw, name, counted)
    pair = KnownPair(dimension)

    def field_by(backend):
        plan = Plan.make(method, measure, preset, {"iterations": (4,), "fft_backend": backend})
        return deform(pair.fixed, pair.moving, Mapping.identity(pair.grid), plan).mapping.field

    expected, native = field_by("scipy"), field_by("native")
    assert not calls
    found = field_by("fftw")
    assert calls
    for field in (found, native):
        assert np.abs(field - expected).mean() < 1e-3 * np.abs(expected).mean()


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfftw.interfaces", None)
    images = texture((20, 20)), texture((20, 20), seed=1)
    with pytest.raises(rx.RegistrationError, match="pip install pyFFTW"):
        rx.register(*images, method="optimal-control", initial="none", fft_backend="fftw")
