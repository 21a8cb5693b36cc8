"""Results that users have saved must keep opening. Nothing here is made by today's writer.

The folders in saved_by_0.1.0 were written by that release, and `expected.npz` in each holds what
it answered. Never edit them or format_1.json to suit the code: a new format gets new files.
"""

import json
import math
import zlib
from dataclasses import asdict
from pathlib import Path
from string import Template

import numpy as np
import pytest
import SimpleITK as sitk
from scans import array, bent_result

import itk_regext as rx

RECORD = Path(__file__).with_name("format_1.json").read_text("utf-8")
WARPED = np.arange(24, dtype=np.float32).reshape(4, 6)


def on_fixed_grid(voxels):
    image = sitk.GetImageFromArray(voxels, isVector=voxels.ndim == 3)
    image.SetOrigin((1, 2))
    image.SetSpacing((2, 3))
    return image


@pytest.fixture
def folder(tmp_path):
    """A result that moves a point by (0.5, -1), doubles its x, and moves it by (10, 20)."""
    field = sitk.DisplacementFieldTransform(on_fixed_grid(np.full((4, 6, 2), (0.5, -1.0))))
    affine = sitk.AffineTransform((2, 0, 0, 1), (10, 20))
    files = {"transform": tmp_path / "transform.h5", "warped": tmp_path / "warped.nii.gz"}
    sitk.WriteTransform(sitk.CompositeTransform([affine, field]), files["transform"])
    sitk.WriteImage(on_fixed_grid(WARPED), files["warped"])
    checksums = {name: f"{zlib.crc32(path.read_bytes()):08x}" for name, path in files.items()}
    (tmp_path / "result.json").write_text(Template(RECORD).substitute(checksums))
    return tmp_path


def test_it_maps_as_it_did(folder):
    result = rx.load(folder)
    assert np.allclose(result.points_to_moving((5, 5)), (21, 24))
    assert np.allclose(result.points_to_fixed((21, 24)), (5, 5), atol=1e-3)
    assert np.allclose(result.points_to_moving((2, 1), voxels=True), (24 / 4, 9 / 5))
    assert np.array_equal(array(result.warped), WARPED)


def test_its_record_is_read(folder):
    result = rx.load(folder)
    assert (result.quality.match, result.quality.overlap) == (0.875, 0.25)
    assert (result.warnings, result.notes) == (["The overlap is poor."], ["3 voxels were masked."])
    assert result.settings["options"]["iterations"] == [2, 1]
    assert result.history[0] == rx.Iteration(0, 1, 0.5, 0.25, 0.25)
    assert math.isnan(result.history[1].value)


def test_what_is_written_still_has_the_keys_of_format_1(tmp_path):
    written = json.loads((bent_result(2)[2].save(tmp_path) / "result.json").read_text("utf-8"))
    frozen = json.loads(RECORD)
    assert written.keys() >= frozen.keys()
    for part in ("inputs", "settings", "quality", "grids", "crc32", "history"):
        assert written[part].keys() >= frozen[part].keys()


@pytest.mark.parametrize("is_saved_again", [False, True])
def test_every_part_of_what_the_release_saved_is_there(dimension, is_saved_again, tmp_path):
    folder = Path(__file__).with_name("saved_by_0.1.0") / f"{dimension}d"
    record = json.loads((folder / "result.json").read_text("utf-8"))
    expected = np.load(folder / "expected.npz")
    result = rx.load(rx.load(folder).save(tmp_path) if is_saved_again else folder)
    assert record["format"] == 1

    assert np.allclose(result.affine, expected["affine"], atol=1e-9)
    assert np.allclose(array(result.displacement_field), expected["field"], atol=1e-4)
    assert np.allclose(array(result.jacobian()), expected["jacobian"], atol=1e-4)
    assert np.array_equal(array(result.warped), expected["warped"])
    assert np.allclose(result.points_to_moving(expected["points"]), expected["moved"], atol=1e-4)
    assert np.allclose(result.points_to_fixed(expected["moved"]), expected["points"], atol=1e-2)
    assert result.warp(result.warped, inverse=True).GetSize() == tuple(
        record["grids"]["moving"]["size"]
    )

    assert result.settings.items() >= record["settings"].items()
    assert asdict(result.quality).items() >= record["quality"].items()
    assert record["notes"] and result.notes == record["notes"]
    assert record["warnings"] and result.warnings == record["warnings"]
    for name, column in record["history"].items():
        assert column and [getattr(row, name) for row in result.history] == column
    assert "<iframe" in result._repr_html_()
    if is_saved_again:
        again = json.loads((tmp_path / "result.json").read_text("utf-8"))
        for key in ("inputs", "versions", "stops", "seconds", "crc32"):
            assert again[key] == record[key]
        assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
