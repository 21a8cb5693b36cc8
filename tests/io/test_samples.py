"""The real files that pydicom and nibabel ship, against those libraries, GDCM and dcm2niix."""

import gzip
import shutil
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from anatomy import Anatomy, assert_same, of_nibabel, of_sitk
from foreign_scenes import tool

import itk_regext as rx
from itk_regext._io.images import read_image

pytestmark = pytest.mark.filterwarnings("ignore:The slices of .* state no position")

PYDICOM = Path(pydicom.__file__).parent / "data/test_files"
NIBABEL = Path(nibabel.__file__).parent / "tests/data"
NICOM = Path(nibabel.__file__).parent / "nicom/tests/data"


def named(*patterns, folder=PYDICOM):
    paths = sorted({path for pattern in patterns for path in folder.glob(pattern)})
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@named(
    *("CT_small*", "MR_small.dcm", "ExplVR_BigEnd.dcm", "image_dfl*", "liver_1frame*", "*_rle*"),
    *("SC_rgb_small_odd.dcm", "SC_rgb_small_odd_big*", "SC_ybr_full_422*", "rtdose.dcm"),
    *("examples_overlay*", "examples_palette*", "examples_rgb_color*"),
)
def test_values_agree_with_pydicom(path):
    data = pydicom.dcmread(path)
    expected = pydicom.pixels.apply_modality_lut(data.pixel_array, data)
    if data.PhotometricInterpretation == "PALETTE COLOR":
        expected = pydicom.pixels.apply_color_lut(expected, data)
    expected = expected * float(data.get("DoseGridScaling", 1))
    assert np.allclose(read_image(path).voxels.reshape(expected.shape), expected, 1e-6, 0)


@named("MR_small_*.dcm", "zipMR.gz")
def test_every_encoding_of_one_slice_gives_that_slice(path):
    scan, plain = read_image(path), read_image(PYDICOM / "MR_small.dcm")
    assert np.array_equal(scan.voxels, plain.voxels) and scan.grid.matches(plain.grid)


@named(
    *(
        "693_J2KI*",
        "J2K_pixelrep*",
        "JPEG-lossy*",
        "JPEG2000.dcm",
        "JPEGLS*",
        "JPGExt*",
        "GDCMJ2K*",
    ),
    *("SC_jpeg_no*", "SC_rgb_dcmtk*", "SC_rgb_gdcm*", "SC_rgb_jls*", "SC_rgb_jpeg_*gdcm*"),
    *("SC_rgb_jpeg_dcmtk*", "examples_jpeg2k*"),
)
def test_compressed_pixels_agree_with_gdcm(path):
    scan, image = read_image(path), sitk.ReadImage(str(path))
    # JPEG leaves the rounding of its cosine transform to the decoder.
    assert np.abs(scan.array - sitk.GetArrayViewFromImage(image).astype(int)).max() <= 1
    assert np.allclose(scan.grid.to_physical[:3, 3], image.GetOrigin(), atol=0.01)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("rtplan.dcm", "RT Plan, which holds no image"),
        ("ExplVR_BigEndNoMeta.dcm", "RT Ion Plan"),
        ("test-SR.dcm", "Comprehensive SR"),
        ("waveform_ecg.dcm", "ECG Waveform"),
        ("dicomdirtests/DICOMDIR", "Give its folder"),
        ("dicomdirtests/77654033", "holds 4 DICOM series"),
    ],
)
def test_what_is_not_one_image_is_named_and_not_called_damaged(name, kind):
    with pytest.raises(rx.InputError, match=kind) as caught:
        read_image(PYDICOM / name)
    assert "damaged" not in str(caught.value)


def converted(folder):
    tool("dcm2niix", "-z", "n", "-b", "n", "-p", "n", "-f", "a", "-o", folder.parent, folder)
    return of_nibabel(folder.parent / "a.nii")


