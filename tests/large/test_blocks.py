"""Registration in blocks, against a known field and the run on the whole images."""

import shutil

import numpy as np
import pytest
import SimpleITK as sitk
from commands import regext
from hypothesis import given, settings
from hypothesis import strategies as st
from large_scenes import TIGHT, Scene, write_slide, write_zarr
from scipy import ndimage

import itk_regext as rx
from itk_regext._api.large.layout import Layout
from itk_regext._foundation.grid import Grid


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(1, 150), st.sampled_from([1, 1.2, 5])), min_size=2, max_size=3)
)
def test_the_blocks_weights_sum_to_one_and_their_cores_tile_the_image(axes):
    size, spacing = zip(*axes, strict=True)
    layout = Layout.of(Grid.from_itk(size, np.zeros(len(size)), spacing, np.eye(len(size))), 1)
    weights, covered = np.zeros(layout.nodes.shape), np.zeros(layout.grid.shape, int)
    for core in layout.cores():
        weights[layout.kept(core)] += layout.weight(core)
        covered[layout.voxels_of(core)] += 1
    assert np.allclose(weights, 1, atol=1e-5) and (covered == 1).all()


def test_blocks_match_the_whole_run_and_leave_no_seam(slide):
    blocks, whole = rx.load(slide.saved), rx.register(slide.fixed, slide.moving, threads=1)
    assert blocks.settings["blocks"][-1] == "340x300 in 9" and "blocks" not in whole.settings
    assert slide.scene.error(blocks) < min(1.1 * slide.scene.error(whole), 0.2)
    jacobian = sitk.GetArrayFromImage(blocks.jacobian())
    assert blocks.quality.folded_voxels == 0 and jacobian.min() > 0
    assert np.isclose(jacobian.min(), blocks.quality.min_jacobian, atol=1e-3)
    # A seam would be a line along which the Jacobian departs from the whole run's.
    gap = np.abs(jacobian - sitk.GetArrayFromImage(whole.jacobian()))
    tissue = np.ma.array(gap, mask=~slide.scene.inside)
    layout = Layout.of(Grid.unit(gap.shape), float(TIGHT) * 1e9 / 4 / 144)
    assert layout.count == 9
    for axis, core in enumerate(layout.core):
        lines = tissue.mean(axis=1 - axis)
        for face in (2 * core, 4 * core):
            assert lines[face - 6 : face + 6].max() < 1.8 * np.ma.median(
                lines[face - 30 : face + 30]
            )


def test_a_volume_with_thick_slices(tmp_path, monkeypatch):
    scene = Scene((40, 72, 76), sigma=9.0, rms=1.0)
    pair = scene.as_zarr(tmp_path, version="0.5", levels=[2])
    whole = rx.register(*pair, threads=1, initial="none")
    monkeypatch.setenv("REGEXT_MEMORY_GB", "0.02")
    blocks = rx.register(*pair, threads=1, initial="none")
    assert len(blocks.settings["blocks"]) > 1 and blocks.quality.folded_voxels == 0
    assert scene.error(blocks) < min(1.1 * scene.error(whole), 0.3)


def test_the_command_on_colour_slides_that_are_turned(slide, tight, tmp_path, capsys):
    def stained(array):
        return np.uint8(240 * np.exp(array[..., None] / -4e4 * [0.8, 2.0, 0.7]))

    scene = slide.scene
    fixed = write_slide(tmp_path / "fixed.ome.tif", stained(scene.fixed))
    moving = write_slide(tmp_path / "moving.ome.tif", stained(np.rot90(scene.moving)))
    turn = np.array([[0, 1, 0], [-1, 0, 339 * 0.0005], [0, 0, 1]])
    np.savetxt(tmp_path / "turn.txt", turn)
    start = ("--initial", f"lps:{tmp_path / 'turn.txt'}")
    assert regext("register", fixed, moving, "-o", tmp_path / "out", "--threads", 1, *start) == 0
    assert "340x300 in 9" in capsys.readouterr().out
    assert not list((tmp_path / "out").glob(".*"))
    points, truth = scene.landmarks()
    scores = rx.load(tmp_path / "out").evaluate(
        landmarks=(points, truth @ turn[:2, :2].T + turn[:2, 2])
    )
    assert scores.mean_landmark_error < 0.2 * 0.0005


def test_a_small_atlas_meets_a_large_image_at_its_own_resolution(slide, tight):
    atlas = sitk.GetImageFromArray(slide.scene.fixed.astype(np.float32))
    atlas.SetSpacing(slide.scene.spacing)
    atlas = sitk.BinShrink(atlas, (2, 2))
    result = rx.register(atlas, slide.moving, threads=1, method="max-correlation")
    assert slide.scene.error(result) < 0.5
    warped = result.warp(slide.moving)
    assert warped.GetSize() == atlas.GetSize()
    assert np.corrcoef(*(sitk.GetArrayFromImage(n).ravel() for n in (warped, atlas)))[0, 1] > 0.98


def test_masks_and_axes_hold_in_the_blocks(tight, tmp_path):
    scene = Scene((300, 340), sigma=18.0, rms=2.0)
    scene.truth[0] = 0
    scene.fixed = ndimage.map_coordinates(scene.moving, np.indices((300, 340)) + scene.truth)
    scene.fixed[120:170, 150:200] = 60_000
    mask = np.ones((300, 340), np.uint8)
    mask[118:172, 148:202] = 0
    scene.inside &= ndimage.binary_erosion(mask, iterations=2)
    mask_path = write_zarr(tmp_path / "mask.zarr", mask, "yx", (0.5, 0.5))
    pair = scene.as_zarr(tmp_path)
    result = rx.register(*pair, fixed_mask=mask_path, axes="i", initial="none", threads=1)
    points = scene.landmarks()[0]
    assert np.abs(result.points_to_moving(points) - points)[:, 1].max() < 1e-9
    assert scene.error(result) < 0.15
    hidden = np.array([[175, 145]]) * scene.spacing
    assert np.abs(result.points_to_moving(hidden) - hidden).max() < 5 * scene.spacing[0]


def test_points_go_there_and_back(slide):
    result, points = rx.load(slide.saved), slide.scene.landmarks(300)[0]
    back = result.points_to_fixed(result.points_to_moving(points))
    assert np.abs(back - points).max() < 0.02 * slide.scene.spacing[0]


def test_a_field_that_does_not_fit_is_never_reduced_in_silence(slide, monkeypatch):
    assert rx.load(slide.saved).displacement_field.GetSize() == (340, 300)
    monkeypatch.setenv("REGEXT_MEMORY_GB", "0.002")
    with pytest.warns(rx.RegistrationWarning, match="overview of 170 x 150"):
        assert rx.load(slide.saved).displacement_field.GetSize() == (170, 150)


def test_a_saved_result_is_copied_whole_and_refused_with_a_chunk_gone(slide, tmp_path):
    copy = rx.load(slide.saved).save(tmp_path / "copy")
    moved = shutil.copytree(copy, tmp_path / "moved")
    assert slide.scene.error(rx.load(moved)) == slide.scene.error(rx.load(slide.saved))
    (moved / "field.zarr/0/1/1").unlink()
    with pytest.raises(rx.InputError, match="part of it is missing"):
        rx.load(moved)


def test_a_small_result_leaves_no_field_of_the_large_one_that_it_replaces(slide, tmp_path):
    copy = rx.load(slide.saved).save(tmp_path / "copy")
    rx.register(slide.fixed, slide.moving, initial="none", iterations=0).save(copy, overwrite=True)
    assert not (copy / "field.zarr").exists()
