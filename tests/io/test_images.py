"""Files in other formats are written by those formats' own libraries."""

import gzip

import nibabel
import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk
from scans import array, grid_of, image, oriented, pair
from scipy.spatial.transform import Rotation

import itk_regext as rx
from itk_regext._foundation.grid import apply_matrix
from itk_regext._io.images import read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

VOXELS = np.random.default_rng(0).integers(0, 999, (7, 6, 5)).astype(np.int16)
TO_RAS = np.eye(4)
TO_RAS[:3, :3] = Rotation.from_euler("xyz", [0.3, -0.2, 0.5]).as_matrix() * [-0.8, 1.1, 2.5]
TO_RAS[:3, 3] = 10, -20, 30
SHEARED = TO_RAS @ [[1, 0, 0.4, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


def assert_is(scan, voxels=VOXELS, to_ras=TO_RAS):
    assert np.array_equal(scan.array, voxels.T, equal_nan=True)
    indices = np.array([[0, 0, 0], [6, 0, 0], [0, 5, 0], [1, 2, 4]])
    expected = apply_matrix(to_ras, indices) * [-1, -1, 1]
    assert np.allclose(apply_matrix(scan.grid.to_physical, indices[:, ::-1]), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.Nifti1Image, "a.nii.gz"),
        (nibabel.Nifti1Image, "tête du sujet.NII.GZ"),
        (nibabel.Nifti1Pair, "a.hdr"),
        (nibabel.Nifti2Image, "a.nii"),
        (nibabel.Nifti2Image, "a.nii.gz"),
        (nibabel.MGHImage, "a.mgz"),
        (nibabel.MGHImage, "A.MGZ"),
    ],
)
@pytest.mark.parametrize("voxels", [VOXELS, VOXELS[..., None]], ids=["3d", "one volume"])
def test_what_nibabel_writes(kind, name, voxels, tmp_path, capfd):
    kind(voxels if kind is not nibabel.MGHImage else VOXELS, TO_RAS).to_filename(tmp_path / name)
    assert_is(read_image(tmp_path / name))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("order", "<>")
def test_nan_in_a_nifti_file_stays_nan(order, tmp_path):
    voxels = np.where(VOXELS > 900, np.nan, VOXELS).astype(np.float32)
    header = nibabel.Nifti1Header(endianness=order)
    nibabel.Nifti1Image(voxels, TO_RAS, header).to_filename(tmp_path / "a.nii.gz")
    assert_is(read_image(tmp_path / "a.nii.gz"), voxels)


def test_a_sheared_header_is_kept_and_told(tmp_path):
    nibabel.Nifti1Image(VOXELS, SHEARED).to_filename(tmp_path / "a.nii.gz")
    with pytest.warns(rx.RegistrationWarning, match="shear was kept"):
        scan = read_image(tmp_path / "a.nii.gz")
        write_image(scan, tmp_path / "b.nii.gz")
        assert_is(read_image(tmp_path / "b.nii.gz"), to_ras=SHEARED)


@pytest.mark.parametrize(("sform_code", "used"), [(1, "sform"), (2, "qform")])
def test_where_qform_and_sform_disagree_we_follow_itk_and_warn(sform_code, used, tmp_path):
    made = nibabel.Nifti1Image(VOXELS, None)
    made.set_qform(TO_RAS, 1)
    made.set_sform(TO_RAS, sform_code)
    made.to_filename(tmp_path / "same.nii")
    assert_is(read_image(tmp_path / "same.nii"))
    made.set_sform(TO_RAS + np.eye(4, k=3) * 9, sform_code)
    made.to_filename(tmp_path / "a.nii")
    with pytest.warns(rx.RegistrationWarning, match=f"by up to 9 mm. The {used} was used"):
        scan = read_image(tmp_path / "a.nii")
    assert scan.grid.matches(grid_of(sitk.ReadImage(tmp_path / "a.nii")))


def test_one_volume_of_a_series_can_be_chosen(tmp_path):
    path = tmp_path / "me@1.nii"
    nibabel.Nifti1Image(np.stack([VOXELS * 0, VOXELS], -1), TO_RAS).to_filename(path)
    assert_is(read_image(f"{path}@1"))
    with pytest.raises(rx.InputError, match=r"series of 2 volumes.*nii@0 to .*nii@1"):
        rx.register(path, path)
    with pytest.raises(rx.InputError, match="has no volume 2"):
        read_image(f"{path}@2")