def filled(path, folder):
    """nibabel has blanked the pixels of its samples."""
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
        data = pydicom.dcmread(stream)
    rng = np.random.default_rng(data.InstanceNumber)
    data.PixelData = rng.integers(0, 4000, len(data.PixelData) // 2, np.uint16).tobytes()
    folder.mkdir(exist_ok=True)
    data.save_as(folder / path.stem)
    return data


def test_real_siemens_mosaics_agree_with_dcm2niix_and_nibabel(tmp_path):
    first, _ = (filled(NICOM / f"siemens_dwi_{b}.dcm.gz", tmp_path / "in") for b in (0, 1000))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from nibabel.nicom.dicomwrappers import wrapper_from_data
    wrapper = wrapper_from_data(first)
    expected = Anatomy(wrapper.get_data().T, wrapper.affine)
    assert_same(read_image(f"{tmp_path / 'in'}@0"), expected)
    assert_same(read_image(tmp_path / "in"), converted(tmp_path / "in"))


def test_a_real_philips_enhanced_file_agrees_with_dcm2niix(tmp_path):
    filled(NICOM / "philips_mprage.dcm.gz", tmp_path / "in")
    scan, expected = read_image(tmp_path / "in"), converted(tmp_path / "in")
    # Every fifteenth voxel, which takes in the corners of a slice, as all would take seconds.
    thinned = Anatomy(
        scan.array[:, ::15, ::15], scan.grid.to_physical[:, [2, 1, 0, 3]] * [15, 15, 1, 1]
    )
    steps = [15 if n == 256 else 1 for n in expected.voxels.shape]
    voxels = expected.voxels[tuple(slice(None, None, step) for step in steps)]
    assert_same(thinned, Anatomy(voxels, expected.to_lps * [*steps[::-1], 1]), rtol=1e-5)


def test_a_real_ct_series_agrees_with_dcm2niix(tmp_path):
    shutil.copytree(PYDICOM / "dicomdirtests/98892001/CT5N", tmp_path / "in")
    assert_same(read_image(tmp_path / "in"), converted(tmp_path / "in"))


@named(
    *("anatomical.nii", "functional.nii", "example*.nii.gz", "standard.nii.gz", "re*_moved.nii"),
    *("tiny.mnc", "small.mnc", "minc?_1_scale.mnc", "minc?_4d.mnc", "minc?-no-att.mnc"),
    *("example4d+orig.HEAD", "scaled+tlrc.HEAD", "phantom_EPI_asc*.PAR", "phantom_varscale.PAR"),
    folder=NIBABEL,
)
def test_volumes_agree_with_nibabel(path):
    expected = of_nibabel(path)
    if path.name.endswith("_4d.mnc"):
        # nibabel leaves MINC's time as the first axis.
        expected = expected._replace(voxels=np.moveaxis(expected.voxels, -1, 0))
    assert_same(read_image(path), expected, atol=1e-6 * np.nanmax(np.abs(expected.voxels)))


def test_a_header_without_its_voxels_names_the_missing_file(tmp_path):
    header = shutil.copy(NIBABEL / "phantom_varscale.PAR", tmp_path)
    with pytest.raises(rx.InputError, match=r"needs the file .*varscale\.REC, which is missing"):
        read_image(header)


def test_the_public_files_agree_with_nibabel_and_itk(data):
    folder = data / "formats"
    for name in ("nrrd/CTChest4.nrrd", "same_volume/nrrd.nhdr", "same_volume/mha.mha"):
        scan, expected = read_image(folder / name), of_sitk(folder / name)
        assert np.array_equal(scan.array, expected.voxels)
        assert np.allclose(scan.grid.to_physical[:, [2, 1, 0, 3]], expected.to_lps, atol=1e-5)
    for name in ("nifti/S0_10slices.nii.gz", "same_volume/mgh.mgz"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rx.RegistrationWarning)
            assert_same(read_image(folder / name), of_nibabel(folder / name))


def test_the_public_dicom_series_agrees_with_dcm2niix(data, tmp_path):
    shutil.copytree(data / "formats/same_volume/dicom", tmp_path / "in")
    assert_same(read_image(tmp_path / "in"), converted(tmp_path / "in"))
