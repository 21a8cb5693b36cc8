"""Our files in the real ANTs and the real 3D Slicer, and theirs in ours."""

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scans import applied, array, bent_result, inner_points, pair
from slicer_core import run_in_slicer

import itk_regext as rx
from itk_regext._io.images import write_image


@pytest.fixture(scope="module")
def ants():
    return pytest.importorskip("ants")


def as_ants(ants, folder, *images):
    for number, each in enumerate(images):
        sitk.WriteImage(each, folder / f"{number}.nrrd")
        yield ants.image_read(str(folder / f"{number}.nrrd"))


def ants_points(ants, points, transforms, **arguments):
    import pandas

    table = pandas.DataFrame(points, columns=list("xyz"[: points.shape[1]]))
    return ants.apply_transforms_to_points(points.shape[1], table, transforms, **arguments).values


def test_ants_applies_our_files(ants, dimension, tmp_path):
    fixed, moving, result = bent_result(dimension)
    theirs = list(as_ants(ants, tmp_path, fixed, moving))
    files = result.save_ants(tmp_path / "ants")
    result.save_field(tmp_path / "lps.nii.gz")
    result.save_field(tmp_path / "back.nii.gz", inverse=True)
    points = inner_points(fixed)
    there = result.points_to_moving(points)
    saved = result.save(tmp_path / "saved") / "transform.h5"
    for forward in (files["fwdtransforms"], [str(tmp_path / "lps.nii.gz")], [str(saved)]):
        warped = ants.apply_transforms(*theirs, forward).numpy().T
        assert np.abs(warped - array(result.warped)).max() < 0.02
        assert np.allclose(ants_points(ants, points, forward), there, atol=1e-3)
    for back, flags in (
        (files["invtransforms"], [True, False]),
        ([str(tmp_path / "back.nii.gz")], [False]),
    ):
        warped = ants.apply_transforms(*theirs[::-1], back, whichtoinvert=flags).numpy().T
        assert np.abs(warped - array(result.warp(fixed, inverse=True))).mean() < 0.05
        assert np.allclose(ants_points(ants, there, back, whichtoinvert=flags), points, atol=0.1)


def test_we_apply_what_ants_made(ants, dimension, tmp_path):
    fixed, moving = pair(dimension)
    moving.SetOrigin(np.add(moving.GetOrigin(), 4))
    made = ants.registration(
        *as_ants(ants, tmp_path, fixed, moving),
        "SyNOnly",
        reg_iterations=(6, 2),
        outprefix=f"{tmp_path}/syn_",
    )
    result, points = applied(fixed, moving, made["fwdtransforms"]), inner_points(fixed)
    assert np.ptp(array(result.jacobian())) > 0.1
    assert np.abs(made["warpedmovout"].numpy().T - array(result.warped)).max() < 0.02
    theirs = ants_points(ants, points, made["fwdtransforms"])
    assert np.allclose(theirs, result.points_to_moving(points), atol=1e-3)


def test_both_nifti_intents_are_written_and_read(dimension, tmp_path):
    fixed, moving, result = bent_result(dimension)
    expected = array(result.displacement_field)
    for vectors, intent, signs in (("lps", 1007, [1, 1, 1]), ("ras", 1006, [-1, -1, 1])):
        path = tmp_path / f"{vectors}.nii.gz"
        result.save_field(path, vectors=vectors)
        stored = nibabel.load(path)
        assert stored.header["intent_code"] == intent
        raw = np.swapaxes(stored.get_fdata().squeeze(), 0, dimension - 1)
        assert np.allclose(raw * signs[:dimension], expected, atol=1e-4)
        assert np.allclose(
            array(applied(fixed, moving, path).displacement_field), expected, atol=1e-3
        )
    with pytest.raises(rx.OutputError, match="cannot hold this field"):
        result.save_field(tmp_path / "ras.nrrd", vectors="ras")


