import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from synthetic import SHAPES, oblique_grid, texture

from itk_regext._foundation.filters import gaussian_taps, shrink, smooth_axes
from itk_regext._foundation.grid import apply_matrix
from itk_regext._foundation.volume import Volume

pytestmark = pytest.mark.usefixtures("instruction_set")

axes = st.lists(st.tuples(st.integers(1, 40), st.floats(0, 5)), min_size=2, max_size=3)


def whole_filter(sigma):
    taps = gaussian_taps(sigma)
    return np.r_[taps[:0:-1], taps]


def slow_smooth(array, sigmas):
    for axis, sigma in enumerate(sigmas):
        weights = whole_filter(sigma)
        padding = [(len(weights) // 2,) * 2 if k == axis else (0, 0) for k in range(array.ndim)]
        padded = np.pad(array, padding, "symmetric")
        array = np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis) @ weights
    return array


@given(axes)
def test_smoothing_is_a_mirrored_convolution(axes):
    shape, sigmas = zip(*axes, strict=True)
    image = texture(shape, sigma=0)
    assert np.abs(smooth_axes(image, sigmas) - slow_smooth(image, sigmas)).max() < 1e-5


def test_bands_and_slabs_leave_no_seam():
    stack = texture((2, 330, 50, 110), sigma=0)
    expected = ndimage.gaussian_filter(stack, (0, 1.5, 1.5, 1.5), radius=5)
    assert np.abs(smooth_axes(stack, [1.5] * 3) - expected).max() < 1e-5


@pytest.mark.parametrize("sigma", [0.2, 0.5, 0.7, 1.73, 6])
def test_the_filter_has_the_stated_width(sigma):
    weights = whole_filter(sigma)
    offsets = np.arange(len(weights)) - len(weights) // 2
    assert weights.sum() == pytest.approx(1)
    assert np.sqrt(weights @ offsets**2) == pytest.approx(sigma, rel=0.03)


def test_shrinking_moves_nothing(dimension):
    def ramp(grid):
        points = apply_matrix(grid.to_physical, np.moveaxis(np.indices(grid.shape), 0, -1))
        return points.sum(axis=-1).astype(np.float32)

    grid = oblique_grid(SHAPES[dimension])
    small = shrink(Volume(ramp(grid), grid), (15, 20, 17)[:dimension])
    interior = (slice(2, -2),) * dimension
    assert np.abs(small.array - ramp(small.grid))[interior].max() < 1e-3


def test_masked_voxels_do_not_leak_into_a_coarser_level():
    mask = np.ones((32, 32), np.float32)
    mask[:, 16:] = 0
    small = shrink(Volume(1 - mask, oblique_grid(mask.shape), mask), (8, 8))
    assert small.array[small.weight > 0.1].max() < 0.01
