"""OME-Zarr and TIFF a box at a time, against ngff-zarr and tifffile."""

import json
import shutil

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from commands import regext
from large_scenes import write_slide, write_zarr
from scans import applied

import itk_regext as rx
from itk_regext._io import images
from itk_regext._io.chunked import opening

RANDOM = np.random.default_rng(0)


def in_place(path):
    return opening.open_in_place(path, images.open_image(path))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_series_of_channels_keeps_its_place_and_units(version, tmp_path):
    array = RANDOM.integers(0, 999, (2, 3, 9, 20, 24), np.uint16)
    path = write_zarr(tmp_path / "a.zarr", array, "tczyx", (3, 2, 1), version, (), (30, -20, 10))
    whole = images.read_image(path)
    assert np.array_equal(np.moveaxis(whole.voxels, -1, 1), array)
    _, origin, spacing, _ = whole.grid.itk_header()
    assert np.allclose([origin, spacing], [(0.01, -0.02, 0.03), (0.001, 0.002, 0.003)])
    assert np.array_equal(images.read_image(f"{path}@1@2").array, array[1, 2])
    box = np.s_[2:5, 3:20, 7:8]
    assert np.array_equal(in_place(f"{path}@1@2").levels[0].read(box)[0], array[1, 2][box])
    with pytest.raises(rx.InputError, match="Choose one"):
        rx.register(path, path)


def test_a_stored_level_lies_where_the_mean_of_the_finest_does(tmp_path):
    array = RANDOM.random((64, 96), np.float32)
    stored = in_place(write_zarr(tmp_path / "a.zarr", array, "yx", (1, 1), levels=[2])).at(0.002)
    made = in_place(write_zarr(tmp_path / "b.zarr", array, "yx", (1, 1))).at(0.002)
    assert made.factors and not stored.factors and made.grid.matches(stored.grid)
    assert np.allclose(made.read(np.s_[0:32, 5:48]), stored.read(np.s_[0:32, 5:48]), atol=1e-6)


def test_the_mean_at_an_uneven_end_is_of_the_voxels_that_there_are(tmp_path):
    array = RANDOM.random((35, 37), np.float32)
    level = in_place(write_zarr(tmp_path / "a.zarr", array, "yx", (1, 1))).at(0.004)
    assert level.grid.shape == (9, 10)
    assert np.isclose(level.read(np.s_[8:9, 9:10]).item(), array[32:, 36:].mean())


def test_the_layout_of_bioformats2raw_and_an_early_version(tmp_path):
    array = RANDOM.integers(0, 99, (1, 1, 1, 32, 48), np.uint8)
    store = tmp_path / "slide.zarr"
    write_zarr(store / "0", array, "tczyx", (1, 1, 1), levels=[{"z": 1, "y": 2, "x": 2}])
    (store / ".zgroup").write_text('{"zarr_format": 2}')
    described = json.loads((store / "0/.zattrs").read_text("utf-8"))["multiscales"][0]
    early = {"version": "0.2", "datasets": [{"path": n["path"]} for n in described["datasets"]]}
    (store / "0/.zattrs").write_text(json.dumps({"multiscales": [early]}))
    image = in_place(store)
    assert image.unit == "pixels"
    assert [level.grid.spacing.tolist() for level in image.levels] == [[1, 1], [2, 2]]
    shutil.copytree(store / "0", store / "1")
    with pytest.raises(rx.InputError, match="holds 2 images"):
        images.open_image(store)
    assert np.array_equal(images.read_image(f"{store}@1").array, array.squeeze())


def test_the_way_that_the_axes_run_is_kept(tmp_path):
    import ngff_zarr

    image = sitk.GetImageFromArray(RANDOM.random((9, 10, 11), np.float32))
    image.SetDirection((0, 0, 1, -1, 0, 0, 0, -1, 0))
    image.SetOrigin((4, -5, 6))
    image.SetSpacing((1, 2, 3))
    applied(image, image, "none").save_warped(image, tmp_path / "a.zarr")
    ours, given = images.read_image(tmp_path / "a.zarr"), images.read_image(image)
    assert ours.grid.matches(given.grid) and np.array_equal(ours.voxels, given.voxels)
    axes = ngff_zarr.from_ngff_zarr(str(tmp_path / "a.zarr")).images[0].axes_orientations
    ways = [axes[name].value for name in "xyz"]
    assert ways == ["posterior-to-anterior", "superior-to-inferior", "right-to-left"]


@pytest.mark.parametrize(
    ("shape", "how"),
    [
        ((70, 90, 3), {"tile": (32, 32), "compression": "jpeg"}),
        ((70, 90, 3), {"rowsperstrip": 8, "compression": "lzw"}),
        ((3, 70, 90), {"photometric": "rgb", "planarconfig": "separate", "tile": (16, 16)}),
        ((70, 90), {"byteorder": ">"}),
        ((6, 70, 90), {"compression": "zlib"}),
        ((6, 2, 70, 90), {"imagej": True, "metadata": {"axes": "ZCYX"}}),
    ],
    ids=["jpeg", "strips", "planes", "plain", "stack", "hyperstack"],
)
def test_a_box_of_a_tiff_file_is_that_of_the_whole(shape, how, tmp_path):
    kind = np.uint8 if 3 in shape else np.uint16
    tifffile.imwrite(tmp_path / "a.tif", RANDOM.integers(0, 255, shape, kind), **how)
    whole, level = images.read_image(tmp_path / "a.tif"), in_place(tmp_path / "a.tif").levels[0]
    box = np.s_[1:4, 13:70, 31:66][-whole.grid.dimension :]
    assert level.grid.matches(whole.grid)
    assert np.array_equal(np.moveaxis(level.read(box), 0, -1), whole.voxels[0][box])


def test_the_levels_of_a_slide_are_used(tmp_path):
    image = in_place(write_slide(tmp_path / "a.ome.tif", np.zeros((203, 301), np.uint8), levels=3))
    level = image.at(0.002)
    assert not level.factors and np.allclose(level.grid.spacing, 0.002)


def test_a_store_in_one_vast_chunk_is_refused_unread(tight, tmp_path):
    path = write_zarr(tmp_path / "a.zarr", np.ones((9, 9), np.uint8), "yx", (1, 1))
    header = next(path.rglob(".zarray"))
    vast = {"shape": [40_000] * 2, "chunks": [40_000] * 2}
    header.write_text(json.dumps(json.loads(header.read_text("utf-8")) | vast))
    with pytest.raises(rx.TooLargeError, match="tiles or chunks"):
        rx.register(path, path)


def test_a_bad_store_is_refused_in_one_line(tmp_path, capsys):
    import zarr

    zarr.create_array(str(tmp_path / "bare.zarr"), shape=(9, 9), dtype="u1")
    path = write_zarr(tmp_path / "a.zarr", RANDOM.random((40, 40)), "yx", (1, 1))
    next(file for file in path.rglob("0") if file.is_file()).write_bytes(b"cut short")
    shutil.copytree(path, tmp_path / "b.zarr")
    (tmp_path / "b.zarr/.zattrs").write_text('{"multiscales": [')
    for name, words in (("bare", "no OME image"), ("a", "damaged"), ("b", "damaged")):
        assert regext("info", tmp_path / f"{name}.zarr") == 2
        (message,) = capsys.readouterr().err.splitlines()
        assert words in message
