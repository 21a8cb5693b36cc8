"""What each level of the pyramid compares."""

import numpy as np
from synthetic import texture

from itk_regext._engine.guidance import Guidance
from itk_regext._engine.levels import Levels
from itk_regext._engine.stiff import stiff_plan
from itk_regext._foundation.fields import zero_field
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def test_what_a_coarse_level_drags_into_the_moving_image_does_not_count(dimension):
    grid = Grid.unit((48,) * dimension)
    whole = Volume(texture(grid.shape, 2), grid)
    half = whole.cropped((slice(0, 24), *[slice(0, 48)] * (dimension - 1)))
    levels = Levels(whole, half, Mapping.identity(grid), stiff_plan(False, (5, 5), 0), Guidance())
    field = zero_field(levels.grids[1].shape)
    level = levels.objective(1, field).level
    field[0] = -4
    weight = level.warp(field, level.new_pair()).weight
    assert np.allclose(weight[5:11], 1) and not weight[13:].any()
