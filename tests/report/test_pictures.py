import base64
import io
import re

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

import itk_regext as rx
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io.images import read_image
from itk_regext._report import pictures


def _decoded(url):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))), float)


def _ramp(axis, storage):
    """90 by 60 by 120 mm, and brighter towards the left (0), the back (1) or the top (2)."""
    image = sitk.PhysicalPointSource(sitk.sitkVectorFloat32, (45, 60, 30), (1, 1, 1), (2, 1, 4))
    return read_image(sitk.DICOMOrient(sitk.VectorIndexSelectionCast(image, axis), storage))


def _middles(fixed, moving, mapping=None, weights=(None, None)):
    compared = tuple(
        Volume(np.zeros(scan.grid.shape, np.float32), scan.grid, weight)
        for scan, weight in zip((fixed, moving), weights, strict=True)
    )
    columns = pictures.draw(fixed, moving, mapping or Mapping.identity(fixed.grid), compared)
    return {each.view.name: (each, each.slices[len(each.slices) // 2]) for each in columns}


@pytest.mark.parametrize("storage", ["LPS", "RAS", "ASL", "IRP"])
@pytest.mark.parametrize(("axis", "brightest"), list(enumerate("LPS")))
def test_the_marks_name_the_sides_however_the_image_is_stored(axis, brightest, storage):
    shown = _middles(_ramp(axis, storage), _ramp(axis, "PIR"))
    marks = {name: "".join(column.view.sides) for name, (column, _) in shown.items()}
    assert marks == {"axial": "APRL", "coronal": "SIRL", "sagittal": "SIAP"}
    proportions = [column.width / column.height for column, _ in shown.values()]
    assert proportions == pytest.approx([90 / 60, 90 / 120, 60 / 120], rel=0.01)
    for name, (_, middle) in shown.items():
        for role in ("fixed", "warped") if brightest in marks[name] else ():
            picture = _decoded(middle.pictures[role])
            edges = picture[0], picture[-1], picture[:, 0], picture[:, -1]
            assert marks[name][np.argmax([edge.mean() for edge in edges])] == brightest


@pytest.mark.parametrize("storage", ["LPS", "IRP"])
def test_the_grid_moves_the_way_that_points_do(storage):
    scan = _ramp(0, storage)
    left_and_up = np.broadcast_to([6.0, 0.0, 12.0], (*scan.grid.shape, 3))
    starts = []
    for mapping in (None, Mapping.from_vectors(left_and_up, scan.grid)):
        path = _middles(scan, scan, mapping)["coronal"][1].grid_path
        starts.append(np.array(re.match(r"M(\S+) (-?\d+)", path).groups(), float))
    np.testing.assert_allclose((starts[1] - starts[0]) * 120 / pictures.CANVAS, [6, -12], atol=0.1)


@pytest.mark.parametrize(("stretch", "strongest"), [(3.0, 0), (-1.0, 1), (0.3, 2)])
def test_growth_is_red_a_fold_green_and_shrinking_blue(stretch, strongest):
    scan = read_image(np.arange(400.0).reshape(20, 20))
    field = np.zeros((2, 20, 20), np.float32)
    field[1] = (stretch - 1) * np.arange(20)
    ((_, middle),) = _middles(scan, scan, Mapping(np.eye(3), scan.grid, field)).values()
    assert _decoded(middle.pictures["jacobian"]).mean(axis=(0, 1)).argmax() == strongest


def test_the_tint_covers_what_either_image_left_out():
    scan = read_image(np.arange(800.0).reshape(20, 40))
    weights = np.ones((2, 20, 40), np.float32)
    weights[0, :5], weights[1, :, :12] = 0, 0
    to_the_right = Mapping(np.array([[1, 0, 4.0], [0, 1, 0], [0, 0, 1]]), scan.grid)
    ((_, middle),) = _middles(scan, scan, to_the_right, weights).values()
    wanted = np.zeros((20, 40))
    wanted[:, :8], wanted[:, 36:], wanted[:5] = 2, 2, 1
    np.testing.assert_array_equal(_decoded(middle.pictures["left-out"]), wanted)


def test_a_hot_voxel_and_holes_leave_the_contrast_alone():
    clean = np.tile(np.linspace(-1000, 1000, 64, dtype=np.float32), (64, 1))
    flawed = clean.copy()
    flawed[0, :3] = 1e9, np.nan, np.inf
    ((_, middle),) = _middles(read_image(clean), read_image(flawed)).values()
    fixed, warped = (_decoded(middle.pictures[role])[16:] for role in ("fixed", "warped"))
    np.testing.assert_allclose(warped, fixed, atol=4)
    assert np.ptp(fixed) > 240


def test_a_lone_slice_has_one_view_and_an_array_claims_no_anatomy():
    scan = read_image(np.arange(600.0).reshape(20, 1, 30))
    ((column, _),) = _middles(scan, scan).values()
    assert column.view.sides == ("+z", "−z", "−x", "+x")
    assert len(column.slices) == 1


@pytest.mark.parametrize("shape", [(2, 300, 40), (3, 3, 3), (2, 900), (1, 50)])
def test_thin_images_are_drawn(shape):
    scan = read_image(np.random.default_rng(0).random(shape))
    for _, middle in _middles(scan, scan).values():
        assert _decoded(middle.pictures["fixed"]).std() > 10
        assert middle.grid_path.count("M") >= 2


@pytest.mark.parametrize("shape", [(1000, 1000), (135, 135, 135)])
def test_even_noise_in_colour_stays_below_two_megabytes(shape):
    random = np.random.default_rng(0)
    noise = sitk.GetImageFromArray(random.integers(0, 255, (*shape, 3), np.uint8), isVector=True)
    rough = sitk.GetImageFromArray(random.normal(0, 2, (*shape, len(shape))), isVector=True)
    result = rx.register(noise, noise, initial=rough, iterations=0)
    assert 5e5 < len(result._repr_html_().encode()) < 2e6
