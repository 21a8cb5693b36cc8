"""A coarse level keeps only as much of its change as finer edges bear out."""

import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine import driver
from itk_regext._engine.restraint import Restraint
from itk_regext._engine.stiff import stiff_plan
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


@pytest.mark.parametrize(("share", "said"), [(0.0, "was undone"), (0.5, "was half undone")])
def test_the_driver_keeps_that_share_and_says_so(share, said, monkeypatch):
    grid = Grid.unit((300, 300))
    image = texture(grid.shape, 8)
    pair = Volume(np.roll(image, 3, axis=1), grid), Volume(1 - image, grid)
    plan = stiff_plan(True, (8, 0, 0), 0.5, fold_free=False)

    def run(kept):
        monkeypatch.setattr(Restraint, "share_to_keep", lambda *_: kept)
        return driver.deform(*pair, Mapping.identity(grid), plan)

    whole, part = run(1.0), run(share)
    assert np.median(whole.mapping.field[1]) == pytest.approx(-3, abs=0.3) and not whole.stops
    assert np.allclose(part.mapping.field, share * whole.mapping.field, atol=1e-4)
    assert said in part.stops[0]
