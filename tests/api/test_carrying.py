"""What must survive the mapping besides the grey values: the background, and directions."""

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from anatomy import FLIP, random_anatomy
from commands import regext
from scans import applied, array, like
from scipy.spatial.transform import Rotation

import itk_regext as rx

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

FIXED, MOVING = (random_anatomy(seed, "f4", (15, 15, 15)) for seed in (1, 2))
TURN = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix()
LOWER = ([0, 1, 1, 2, 2, 2], [0, 0, 1, 0, 1, 2])
TENSOR = np.array([[3, 1, 0.5], [1, 2, 0], [0.5, 0, 1]], np.float32)


def through(linear):
    """A result that takes the middle of one image to that of the other."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, MOVING.at(7, 7, 7) - linear @ FIXED.at(7, 7, 7)
    return applied(FIXED.as_sitk(), MOVING.as_sitk(), matrix)


def everywhere(values):
    return like(MOVING.as_sitk(), np.full((15, 15, 15, len(values)), values, np.float32))


@pytest.mark.parametrize(
    ("outside", "inside"), [(-1000, 40), (240, 90), (0, 500)], ids=["air", "glass", "mr"]
)
@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_where_an_image_has_no_data_it_has_its_background(outside, inside, interpolation):
    voxels = np.pad(np.full((12, 12, 12), inside, np.int16), 4, constant_values=outside)
    result = applied(voxels, voxels, np.eye(4) + 3 * np.eye(4, k=3))
    assert (result.warp(voxels, interpolation=interpolation)[..., -2:] == outside).all()
    assert (result.warped[..., -2:] == outside).all()
    assert (result.warp(voxels, interpolation=interpolation, fill=7)[..., -2:] == 7).all()
    assert (result.warp_labels(voxels)[..., -2:] == 0).all()


def test_a_tensor_in_nifti_turns_from_one_images_axes_to_the_others(tmp_path):
    stored = (MOVING.directions.T @ TENSOR @ MOVING.directions)[LOWER]
    made = nibabel.Nifti1Image(np.full((15, 15, 15, 1, 6), stored, "f4"), FLIP @ MOVING.to_lps)
    made.header.set_intent("symmetric matrix", (3,))
    made.to_filename(tmp_path / "a.nii")
    folder, expected = through(TURN).save(tmp_path / "result"), TURN.T @ TENSOR @ TURN
    for name in ("b.nii", "b.nrrd"):
        assert regext("apply", folder, tmp_path / "a.nii", "-o", tmp_path / name) == 0
    back = nibabel.load(tmp_path / "b.nii")
    assert back.header.get_intent()[0] == "symmetric matrix"
    along_axes = FIXED.directions.T @ expected @ FIXED.directions
    assert np.allclose(back.dataobj[7, 7, 7, 0], along_axes[LOWER], atol=1e-3)
    in_lps = pytest.importorskip("nrrd").read(str(tmp_path / "b.nrrd"))[0][:, 7, 7, 7]
    assert np.allclose(in_lps, expected[np.triu_indices(3)], atol=1e-3)


def test_under_a_shear_a_fibre_follows_the_anatomy_and_keeps_its_size():
    shear = TURN @ [[1, 0.4, 0], [0, 1.2, 0], [0.2, 0, 0.9]]
    result, (sizes, axes) = through(shear), np.linalg.eigh(TENSOR)
    fibre = np.linalg.solve(shear, axes[:, -1])
    fibre /= np.linalg.norm(fibre)
    vector = array(result.warp(everywhere(2 * axes[:, -1]), reorient=True))[7, 7, 7]
    assert np.allclose(vector, 2 * fibre, atol=1e-4)
    tensor = np.zeros((3, 3))
    tensor[np.triu_indices(3)] = array(
        result.warp(everywhere(TENSOR[np.triu_indices(3)]), reorient=True)
    )[7, 7, 7]
    own_sizes, own_axes = np.linalg.eigh(tensor, "U")
    assert np.allclose(own_sizes, sizes, atol=1e-4) and abs(own_axes[:, -1] @ fibre) > 0.9999


def test_vectors_turn_by_a_fields_own_slope():
    voxels = MOVING.voxels
    field = np.zeros((15, 15, 15, 3))
    field[..., 0] = 0.01 * (np.arange(15)[:, None] - 7) ** 2
    upwards = np.full(field.shape, (0, 1, 0), np.float32)
    turned = applied(voxels, voxels, field).warp(upwards, reorient=True)[7, 11, 7]
    assert np.allclose(turned, np.array([-0.08, 1, 0]) / np.hypot(0.08, 1), atol=1e-4)


def test_unmarked_vectors_turn_with_a_warning_and_colours_do_not(tmp_path):
    result, path = through(TURN), tmp_path / "a.mha"
    sitk.WriteImage(everywhere((1, -2, 0)), str(path))
    with pytest.warns(rx.RegistrationWarning, match="taken as directions"):
        assert np.allclose(array(result.warp(path))[7, 7, 7], TURN.T @ (1, -2, 0), atol=1e-4)
    assert np.allclose(array(result.warp(path, reorient=False))[7, 7, 7], (1, -2, 0))
    colours = np.random.default_rng(0).uniform((9, 19, 29), (10, 20, 30), (15, 15, 15, 3))
    sitk.WriteImage(like(MOVING.as_sitk(), colours), str(path))
    assert np.allclose(array(result.warp(path))[7, 7, 7], colours[7, 7, 7], atol=1e-3)
