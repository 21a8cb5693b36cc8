import numpy as np
import pydicom
import pytest
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

import itk_regext as rx
from itk_regext._foundation.grid import apply_matrix
from itk_regext._io.images import read_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

VOXELS = np.random.default_rng(0).integers(0, 999, (6, 20, 24)).astype(np.int16)
ROW, COLUMN = np.array([0.8, 0.6, 0]), np.array([0, 0, -1.0])
NORMAL = np.cross(ROW, COLUMN)


def write_series(
    folder, title="head", heights=range(6), step=2.5 * NORMAL, uid=None, first=1, slopes=(1,) * 6
):
    """In files with no extension, whose names and numbers do not follow the slices."""
    folder.mkdir(exist_ok=True)
    uid = uid or generate_uid()
    for number, height in enumerate(heights):
        data = pydicom.Dataset()
        data.file_meta = pydicom.dataset.FileMetaDataset()
        data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        data.SOPClassUID, data.SOPInstanceUID = CTImageStorage, generate_uid()
        data.SeriesInstanceUID, data.SeriesDescription, data.Modality = uid, title, "CT"
        data.PatientName, data.InstanceNumber = "Secret^Name", first + 9 - number
        data.ImagePositionPatient = np.round((5, -8, 20) + height * step, 5).tolist()
        data.ImageOrientationPatient = [*ROW.tolist(), *COLUMN.tolist()]
        data.PixelSpacing, data.SliceThickness = [0.5, 0.7], 9
        data.RescaleSlope, data.RescaleIntercept = slopes[number], 0
        data.Rows, data.Columns = VOXELS.shape[1:]
        data.BitsAllocated, data.BitsStored, data.HighBit = 16, 16, 15
        data.SamplesPerPixel, data.PixelRepresentation = 1, 1
        data.PhotometricInterpretation = "MONOCHROME2"
        data.PixelData = (VOXELS[height] + first - 1).tobytes()
        data.save_as(folder / f"IM{title}{first}{number * 5 % 7}", enforce_file_format=True)


def assert_placed(scan, step=2.5 * NORMAL):
    expected = (5, -8, 20) + 5 * step + 2 * 0.5 * COLUMN + 3 * 0.7 * ROW
    assert np.allclose(apply_matrix(scan.grid.to_physical, (5, 2, 3)), expected, atol=1e-3)


def test_a_series_among_stray_files_with_a_scale_for_each_slice(tmp_path):
    slopes = (1, 1, 0.5, 100, 1, 0.25)
    write_series(tmp_path / "série 1", slopes=slopes)
    (tmp_path / "README.txt").write_text("a stray file")
    (tmp_path / "série 1" / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    scan = read_image(tmp_path)
    assert np.array_equal(scan.array, VOXELS * np.reshape(slopes, (6, 1, 1)))
    assert_placed(scan)


def test_several_series_are_listed_and_one_can_be_chosen(tmp_path):
    write_series(tmp_path, "head", uid="1.2.3")
    write_series(tmp_path, "neck", range(3), uid="1.2.4")
    choices = r"2 DICOM series.*\n.*@0  CT head, 24 x 20 x 6\n.*@1  CT neck, 24 x 20 x 3"
    for given in (tmp_path, f"{tmp_path}@2"):
        with pytest.raises(rx.InputError, match=choices):
            read_image(given)
    assert np.array_equal(read_image(f"{tmp_path}@1").array, VOXELS[:3])


def test_repeats_in_one_series_are_not_interleaved(tmp_path):
    for first in (1, 101):
        write_series(tmp_path, uid="1.2.3", first=first)
    with pytest.raises(rx.InputError, match="Choose one"):
        rx.register(tmp_path, tmp_path)
    assert np.array_equal(read_image(f"{tmp_path}@1").array, VOXELS + 100)


def test_a_missing_slice_moves_no_other(tmp_path):
    write_series(tmp_path, heights=[0, 1, 2, 4, 5])
    with pytest.warns(rx.RegistrationWarning, match="may be missing"):
        scan = read_image(tmp_path)
    assert np.allclose(
        scan.array[[2, 3, 4]], [VOXELS[2], (VOXELS[2] + VOXELS[4]) / 2, VOXELS[4]], atol=0.1
    )
    assert_placed(scan)


def test_a_tilted_gantry_is_honoured(tmp_path):
    step = 2.5 * NORMAL + 0.8 * COLUMN
    write_series(tmp_path, step=step)
    with pytest.warns(rx.RegistrationWarning, match="tilted gantry"):
        assert_placed(read_image(tmp_path), step)


def test_a_truncated_slice_is_refused(tmp_path):
    write_series(tmp_path)
    last = tmp_path / "IMhead14"
    last.write_bytes(last.read_bytes()[:-300])
    with pytest.raises(rx.InputError, match="IMhead14"):
        read_image(tmp_path)


def test_no_patient_detail_reaches_a_result(tmp_path):
    write_series(tmp_path / "in")
    folder = rx.register(tmp_path / "in", tmp_path / "in", initial="none").save(tmp_path / "out")
    assert not any(b"Secret" in file.read_bytes() for file in folder.iterdir())
