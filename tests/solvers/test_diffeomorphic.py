import numpy as np
import pytest
from synthetic import SHAPES, KnownPair, oblique_grid

from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.mapping import Mapping


def field_between(fixed, moving, preset):
    return deform(
        fixed, moving, Mapping.identity(fixed.grid), Plan.make(preset=preset)
    ).mapping.field


@pytest.mark.parametrize(("preset", "left"), [("default", 0.2), ("fast", 0.3), ("paper", 0.25)])
def test_a_known_deformation_is_recovered_without_folds(preset, left, dimension):
    pair = KnownPair(dimension, grid=oblique_grid(SHAPES[dimension]))
    field = field_between(pair.fixed, pair.moving, preset)
    assert pair.error(field) < left * pair.error()
    assert fields.smallest_jacobian(field) > 0


def test_swapping_the_images_inverts_the_papers_mapping(dimension):
    pair = KnownPair(dimension)
    there = field_between(pair.fixed, pair.moving, "paper")
    back = field_between(pair.moving, pair.fixed, "paper")
    assert np.linalg.norm(fields.compose(back, there), axis=0)[pair.inside].mean() < 0.05
    assert np.linalg.norm(there, axis=0)[pair.inside].mean() > 1
