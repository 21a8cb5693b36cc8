import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine import intensities
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels


def volume(array):
    return Volume(np.asarray(array, np.float32), Grid.unit(array.shape))


@pytest.mark.usefixtures("instruction_set")
def test_the_table_is_read_linearly_and_clamped():
    image, table = 12 * texture((9, 37), 0) - 3, [0.0, 0.5, 0.25, 2.0]
    out = np.empty_like(image)
    kernels.map_intensities(image, -1, 8, table, out)
    assert np.abs(out - np.interp(image, np.linspace(-1, 8, 4), table)).max() < 1e-5


def test_a_hot_voxel_and_the_padding_of_ct_do_not_stretch_the_range():
    scan = 2000 * texture((80, 80)) - 1000
    scan[:10], scan[40, 40] = -3024, 1e9
    low, high = intensities.robust_range(volume(scan))
    assert -1250 < low < -750
    assert 750 < high <= 1000


@pytest.mark.parametrize("share", [0.002, 0.01])
def test_many_hot_voxels_do_not_stretch_it_either_but_a_small_bright_organ_does(share):
    scan = texture((200, 200))
    is_hot = np.random.default_rng(0).random(scan.shape) < share

    assert 0.7 < intensities.robust_range(volume(np.where(is_hot, 50, scan)))[1] <= 1
    scan[:10, :10] = 50
    assert intensities.robust_range(volume(scan))[1] == 50


def test_a_drawing_keeps_all_its_levels():
    assert intensities.robust_range(volume(np.repeat([[0, 5, 6]], 50, axis=0))) == (0, 6)
