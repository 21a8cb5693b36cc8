"""Against the real NiftyReg."""

import nibabel
import numpy as np
import pytest
from foreign_scenes import make_scene, tool

import itk_regext as rx


@pytest.mark.parametrize(
    ("hands", "dimension"), [("right-left", 3), ("left-right", 3), ("left-right", 2)]
)
def test_its_matrix_control_points_and_fields(hands, dimension, tmp_path):
    scene = make_scene(tmp_path, hands, dimension)
    matrix, grid, positions, displacements = (
        tmp_path / name for name in ("affine.txt", "cpp.nii", "def.nii", "disp.nii.gz")
    )
    both = ("-ref", scene.fixed, "-flo", scene.moving, "-res", tmp_path / "res.nii", "-omp", 1)

    def by_niftyreg(transform):
        tool("reg_transform", "-ref", scene.fixed, "-def", transform, positions)
        stored = np.moveaxis(nibabel.load(positions).get_fdata().squeeze().T, 0, -1)
        return stored[scene.indices] * [-1, -1, 1][:dimension]

    tool("reg_aladin", *both, "-aff", matrix, "-ln", 1, "-maxit", 2)
    with pytest.warns(rx.RegistrationWarning, match="NiftyReg"):
        assert scene.miss(matrix, by_niftyreg(matrix)) < 0.01

    tool("reg_f3d", *both, "-cpp", grid, "-ln", 1, "-maxit", 15)
    tool("reg_transform", "-ref", scene.fixed, "-disp", grid, displacements)
    truth = by_niftyreg(grid)
    assert np.ptp(truth - scene.points) > 1
    for each in (grid, positions, displacements):
        assert scene.miss(each, truth) < 0.01


def test_velocities_are_refused_with_the_way_out(scene):
    stored = nibabel.Nifti1Image(np.zeros((5, 5, 5, 1, 3), np.float32), np.eye(4))
    stored.header.set_intent("vector", name="NREG_TRANS")
    stored.header["intent_p1"] = 5
    stored.to_filename(scene.folder / "cpp.nii")
    with pytest.raises(rx.InputError, match="reg_transform -def"):
        scene.read(scene.folder / "cpp.nii")
