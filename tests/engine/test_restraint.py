"""A coarse level keeps only as much of its change as finer edges bear out."""

import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine.restraint import Restraint
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level


@pytest.mark.parametrize(
    ("before", "after", "kept"), [(2, 0, 1), (1, -2, 0.5), (0, 3, 0), (0, 0, 1)]
)
def test_a_change_is_kept_halved_or_undone(dimension, before, after, kept):
    grid = Grid.unit((40,) * dimension)
    image = Volume(texture(grid.shape, 2), grid)
    restraint = Restraint([Level(image, image, np.eye(dimension + 1), 1)], Mapping.identity(grid))
    shifts = (np.full((dimension, *grid.shape), n, np.float32) for n in (before, after))
    assert restraint.share_to_keep(*shifts, grid) == kept
