"""A fixed image that is far coarser than the moving one."""

import numpy as np
import pytest
import SimpleITK as sitk
from spoiled import Scene
from synthetic import smooth_field, warped

import itk_regext as rx
from itk_regext._engine.upsampling import upsampled
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping


def grid(shape, spacing):
    return Grid(shape, np.diag([*spacing, 1.0]))


def test_only_the_axes_on_which_the_posed_moving_image_is_finer_get_more_voxels():
    fixed, moving = grid((20, 20, 20), (4, 4, 1)), grid((80, 20, 80), (1, 4, 1))
    found = upsampled(fixed, Mapping(np.eye(4)[[1, 0, 2, 3]], fixed), moving)
    assert found.spacing == pytest.approx([4, 1.4, 1], rel=0.1)
    assert found.center == pytest.approx(fixed.center)


@pytest.mark.parametrize(
    "fixed",
    [grid((1, 50, 50), (9, 1, 1)), grid((50,) * 3, (1.5,) * 3), grid((200,) * 3, (4,) * 3)],
    ids=["a lone slice", "nearly as fine", "large"],
)
def test_a_grid_is_kept_if_a_finer_one_would_not_pay(fixed):
    assert upsampled(fixed, Mapping.identity(fixed), grid((50,) * 3, (1, 1, 1))) is fixed


def test_the_finer_grid_has_a_bounded_size():
    fixed = grid((100,) * 3, (8,) * 3)
    found = upsampled(fixed, Mapping.identity(fixed), grid((50,) * 3, (1, 1, 1)))
    assert found.voxels == pytest.approx(8e6, rel=0.15)


@pytest.fixture
def coarse():
    """A pair whose fixed voxels are three times as large, and the error of a result on it."""
    scene = Scene(2)
    truth = smooth_field(scene.moving.shape, 2.0, sigma=9, seed=1)
    fixed, moving = (
        sitk.GetImageFromArray(np.float32(each))
        for each in (warped(scene.moving, truth), scene.moving)
    )
    places = np.argwhere(scene.kept)[:, ::-1]

    def error(result):
        motion = result.points_to_moving(places.astype(float)) - places
        return np.linalg.norm(motion[:, ::-1] - truth[:, scene.kept].T, axis=1).mean()

    return sitk.BinShrink(fixed, (3, 3)), moving, error


def test_the_plain_call_follows_bends_of_a_few_coarse_voxels(coarse):
    *pair, error = coarse
    plain = rx.register(*pair)
    assert plain.displacement_field.GetSize() == pair[0].GetSize()
    settings = plain.settings
    options = settings.pop("options")
    assert error(rx.register(*pair, **settings, **options)) == pytest.approx(error(plain), rel=0.02)
    options |= {"upsample": False, "iterations": options["iterations"][1:]}
    assert error(plain) < 0.85 * error(rx.register(*pair, **settings, **options))


@pytest.mark.parametrize(
    "method", ["dislocation", "graph-cut", "optimal-control", "particle", "max-correlation"]
)
def test_each_method_upsamples_with_a_mask_and_labels(method, coarse):
    fixed, moving, error = coarse
    result = rx.register(
        fixed,
        moving,
        method=method,
        initial="none",
        upsample=True,
        fixed_mask=sitk.BinaryDilate(fixed > 0.2, (3, 3)),
        labels=(fixed > 0.6, moving > 0.6),
    )
    assert error(result) < 0.6 * error(rx.register(fixed, moving, initial="none", iterations=0))
    assert not result.quality.folded_voxels


def test_auto_does_without_a_finer_grid_that_the_memory_cannot_hold(monkeypatch):
    scan = sitk.GetImageFromArray(np.float32(Scene(2).moving))
    pair = sitk.BinShrink(scan, (6, 6)), scan
    assert rx.register(*pair).settings["options"]["upsample"]
    monkeypatch.setenv("REGEXT_MEMORY_GB", "0.0007")
    assert not rx.register(*pair).settings["options"]["upsample"]