GREY = np.random.default_rng(0).integers(0, 255, (40, 50)).astype(np.uint8)
COLOUR = np.stack([GREY, GREY // 2, 255 - GREY], -1)


@pytest.mark.parametrize(
    ("name", "picture", "expected"),
    [
        ("grey.png", PIL.Image.fromarray(GREY).convert("RGB"), GREY),
        ("grey.PNG", PIL.Image.fromarray(GREY).convert("LA"), GREY),
        ("palette.png", PIL.Image.fromarray(GREY).convert("P"), GREY),
        ("colour.png", PIL.Image.fromarray(COLOUR), COLOUR),
        ("colour.bmp", PIL.Image.fromarray(COLOUR), COLOUR),
        ("deep.TIF", PIL.Image.fromarray(GREY * np.uint16(257)), GREY * np.uint16(257)),
    ],
)
def test_what_pillow_writes(name, picture, expected, tmp_path):
    picture.save(tmp_path / name)
    found = read_image(tmp_path / name).array
    assert found.dtype == expected.dtype and np.array_equal(found, expected)


def test_a_picture_with_the_wrong_extension_opens(tmp_path):
    PIL.Image.fromarray(COLOUR).save(tmp_path / "a.jpg", format="PNG")
    assert np.array_equal(read_image(tmp_path / "a.jpg").array, COLOUR)


@pytest.mark.parametrize("ending", ["nii.gz", "nrrd", "nhdr", "mha", "MHA", "mhd", "mgz", "NII"])
def test_what_we_write_reads_back(ending, tmp_path):
    source = oriented(pair()[0], "SPR")
    write_image(source, tmp_path / "new" / f"a.{ending}")
    scan = read_image(tmp_path / "new" / f"a.{ending}")
    assert scan.grid.matches(grid_of(source)) and np.array_equal(scan.array, array(source))
    with pytest.raises(rx.OutputError, match="exists"):
        write_image(source, tmp_path / "new" / f"a.{ending}")


def test_a_format_that_cannot_hold_the_image_says_so(tmp_path):
    write_image(GREY + np.float32(0.2), tmp_path / "a.png")
    assert np.array_equal(PIL.Image.open(tmp_path / "a.png"), GREY)
    for voxels, name, message in [
        (GREY - 9.0, "b.png", "cannot hold values from -9"),
        (GREY / 255, "b.png", "cannot hold values"),
        (VOXELS, "b.png", "cannot hold a volume"),
        (GREY, "b.xyz", "Cannot tell the format"),
    ]:
        with pytest.raises(rx.OutputError, match=message):
            write_image(voxels, tmp_path / name)
    with pytest.warns(rx.RegistrationWarning, match="cannot hold the image's position"):
        write_image(pair(2)[0], tmp_path / "a.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "a.tif"]


FLAT = ["png", "jpg", "bmp", "dcm"]


@pytest.mark.parametrize(
    "ending", ["nii", "nii.gz", "img", "mha", "nrrd", "mgz", "vtk", "gipl", "mnc", "tif", *FLAT]
)
@pytest.mark.parametrize("kept", [0.01, 0.7])
def test_a_truncated_file_is_refused_in_one_line(ending, kept, tmp_path, capfd):
    path = tmp_path / f"a.{ending}"
    voxels = GREY if ending in FLAT else np.stack([GREY, GREY // 3] * 4)
    if ending == "mgz":
        nibabel.MGHImage(voxels, np.eye(4)).to_filename(path)
    else:
        sitk.WriteImage(image(voxels), path)
    assert read_image(path).array.size == voxels.size
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    capfd.readouterr()
    with pytest.raises(rx.InputError, match="truncated") as caught:
        read_image(path)
    assert "\n" not in str(caught.value)
    assert capfd.readouterr().err.count("\n") <= 1


def test_a_flipped_bit_in_a_zipped_file_is_noticed(tmp_path):
    packed = bytearray(gzip.compress(nibabel.Nifti1Image(VOXELS, TO_RAS).to_bytes(), 0))
    packed[-30] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(packed)
    with pytest.raises(rx.InputError, match="damaged"):
        read_image(tmp_path / "a.nii.gz")


def test_what_is_no_image_is_named(tmp_path):
    (tmp_path / "empty.nii").touch()
    (tmp_path / "notes.txt").write_text("not an image")
    for name, message in [
        ("empty.nii", "is empty"),
        ("notes.txt", "known format"),
        ("", "no DICOM"),
        ("x" * 999, "too long"),
    ]:
        with pytest.raises(rx.InputError, match=message):
            read_image(tmp_path / name)


def test_a_name_that_is_not_utf8_is_refused(tmp_path):
    with pytest.raises(rx.InputError, match="UTF-8"):
        read_image(tmp_path / "caf\udce9.nii")
    with pytest.raises(rx.OutputError, match="UTF-8"):
        write_image(VOXELS, tmp_path / "caf\udce9.nii")


@pytest.mark.parametrize("kind", [bool, ">i2", "f2", "u8"])
def test_arrays_of_any_type_and_layout(kind):
    given = np.asfortranarray(VOXELS.astype(kind))[::-1]
    found = read_image(given).array
    assert np.array_equal(found, given) and found.flags.c_contiguous and found.dtype.isnative


def test_a_masked_array_is_masked():
    assert np.array_equal(np.isnan(read_image(np.ma.masked_less(VOXELS, 99)).array), VOXELS < 99)