def test_the_field_of_a_lone_slice_stays_3d(tmp_path):
    fixed, moving = (each[:, :, 10:11] for each in pair())
    result = rx.register(fixed, moving, initial="none", iterations=5)
    result.save_field(tmp_path / "field.nii.gz")
    again = applied(fixed, moving, tmp_path / "field.nii.gz")
    assert np.allclose(array(again.displacement_field), array(result.displacement_field), atol=1e-3)


def test_slicer_applies_our_files_and_we_apply_slicers(tmp_path):
    fixed, moving, result = bent_result()
    result.save(tmp_path)
    result.save_field(tmp_path / "ras.nii.gz", vectors="ras")
    result.save_field(tmp_path / "lps.nrrd")
    points, flip = inner_points(fixed, 20), np.array([-1, -1, 1])
    script = """
        answer = []
        for name in ("ras.nii.gz", "lps.nrrd", "transform.h5"):
            node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
            storage = scene.AddNewNodeByClass("vtkMRMLTransformStorageNode")
            storage.SetFileName(f"{folder}/{name}")
            assert storage.ReadData(node)
            answer.append([node.GetTransformFromParent().TransformDoublePoint(p) for p in points])
            storage.SetFileName(f"{folder}/slicer-{name}")
            assert storage.WriteData(node)
    """
    expected = result.points_to_moving(points)
    for moved in run_in_slicer(script, folder=tmp_path, points=(points * flip).tolist()):
        assert np.allclose(moved * flip, expected, atol=0.02)
    for path in tmp_path.glob("slicer-*"):
        assert np.allclose(
            applied(fixed, moving, path).points_to_moving(points), expected, atol=1e-3
        )


def test_a_sheared_result_is_exported_on_a_square_grid(tmp_path):
    sheared = np.array([[1, 0, 0.5, 3], [0, 1, 0.3, -2], [0, 0, 1.5, 8], [0, 0, 0, 1]])
    images = [nibabel.Nifti1Image(array(each).T, sheared) for each in pair()]
    with pytest.warns(rx.RegistrationWarning, match="shear"):
        result = rx.register(*images, initial="none", iterations=(8, 0))
        result.save(tmp_path)
    result.save_field(tmp_path / "field.nii.gz")
    plain = sitk.ReadImage(tmp_path / "field.nii.gz", sitk.sitkVectorFloat64)
    point = (sheared @ [15, 13, 11, 1])[:3] * [-1, -1, 1]
    moved = sitk.DisplacementFieldTransform(plain).TransformPoint(point)
    assert np.linalg.norm(moved - point) > 0.3
    assert np.allclose(moved, rx.load(tmp_path).points_to_moving(point), atol=0.05)


def test_plain_simpleitk_reproduces_the_result_for_a_sheared_fixed_image(tmp_path):
    sheared = np.array([[-1.2, 0, 0.37, -3], [0, -1.2, 0.23, -2], [0, 0, 1.2, 5], [0, 0, 0, 1]])
    upright, moving = pair(oblique=False)
    fixed = nibabel.Nifti1Image(array(upright).T, sheared)
    with pytest.warns(rx.RegistrationWarning, match="shear"):
        result = rx.register(fixed, moving + 50, iterations=(8, 0))
    with pytest.warns(rx.RegistrationWarning, match="square grid"):
        result.save(tmp_path)
    saved = sitk.ReadImage(tmp_path / "warped.nii.gz")
    transform = sitk.ReadTransform(tmp_path / "transform.h5")
    plain = sitk.Resample(moving + 50, saved, transform, sitk.sitkLinear, 50)
    assert np.abs(array(saved) - array(plain)).max() < 0.01
    assert np.abs(array(sitk.Resample(saved, result.warped)) - array(result.warped)).mean() < 2

    own = rx.load(tmp_path).warp(moving)
    with pytest.warns(rx.RegistrationWarning, match="ITK will refuse"):
        write_image(own, tmp_path / "own.nii.gz")
    assert np.allclose(nibabel.load(tmp_path / "own.nii.gz").affine, sheared)
    for name in ("own.nrrd", "own.mha"):
        write_image(own, tmp_path / name)
        assert np.allclose(sitk.ReadImage(tmp_path / name).GetDirection(), own.GetDirection())
