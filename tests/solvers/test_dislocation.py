import numpy as np
import pytest
from synthetic import SHAPES, KnownPair, oblique_grid

from itk_regext._engine.driver import deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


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


@pytest.mark.parametrize(("measure", "slope"), [("ssd", 0.25 / 0.75), ("lncc", 0)])
def test_the_fixed_gradient_has_its_share_only_where_intensities_compare(measure, slope):
    down, across = np.indices((32, 32), np.float32)
    fixed, moving = (Volume(ramp, Grid.unit(ramp.shape)) for ramp in (down + 0.2 * across, across))
    options = {"iterations": 1, "match_intensities": "none", "fold_free": False}
    plan = Plan.make(measure=measure, options={"fixed_share": 0.25, **options})
    y, x = deform(fixed, moving, Mapping.identity(fixed.grid), plan).mapping.field[:, 6:-6, 6:-6]
    assert abs(x).max() > 1e-3
    np.testing.assert_allclose(y, x * slope / (1 + 0.2 * slope), atol=1e-3)
