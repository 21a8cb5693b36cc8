"""Faint detail is raised beside strong edges, and the order of intensities is kept."""

import numpy as np
import pytest
from scipy import ndimage
from synthetic import SHAPES, smooth_field, texture, warped

from itk_regext._engine import driver
from itk_regext._engine.evening import companded, evened
from itk_regext._engine.stiff import stiff_plan
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level


def level_of(image, depth=0):
    volume = Volume(np.float32(image), Grid.unit(image.shape))
    return Level(volume, volume, np.eye(image.ndim + 1), 1, depth)


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("strength", "depth"), [(1, 0), (0.5, 0), (1, 2)])
def test_it_matches_the_formula(dimension, strength, depth):
    image = texture(SHAPES[dimension], 1.2)
    detail = image - ndimage.gaussian_filter(image, 2, truncate=2.8)
    size = np.sqrt(ndimage.gaussian_filter(detail**2, 2, truncate=2.8) + 0.02**2)
    share = strength * 0.6**depth
    wanted = (1 - 0.4 * share) * (image - 0.5) + 0.5 + 0.08 * share * detail / size
    found = evened(level_of(image, depth), strength).moving.array
    inner = (slice(12, -12),) * dimension
    assert np.allclose(found[inner], wanted.clip(0, 1)[inner], atol=1e-4)


def test_common_intensities_get_range_by_the_cube_root_of_their_density():
    values = np.r_[np.linspace(0, 0.5, 80_000), np.linspace(0.5, 1, 10_000)].reshape(300, 300)
    found = companded(level_of(values), 1.0).fixed.array
    assert (np.diff(found.ravel()) >= 0).all()
    common, rare = (np.ptp(found[np.abs(values - middle) < 0.1]) for middle in (0.2, 0.8))
    assert common / rare == pytest.approx(2, rel=0.1)
    assert np.allclose(companded(level_of(values), 1e-3).fixed.array, values, atol=2e-3)


def test_faint_texture_is_followed_between_strong_bars_that_stand_still():
    shape = (40, 48, 56)
    faint, truth = 0.12 * texture(shape, 1.5), smooth_field(shape, 1.0, sigma=8)
    bars = ndimage.gaussian_filter(np.float32(np.indices(shape)[2] % 28 < 4), 0.7)
    grid, between = Grid.unit(shape), bars < 0.01
    pair = [Volume(np.float32(each + bars), grid) for each in (warped(faint, truth), faint)]

    def error(evening):
        plan = stiff_plan(False, (14, 7), 0.55, 1.45, evening)
        field = driver.deform(*pair, Mapping.identity(grid), plan).mapping.field
        return np.linalg.norm(field - truth, axis=0)[between].mean()

    assert error(1.0) < 0.5 * error(0.0)
