import dicoms
import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from anatomy import random_anatomy
from commands import regext

VOXELS = np.arange(240, dtype=np.uint16).reshape(5, 6, 8)


@pytest.fixture
def info(capsys):
    def lines(path):
        assert regext("info", path) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_a_series(info, tmp_path):
    to_ras = np.diag([-2.0, 3, 4, 1]) + 9 * np.eye(4, k=3)
    nibabel.Nifti1Image(np.array([VOXELS] * 3).T, to_ras).to_filename(tmp_path / "a.nii")
    assert info(tmp_path / "a.nii") == [
        "Kind: NIfTI-1",
        "Size: 8 x 6 x 5, 3 volumes",
        "Voxel size: 2 x 3 x 4 mm",
        "Units: mm in the file",
        "Orientation: LAS (the way that each axis runs)",
        "Origin: -9, 0, 0 in LPS",
        "Values: uint16 from 0 to 239",
        f"Choices: {tmp_path / 'a.nii'}@0 to @2 volumes",
    ]


def test_a_microscopes_stack(info, tmp_path):
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2}
    stack = np.stack([VOXELS] * 2, 1)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(2, 2), metadata=metadata)
    expected = {"Voxel size: 0.0005 x 0.0005 x 0.002 mm", "Units: um in the file"}
    assert {*expected, f"Choices: {tmp_path / 'a.tif'}@0 to @1 channels"} < {
        *info(tmp_path / "a.tif")
    }


def test_a_folder_of_several_series(info, tmp_path):
    dose = dicoms.dose(random_anatomy(0, "u2"), SeriesInstanceUID="1.2.4")
    dicoms.save([*dicoms.slices(random_anatomy(1), modality="CT"), dose], tmp_path)
    assert info(tmp_path)[1:] == [
        f"Choices: {tmp_path}@0 CT, 8 x 6 x 5",
        f"{tmp_path}@1 RTDOSE, 8 x 6 x 5",
    ]
    assert info(f"{tmp_path}@1")[0] == "Kind: DICOM RTDOSE (RT Dose), in Gy"


def test_points_meshes_and_transforms(info, tmp_path):
    (tmp_path / "a.csv").write_text("r,a,s\n1,2,3\n4,5,6\n")
    assert info(tmp_path / "a.csv")[-1] == "Extent: from (-4, -5, 3) to (-1, -2, 6)"
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert info(tmp_path / "a.obj")[:2] == ["Kind: a mesh", "Size: 3 vertices, 1 faces"]
    both = sitk.CompositeTransform([sitk.AffineTransform(3), sitk.Euler3DTransform()])
    for name in ("a.h5", "a.txt"):
        sitk.WriteTransform(both, str(tmp_path / name))
        assert info(tmp_path / name)[1:] == ["Steps: 3D Euler3DTransform", "3D AffineTransform"]
