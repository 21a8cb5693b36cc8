"""What `auto` learns from its stiff trial."""

import numpy as np
import pytest
from synthetic import SHAPES, smooth_field, texture, warped

from itk_regext._engine import choice
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.trial import Trial
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def surveyed(*arrays):
    grid = Grid.unit(arrays[0].shape)
    pair = SurveyedPair.of(*(Volume(np.float32(each), grid) for each in arrays))
    start = Mapping.identity(grid)
    return pair.shared(start.affine), start


@pytest.mark.parametrize(("swapped", "differ"), [(0, False), (0.3, True)])
def test_organs_that_swap_their_brightness_are_another_contrast(dimension, swapped, differ):
    scan = texture(SHAPES[dimension], 1.5)
    other = np.where(np.linspace(0, 1, scan.shape[-1]) < swapped, 1 - scan, scan)
    trial = Trial(*surveyed(scan, other), Guidance())
    assert not trial.differ_in_contrast and trial.differ_when_aligned == differ


def test_a_stiff_field_that_gains_much_shows_one_body(monkeypatch):
    shape = (48, 52, 56)
    scan = texture(shape, 1.5)
    bent = warped(scan, smooth_field(shape, 1.8, sigma=9)) + 0.9 * texture(shape, 1.5, seed=3)
    pair, start = surveyed(bent, scan)
    monkeypatch.setattr(choice, "_supple_leads", lambda *_: True)
    assert Trial(pair, start, Guidance()).stiff_agreement < 0.75
    assert choice.choose(pair, start, Guidance(), "default").plan.options.takes_newton_steps


def lung(base):
    """Stripped of all else. Only its lower half is stretched, so no affine could follow."""
    rows, columns = np.indices((160, 120))
    places = np.array([np.interp(rows, [0, 80, base, 400], [0, 80, 140, 400]), columns])
    inside = (np.abs(places[0] - 80) < 60) & (np.abs(columns - 60) < 45)
    return inside * warped(0.2 + texture((160, 120), 3.5), places - [rows, columns])


def test_an_outline_that_only_moved_is_used_and_one_that_was_cut_is_not():
    full, emptied = lung(140), lung(124)
    cut = np.where(emptied > 0, full, 0)
    for fixed, stays_hidden in (emptied, False), (cut, True):
        pair, start = surveyed(fixed, full)
        assert pair.fixed.hidden is not None
        chosen = choice.choose(pair, start, Guidance(), "default").pair
        assert (chosen.fixed.hidden is not None) == stays_hidden
