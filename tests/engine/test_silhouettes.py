"""Masks have no detail inside, so the plain call makes their outlines meet, and judges that."""

import numpy as np
import pytest
from synthetic import organ, smooth_field, texture, warped

import itk_regext as rx
from itk_regext._engine.survey import Survey
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.volume import Volume

SHAPES = {2: (96, 104), 3: (40, 44, 48)}


def test_only_a_solid_shape_of_one_value_is_a_silhouette(dimension):
    scan, mask = organ(SHAPES[dimension])
    threads = np.abs(texture(mask.shape) - 0.5) < 0.015
    found = [
        Survey.of(Volume(np.float32(each), Grid.unit(mask.shape))).is_silhouette
        for each in (mask, ~mask, scan, threads)
    ]
    assert found == [True, True, False, False]


def test_two_shapes_are_made_to_meet(dimension):
    moving = np.pad(organ(SHAPES[dimension])[1], 6).astype(np.float32)
    fixed = warped(moving, smooth_field(moving.shape, 2.5, sigma=8), order=0)
    result = rx.register(fixed, moving)
    assert result.verdict == "good" and "silhouettes" in result.settings["reason"]
    assert np.count_nonzero((result.warped > 0.5) != fixed) < 0.04 * fixed.sum()


def test_shapes_that_were_not_made_to_meet_fail_aloud():
    rows, columns = np.indices((128, 128)) - 63.5
    radius = np.hypot(rows, columns)
    disc, arch = radius < 52, (radius < 52) & (radius > 36) & (rows < 20)
    with pytest.warns(rx.RegistrationWarning, match=r"overlap by only \d+%"):
        assert rx.register(np.float32(arch), np.float32(disc)).verdict == "failed"
