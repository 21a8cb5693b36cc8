"""A known bias field is taken out, and anatomy is not."""

import numpy as np
import pytest
from synthetic import texture

from itk_regext._engine.shading import shaded_alike, unshaded
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level

SHAPES = {2: (110, 120), 3: (30, 34, 36)}


class Body:
    def __init__(self, dimension):
        shape = SHAPES[dimension]
        self.grid = Grid.unit(shape)
        self.places = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"))
        self.inside = np.linalg.norm(self.places, axis=0) < 0.85
        self.scan = self.inside * (0.35 + 0.6 * texture(shape, 2))
        self.tissues = self.inside * (0.65 + 0.15 * np.tanh(10 * (texture(shape, 2) - 0.5)))
        self.other_contrast = self.inside * (1.3 - self.tissues)
        self.coil = np.exp(0.8 * self.places[0] - 0.5 * self.places[1] ** 2 - 0.8)

    def volume(self, array):
        return Volume(np.float32(array), self.grid)

    def evened(self, fixed, moving):
        level = Level(self.volume(fixed), self.volume(moving), np.eye(fixed.ndim + 1), 1)
        return shaded_alike(level, np.zeros(self.places.shape, np.float32), False)


def test_the_fixed_image_is_shaded_as_the_moving_one(dimension):
    body = Body(dimension)
    wanted = body.scan * body.coil
    found = body.evened(body.scan, wanted).fixed.array
    assert np.abs(found[body.inside] / wanted[body.inside] - 1).mean() < 0.03


def test_an_offset_is_no_shading(dimension):
    body = Body(dimension)
    organs = body.inside * (0.4 + 0.3 * np.tanh(30 * (texture(body.grid.shape, 8) - 0.5)))
    found = body.evened(organs, organs + 0.25 * body.inside).fixed.array
    assert np.std(found[body.inside] / organs[body.inside]) < 1e-3


def test_an_implant_is_no_bias_field_and_is_cut_off_at_the_brightest_tissue(dimension):
    body = Body(dimension)
    implant = np.linalg.norm(body.places - 0.2, axis=0) < 0.25
    level = body.evened(body.scan, np.where(implant, 1, body.scan / 4))
    own, other = (each.array[body.inside & ~implant] for each in (level.fixed, level.moving))
    assert np.std(own / other) < 0.01 and np.mean(own / other) == pytest.approx(1, abs=0.06)
    assert level.moving.array.max() == 1 and other.max() > 0.95


@pytest.mark.parametrize("side", [0, 1])
def test_of_two_contrasts_the_shaded_one_is_evened(dimension, side):
    body = Body(dimension)
    pair = [body.volume(body.other_contrast)] * 2
    pair[side] = body.volume(body.tissues * body.coil)
    found = unshaded(*pair, Mapping.identity(body.grid))
    assert found[1 - side] is pair[1 - side]

    def likeness(volume):
        return np.corrcoef(volume.array[body.inside], body.tissues[body.inside])[0, 1]

    assert likeness(pair[side]) < 0.6 and likeness(found[side]) > 0.95


@pytest.mark.parametrize("power", [0.4, 1])
def test_two_contrasts_under_one_coil_are_both_evened(dimension, power):
    body = Body(dimension)
    clean = body.tissues, body.other_contrast
    pair = [body.volume(each * body.coil**power) for each in clean]

    def likeness(volumes):
        both = zip(volumes, clean, strict=True)
        return [np.corrcoef(a.array[body.inside], b[body.inside])[0, 1] for a, b in both]

    assert max(likeness(pair)) < 0.85
    assert min(likeness(unshaded(*pair, Mapping.identity(body.grid)))) > 0.95


def test_a_trend_in_the_anatomy_is_left_alone(dimension):
    body = Body(dimension)
    tissue = body.scan * (1 + 0.4 * body.places[0])
    pair = body.volume(tissue), body.volume(body.inside * (1.6 - tissue))
    found = unshaded(*pair, Mapping.identity(body.grid))
    assert found[0] is pair[0] and found[1] is pair[1]


def test_a_pale_copy_on_a_bright_ground_keeps_its_detail(dimension):
    body = Body(dimension)
    dark, pale = 0.1 + 0.3 * body.scan, 0.7 + 0.3 * body.scan
    assert np.array_equal(body.evened(dark, pale).moving.array, np.float32(pale))
