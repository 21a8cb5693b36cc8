"""Warping in chunks, against SimpleITK on the whole image. Others' readers open the files."""

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from commands import regext, snapshot
from large_scenes import write_slide, write_zarr
from scans import applied
from synthetic import smooth_field, texture

import itk_regext as rx


def levels_of(path):
    import ngff_zarr

    return ngff_zarr.from_ngff_zarr(str(path), validate=True).images


def by_simpleitk(array, spacing, transform, interpolator=sitk.sitkLinear, fill=0):
    image = sitk.GetImageFromArray(array, isVector=False)
    image.SetSpacing(spacing[::-1])
    return sitk.GetArrayFromImage(sitk.Resample(image, transform, interpolator, fill))


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_ome_zarr_with_its_scales_and_units(interpolation, slide, tight, tmp_path):
    result, scene = rx.load(slide.saved), slide.scene
    result.save_warped(slide.moving, tmp_path / "a.zarr", interpolation=interpolation, fill=7)
    finest, half, *_ = levels_of(tmp_path / "a.zarr")
    assert finest.scale == {"y": 0.5, "x": 0.5} and set(finest.axes_units.values()) == {
        "micrometer"
    }
    assert half.scale == {"y": 1, "x": 1} and half.translation == {"y": 0.25, "x": 0.25}
    ours, kind = np.asarray(finest.data), {"linear": sitk.sitkLinear, "cubic": sitk.sitkBSpline}
    theirs = by_simpleitk(
        np.float32(scene.moving), scene.spacing, result.transform, kind[interpolation], 7
    )
    assert ours.dtype == np.uint16 and np.quantile(np.abs(ours - theirs), 0.9999) < 2
    assert np.abs(np.asarray(half.data) - ours.reshape(150, 2, 170, 2).mean((1, 3))).max() <= 0.5
    assert [path.name for path in tmp_path.iterdir()] == ["a.zarr"]


def test_a_colour_slide_as_a_pyramid_with_glass_for_its_fill(slide, tight, tmp_path):
    colours = np.uint8(
        240 * np.exp(-np.int32(slide.scene.moving[..., None] // 8000) * [0.1, 0.5, 0.2])
    )
    colours -= np.uint8([0, 10, 20])
    source = write_slide(tmp_path / "stain.ome.tif", colours)
    assert regext("apply", slide.saved, source, "-o", tmp_path / "warped.ome.tif") == 0
    with tifffile.TiffFile(tmp_path / "warped.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        shapes, ours = [level.shape for level in file.series[0].levels], file.asarray()
        assert file.pages[0].is_tiled and file.pages[0].photometric == tifffile.PHOTOMETRIC.RGB
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"]) == (0.5, "µm")
    assert shapes == [(300, 340, 3), (150, 170, 3), (75, 85, 3)]
    transform = rx.load(slide.saved).transform
    for channel, glass in enumerate((240, 230, 220)):
        plane = np.float32(colours[..., channel])
        theirs = by_simpleitk(plane, slide.scene.spacing, transform, fill=glass)
        assert np.abs(ours[..., channel] - theirs).max() < 0.6


def test_labels_go_back_to_the_moving_image_with_their_values(slide, tight, tmp_path):
    labels = np.uint64(2**60) + np.uint64(np.indices((300, 340)).sum(axis=0) // 37)
    source = write_zarr(tmp_path / "labels.zarr", labels, "yx", (0.5, 0.5))
    result = rx.load(slide.saved)
    result.save_warped(source, tmp_path / "back.zarr", labels=True, inverse=True)
    ours, half = (np.asarray(each.data) for each in levels_of(tmp_path / "back.zarr")[:2])
    small = np.uint8(labels - np.uint64(2**60 - 1))
    theirs = by_simpleitk(
        small, slide.scene.spacing, result.inverse_transform, sitk.sitkNearestNeighbor
    )
    assert np.mean(np.uint8(ours - np.uint64(2**60 - 1)) * (ours > 0) == theirs) > 0.995
    assert set(np.unique(half)) <= {0, *np.unique(labels)}


@pytest.mark.parametrize("name", ["a.ome.zarr", "a.ome.tif"])
@pytest.mark.parametrize("inverse", [False, True])
def test_an_ordinary_result_carries_a_large_series(name, inverse, tmp_path, monkeypatch):
    planes = [texture((20, 70, 66), seed=seed) for seed in range(4)]
    series, spacing = np.reshape(planes, (2, 2, 20, 70, 66)), (0.003, 0.001, 0.001)
    source = write_zarr(tmp_path / "series.zarr", series, "tczyx", (3, 1, 1))
    image = sitk.GetImageFromArray(planes[0])
    image.SetSpacing(spacing[::-1])
    vectors = np.moveaxis(smooth_field((20, 70, 66), 0.001, 8.0), 0, -1)
    field = sitk.GetImageFromArray(vectors.astype(float), isVector=True)
    field.CopyInformation(image)
    result = applied(image, image, [field, sitk.TranslationTransform(3, (0.0043, 0, 0.002))])
    transform = result.inverse_transform if inverse else result.transform
    monkeypatch.setenv("REGEXT_MEMORY_GB", "0.004")
    result.save_warped(source, tmp_path / name, fill=0, inverse=inverse)
    is_tiff = name.endswith("tif")
    ours = tifffile.imread(tmp_path / name) if is_tiff else levels_of(tmp_path / name)[0].data
    assert ours.shape == series.shape
    gap = np.abs(np.asarray(ours[1, 0]) - by_simpleitk(series[1, 0], spacing, transform))
    assert np.quantile(gap, 0.999) < 0.002


def test_what_cannot_be_held_or_replaced_is_refused_before_the_work(slide, tmp_path, monkeypatch):
    result = rx.load(slide.saved)
    (tmp_path / "thesis.zarr").mkdir()
    (tmp_path / "thesis.zarr/chapter.txt").write_text("mine")
    result.save_warped(slide.moving, tmp_path / "a.zarr")
    before = snapshot(tmp_path)
    monkeypatch.setenv("REGEXT_MEMORY_GB", "0.001")
    for name, how, error, words in (
        ("thesis.zarr", {"overwrite": True}, rx.OutputError, "is a folder"),
        ("a.zarr", {}, rx.OutputError, "exists"),
        ("b.nii.gz", {}, rx.TooLargeError, r"\.ome\.zarr"),
        ("new/b.zarr", {"fill": -1}, rx.OptionError, "uint16"),
    ):
        with pytest.raises(error, match=words):
            result.save_warped(slide.moving, tmp_path / name, **how)
        assert snapshot(tmp_path) == before
    result.save_warped(slide.fixed, tmp_path / "a.zarr", overwrite=True)
    assert snapshot(tmp_path) != before
