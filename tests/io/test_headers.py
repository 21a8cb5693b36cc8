"""What NIfTI, NRRD, MetaImage and MINC headers may say, against their own libraries."""

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from anatomy import FLIP, assert_same, of_nibabel, of_sitk, random_anatomy
from scans import applied
from slicer_core import run_in_slicer

import itk_regext as rx
from itk_regext._io.images import read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

HEAD = random_anatomy(1)
SERIES = HEAD._replace(voxels=np.array([HEAD.voxels // n for n in (1, 2, 3)]))
NOISE = np.random.default_rng(0).random((12, 12, 12))


def shift_by(initial):
    return applied(NOISE, NOISE, initial).points_to_moving([5, 5, 5]) - 5


@pytest.mark.parametrize(("intent", "shift"), [(1007, (1, 2, -1)), (1006, (-1, -2, -1))])
def test_a_scaled_nifti_field(intent, shift, tmp_path):
    field = nibabel.Nifti1Image(np.full((12, 12, 12, 1, 3), (50, 150, -150), np.int16), FLIP)
    field.header.set_intent(intent)
    field.header.set_slope_inter(0.01, 0.5)
    field.to_filename(tmp_path / "a.nii.gz")
    assert np.allclose(shift_by(tmp_path / "a.nii.gz"), shift, atol=1e-4)


def test_an_sform_has_its_own_scale(tmp_path):
    made = nibabel.Nifti1Image(HEAD.voxels.T, FLIP @ HEAD.to_lps)
    made.header["pixdim"][1:4] = 1
    made.to_filename(tmp_path / "a.nii")
    with pytest.warns(rx.RegistrationWarning, match="The sform was used"):
        assert_same(read_image(tmp_path / "a.nii"), of_nibabel(tmp_path / "a.nii"))


def test_nifti_colours_and_milliseconds(tmp_path):
    colours = (HEAD.voxels[..., None] // [1, 2, 3]).astype(np.uint8)
    packed = colours.view([(name, "u1") for name in "RGB"])[..., 0]
    nibabel.Nifti1Image(packed.T, FLIP).to_filename(tmp_path / "a.nii")
    assert np.array_equal(read_image(tmp_path / "a.nii").array, colours)
    series = nibabel.Nifti1Image(SERIES.voxels.T, FLIP)
    series.header.set_xyzt_units("mm", "msec")
    series.header["pixdim"][4] = 2500
    series.to_filename(tmp_path / "b.nii")
    assert read_image(tmp_path / "b.nii").timing == (0, 2.5)


def test_analyze_agrees_with_itk(tmp_path):
    nibabel.AnalyzeImage(HEAD.voxels.T, np.diag([-2, 3, 4, 1])).to_filename(tmp_path / "a.hdr")
    assert_same(read_image(tmp_path / "a.img"), of_sitk(tmp_path / "a.hdr"))


def test_mrc_is_in_angstroms(tmp_path):
    image = sitk.GetImageFromArray(HEAD.voxels)
    image.SetSpacing((2, 3, 4))
    sitk.WriteImage(image, str(tmp_path / "a.mrc"))
    scan = read_image(tmp_path / "a.mrc")
    assert np.array_equal(scan.array, HEAD.voxels)
    assert np.allclose(scan.grid.spacing * 1e7, (4, 3, 2))


def nrrd_file(path, voxels, **header):
    pytest.importorskip("nrrd").write(str(path), voxels, header, index_order="C")
    return path


def placed(first=(), last=(), signs=(1, 1, 1), space="left-posterior-superior"):
    """The header of `HEAD`, with axes of these kinds before and after those of space."""
    none, to_space = [np.full(3, np.nan)], np.diag(signs) @ HEAD.to_lps[:3]
    return {
        "space": space,
        "space directions": np.array([*none * len(first), *to_space.T[:3], *none * len(last)]),
        "space origin": to_space[:, 3],
        "kinds": [*first, "domain", "domain", "domain", *last],
    }


@pytest.mark.parametrize("first", [True, False])
def test_a_nrrd_sequence_is_a_series_wherever_its_list_is(first, tmp_path):
    voxels = np.moveaxis(SERIES.voxels, 0, -1) if first else SERIES.voxels
    header = placed(first=["list"]) if first else placed(last=["list"])
    path = nrrd_file(tmp_path / "a.seq.nrrd", voxels, **header)
    assert_same(read_image(path), SERIES)
    assert np.array_equal(read_image(f"{path}@1").array, SERIES.voxels[1])


def test_slicer_reads_our_sequence_and_we_read_its_own(tmp_path):
    write_image(nibabel.Nifti1Image(SERIES.voxels.T, FLIP @ HEAD.to_lps), tmp_path / "a.seq.nrrd")
    script = """
        node = scene.AddNewNodeByClass("vtkMRMLSequenceNode")
        files = scene.AddNewNodeByClass("vtkMRMLVolumeSequenceStorageNode")
        files.SetFileName(f"{folder}/a.seq.nrrd")
        assert files.ReadData(node)
        files.SetFileName(f"{folder}/b.seq.nrrd")
        assert files.WriteData(node)
        answer = node.GetNumberOfDataNodes()
    """
    assert run_in_slicer(script, folder=tmp_path) == 3
    assert_same(read_image(tmp_path / "b.seq.nrrd"), SERIES)


def test_nrrd_vectors_and_tensors_leave_their_measurement_frame(tmp_path):
    # Its first axis points to the front, and its second to the left.
    frame = {"measurement frame": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])}
    for kind, stored, expected in (
        ("3-vector", (1, 2, 3), (2, -1, 3)),
        ("3D-masked-symmetric-matrix", (1, 5, 1, 2, 3, 0, 4), (3, -1, 0, 5, -2, 4)),
    ):
        header = placed([kind], signs=(-1, -1, 1), space="right-anterior-superior") | frame
        voxels = np.full((*HEAD.voxels.shape, len(stored)), stored, np.float32)
        assert np.allclose(
            read_image(nrrd_file(tmp_path / "a.nrrd", voxels, **header)).array, expected
        )


def test_a_field_that_slicer_marks_as_modeling_is_inverted(tmp_path):
    header = placed(["vector"]) | {"displacement field type": "modeling"}
    path = nrrd_file(tmp_path / "a.nrrd", np.full((*HEAD.voxels.shape, 3), (1.0, 2, 3)), **header)
    assert np.allclose(shift_by(path), (-1, -2, -3), atol=1e-3)


NRRD = "NRRD0004\ntype: short\ndimension: 3\nsizes: 8 6 5\nendian: little\nencoding: raw\n"
META = "ObjectType = Image\nNDims = 3\nDimSize = 8 6 5\nElementType = MET_SHORT\n"
LISTED = "".join(f"s{k:02}.raw\n" for k in range(1, 6))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.nhdr", NRRD + "spacings: 2 3 4\naxis mins: 1 1 1\nbyte skip: -1\ndatafile: padded\n"),
        ("a.nhdr", NRRD + "spacings: 2 3 4\nline skip: 1\nbyte skip: 3\ndata file: padded\n"),
        ("a.nhdr", NRRD + "data file: s%02d.raw 5 1 -1\n"),
        ("a.nhdr", NRRD + "data file: LIST\n" + LISTED),
        ("a.mhd", META + "ElementSpacing = 2 3 4\nHeaderSize = -1\nElementDataFile = padded\n"),
        ("a.mhd", META + "Position = 7 8 9\nHeaderSize = 8\nElementDataFile = padded\n"),
        ("a.mhd", META + "ElementByteOrderMSB = True\nElementDataFile = s%02d.raw 1 5 1\n"),
        ("a.mhd", META + "ElementSize = 2 3 4\nElementDataFile = LIST\n" + LISTED),
    ],
    ids=range(8),
)
def test_headers_written_by_hand_agree_with_itk(name, text, tmp_path):
    (tmp_path / "padded").write_bytes(b"line\n123" + HEAD.voxels.tobytes())
    for k, plane in enumerate(HEAD.voxels, 1):
        plane.tofile(tmp_path / f"s{k:02}.raw")
    (tmp_path / name).write_text(text)
    expected = of_sitk(tmp_path / name)
    assert_same(read_image(tmp_path / name), expected)
    (tmp_path / name).write_text(text, "utf-8-sig", newline="\r\n")
    assert_same(read_image(tmp_path / name), expected)
    (tmp_path / name).write_text(text, newline="\r")
    with pytest.raises(rx.InputError, match="lone CR"):
        read_image(tmp_path / name)


def test_minc_is_written_in_ras(tmp_path):
    write_image(HEAD.as_sitk(), tmp_path / "a.mnc")
    assert_same(of_nibabel(tmp_path / "a.mnc"), HEAD, atol=1e-6)
