import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from synthetic import texture

from itk_regext._foundation.spectral import SpectralFilter, fast_length

pytestmark = pytest.mark.usefixtures("instruction_set")

shapes = st.lists(st.integers(1, 70), min_size=2, max_size=3).map(tuple)


@given(shapes, st.booleans())
@example((121, 98), False)
@example((3, 157, 64), True)
@example((601, 5), False)
def test_the_native_transform_matches_scipy(shape, zero_border):
    image, spacing = texture(shape, sigma=0), (1.0, 0.7, 1.9)[: len(shape)]
    ours, theirs = (
        SpectralFilter(shape, spacing, np.sqrt, zero_border=zero_border, backend=backend)(image)
        for backend in ("native", "scipy")
    )
    assert np.abs(ours - theirs).max() < 2e-5


@pytest.mark.parametrize("shape", [(24, 30), (12, 10, 21), (607, 9)])
@pytest.mark.parametrize(("wave", "zero_border"), [(np.cos, False), (np.sin, True)])
def test_a_standing_wave_is_scaled_by_its_wavenumber(shape, wave, zero_border):
    spacing, orders = (0.5, 2.0, 1.3)[: len(shape)], (3, 1, 4)[: len(shape)]
    wavenumbers = np.pi * np.divide(orders, np.multiply(shape, spacing))
    phases = (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * spacing * wavenumbers
    image = wave(phases).prod(axis=-1).astype(np.float32)
    filtered = SpectralFilter(shape, spacing, np.sqrt, zero_border=zero_border)(image)
    assert np.abs(filtered - np.linalg.norm(wavenumbers) * image).max() < 1e-5


def test_the_discrete_symbol_is_the_five_point_laplacian():
    image = texture((14, 18), sigma=1)
    padded = np.pad(image, 1, "edge")
    expected = np.diff(padded, 2, axis=0)[:, 1:-1] / 4 + np.diff(padded, 2, axis=1)[1:-1]
    laplacian = SpectralFilter(image.shape, (2, 1), np.negative, discrete=True)
    assert np.abs(laplacian(image) - expected).max() < 1e-5


def test_fast_lengths_have_small_factors():
    assert [fast_length(n) for n in (1, 11, 149, 160, 167)] == [1, 12, 150, 160, 168]
