"""Two contrasts of one anatomy, compared as if they were one."""

import numpy as np
import pytest
from scipy import ndimage
from synthetic import KnownPair, texture, warped

import itk_regext as rx
from itk_regext._engine import intensities
from itk_regext._engine.translation import translations
from itk_regext._foundation.grid import Grid, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume


def folded(values):
    """Dark and bright tissue both turn bright, so only one way round is there a function."""
    return np.abs(2 * values - 1).astype(np.float32)


def field_of(result):
    vectors = result.displacement_field
    return np.moveaxis(vectors[..., ::-1], -1, 0)


def test_the_image_that_tells_tissues_apart_predicts_the_other():
    moving = texture((90, 100))
    grid = Grid.unit(moving.shape)
    fixed = Volume(folded(moving), grid)
    lossy, whole = translations(fixed, Volume(moving, grid), Mapping.identity(grid))
    likeness = [np.corrcoef(a.array.ravel(), b.array.ravel())[0, 1] for a, b in (lossy, whole)]
    assert likeness[0] < 0.6 and likeness[1] > 0.97


def test_images_that_do_not_meet_have_no_translation():
    image = Volume(texture((40, 40)), Grid.unit((40, 40)))
    apart = Mapping(affine_matrix(np.eye(2), [500, 0]), image.grid)
    assert not list(translations(image, image, apart))


def test_local_motion_is_followed_across_contrasts():
    moving = np.tanh(8 * (texture((160, 170), 2.5) - 0.5)) / 2 + 0.5
    places = np.indices(moving.shape) - 80.0
    # A small part contracts, as a heart does, and the rest stands still.
    truth = 0.45 * places * np.exp(-np.square(places).sum(axis=0) / (2 * 11**2))
    fixed, near = 1 - warped(moving, truth), np.hypot(*places) < 22
    result = rx.register(fixed, moving)
    settings = result.settings
    options = settings.pop("options") | {"lncc_weight": 0}
    errors = [
        np.linalg.norm(field_of(each) - truth, axis=0)[near].mean()
        for each in (result, rx.register(fixed, moving, **settings, **options))
    ]
    assert result.verdict == "good"
    assert errors[0] < 0.4 and errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize("step_rule", ["newton", "consensus"])
def test_the_second_term_serves_any_step_rule(step_rule, dimension):
    pair = KnownPair(dimension)
    fixed = np.where(pair.fixed.array > 0.1, 1.2 - pair.fixed.array, 0)
    options = {"method": "max-correlation", "step_rule": step_rule, "lncc_weight": 2}
    result = rx.register(fixed, pair.moving.array, initial="none", **options)
    assert pair.error(field_of(result)) < 0.5 * pair.error()


@pytest.mark.filterwarnings("ignore:The images seem to differ in contrast")
def test_coarse_levels_by_self_similarity_need_no_common_contrast(dimension):
    pair = KnownPair(dimension)
    fixed = 1 - pair.fixed.array
    errors = [
        pair.error(field_of(rx.register(fixed, pair.moving.array, initial="none", **options)))
        for options in ({"iterations": (30, 0), "coarse_measure": "mind"}, {"iterations": (30, 0)})
    ]
    assert errors[0] < 0.6 * pair.error() < errors[1]


def test_equalising_spreads_the_soft_tissues_of_a_ct():
    shape = (120, 120)
    soft = ndimage.gaussian_filter(np.random.default_rng(0).normal(40, 200, shape), 2)
    scan = np.where(np.hypot(*(np.indices(shape) - 60.0)) < 55, soft, -1000).astype(np.float32)
    scan[55:65, 55:65], scan[30:40, 40:60] = 1200, -800
    volume, tissue = Volume(scan, Grid.unit(shape)), np.abs(scan) < 200
    plain, spread = intensities.rescaled(volume).array, intensities.equalised(volume).array
    assert spread[tissue].std() > 3 * plain[tissue].std()
    assert (np.diff(spread.ravel()[np.argsort(scan, axis=None)]) >= -1e-6).all()
