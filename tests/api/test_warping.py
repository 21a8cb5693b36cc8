import numpy as np
import pytest
import SimpleITK as sitk
from scans import array, bent_result, grid_of, like
from slicer_core import run_in_slicer
from synthetic import oblique_grid, smooth_field

import itk_regext as rx
from itk_regext._io import images
from itk_regext._native import kernels


@pytest.fixture(scope="module")
def bent():
    return bent_result()


def test_the_nearest_kernel_matches_numpy(instruction_set, dimension):
    shape, source = (5, 9, 21)[-dimension:], (7, 6, 17)[-dimension:]
    field = smooth_field(shape, rms=2, sigma=1)
    matrix = oblique_grid(shape).to_physical[[*range(dimension)[::-1], -1]]
    matrix[:-1, -1] = 0.3
    found = np.empty(shape, np.int32)
    kernels.nearest_offsets(list(source), matrix, field, found)
    points = np.moveaxis(np.indices(shape) + field, 0, -1) @ matrix[:-1, :-1].T + matrix[:-1, -1]
    nearest = np.floor(points + 0.5).astype(int)
    inside = ((nearest >= 0) & (nearest < source)).all(axis=-1)
    expected = np.ravel_multi_index(np.moveaxis(nearest, -1, 0), source, mode="clip")
    assert 0 < inside.mean() < 1
    assert np.array_equal(found, np.where(inside, expected, -1))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("int16", [16247, -3]),
        ("uint32", [2**24 + 1, 2**24 + 3]),
        ("uint64", [2**60 + 1, 5]),
        ("float32", [2, 1000]),
    ],
)
def test_labels_keep_their_type_and_values(bent, kind, values):
    fixed, moving, result = bent
    classes = np.digitize(array(moving), [20, 60]).astype(np.uint8)
    table = np.array([0, *values], kind)
    warped = array(result.warp_labels(like(moving, table[classes])))
    plain = sitk.Resample(like(moving, classes), fixed, result.transform, sitk.sitkNearestNeighbor)
    assert warped.dtype == kind
    assert set(np.unique(warped)) == set(table)
    assert np.mean(warped == table[array(plain)]) > 0.9995


def test_segments_that_slicer_wrote_come_back_to_slicer_whole(bent, tmp_path):
    _, moving, result = bent
    sitk.WriteImage(sitk.Cast(moving > 20, sitk.sitkUInt8), tmp_path / "body.nrrd")
    sitk.WriteImage(sitk.Cast(moving > 60, sitk.sitkUInt8), tmp_path / "core.nrrd")
    script = """
        node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
        for name in ("body", "core"):
            part = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
            reader = scene.AddNewNodeByClass("vtkMRMLSegmentationStorageNode")
            reader.SetFileName(f"{folder}/{name}.nrrd")
            assert reader.ReadData(part)
            segment = part.GetSegmentation().GetNthSegment(0)
            segment.SetName(name)
            node.GetSegmentation().AddSegment(segment, name)
        writer = scene.AddNewNodeByClass("vtkMRMLSegmentationStorageNode")
        writer.SetFileName(f"{folder}/in.seg.nrrd")
        assert writer.WriteData(node)
    """
    run_in_slicer(script, folder=tmp_path)
    images.write_image(result.warp_labels(tmp_path / "in.seg.nrrd"), tmp_path / "out.seg.nrrd")
    script = """
        from vtk.util.numpy_support import vtk_to_numpy
        node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
        reader = scene.AddNewNodeByClass("vtkMRMLSegmentationStorageNode")
        reader.SetFileName(f"{folder}/out.seg.nrrd")
        assert reader.ReadData(node)
        answer = {}
        for n in range(node.GetSegmentation().GetNumberOfSegments()):
            segment = node.GetSegmentation().GetNthSegment(n)
            voxels = segment.GetRepresentation("Binary labelmap").GetPointData().GetScalars()
            answer[segment.GetName()] = int((vtk_to_numpy(voxels) == segment.GetLabelValue()).sum())
    """
    counts = {
        name: array(result.warp_labels(moving > level)).sum()
        for name, level in (("body", 20), ("core", 60))
    }
    assert run_in_slicer(script, folder=tmp_path) == pytest.approx(counts, abs=2)


def test_segment_names_stay_and_stale_extents_go(bent):
    _, moving, result = bent
    labels = moving > 20
    labels["Segment0_Name"], labels["Segment0_Extent"] = "liver", "3 9 3 9 3 9"
    labels["0010|0010"] = "a patient"
    warped = result.warp_labels(labels)
    header = {key: warped[key] for key in warped.GetMetaDataKeys()}
    assert header == {"Segment0_Name": "liver", "Segment0_Extent": "0 29 0 25 0 21"}


def test_a_series_is_warped_volume_by_volume(bent, tmp_path):
    fixed, moving, result = bent
    sitk.WriteImage(
        sitk.JoinSeries([moving, moving * 2, moving * 3], 0.0, 2.5), tmp_path / "bold.nii"
    )
    series = result.warp(tmp_path / "bold.nii")
    assert series.GetSpacing()[3] == 2.5
    assert grid_of(series[..., 0]).matches(grid_of(fixed))
    assert np.allclose(array(series), np.multiply.outer([1, 2, 3], array(result.warped)), atol=0.02)
    assert result.warp(np.stack([array(moving)] * 2)).shape == (2, 22, 26, 30)


def test_cubic_fill_and_another_grid_match_simpleitk(bent):
    fixed, moving, result = bent
    cut, coarse = moving[:25], sitk.BinShrink(fixed, [2, 2, 1])
    for name, kind in (("linear", sitk.sitkLinear), ("cubic", sitk.sitkBSpline)):
        plain = sitk.Resample(cut, coarse, result.transform, kind, -1000)
        ours = result.warp(cut, interpolation=name, fill=-1000, onto=coarse)
        assert array(ours).min() == -1000
        assert np.allclose(array(ours), array(plain), atol=0.01)


def test_mistakes_are_named(bent):
    _, moving, result = bent
    with pytest.raises(rx.InputError, match="is 2D, but the registration is 3D"):
        result.warp(moving[:, :, 3])
    with pytest.raises(rx.OptionError, match="Unknown interpolation"):
        result.warp(moving, interpolation="sinc")
    with pytest.raises(rx.OptionError, match="uint8 can hold"):
        result.warp(moving > 1, interpolation="nearest", fill=-1)
    elsewhere = sitk.Image(moving)
    elsewhere.SetOrigin((900, 0, 0))
    with pytest.warns(rx.RegistrationWarning, match="outside the mapping"):
        result.warp(elsewhere)
