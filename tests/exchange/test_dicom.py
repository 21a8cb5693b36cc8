"""Against dcm2niix, dciodvfy, plastimatch and the standard's own equations."""

from dataclasses import replace

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from commands import regext
from foreign_scenes import FLIP, make_scene, moved, tool
from pydicom import Dataset, FileMetaDataset, uid
from scans import array, grid_of

import itk_regext as rx

CLASSES = {
    "CT": uid.CTImageStorage,
    "MR": uid.MRImageStorage,
    "PT": uid.PositronEmissionTomographyImageStorage,
}
PET = {
    "Units": "BQML",
    "CountsSource": "EMISSION",
    "DecayCorrection": "START",
    "DecayFactor": "1.1",
    "FrameReferenceTime": "0",
    "SeriesDate": "20200102",
    "SeriesTime": "101500",
    "RescaleSlope": "0.25",
}


def item(**attributes):
    made = Dataset()
    made.update(attributes)
    return made


def save(dataset, path):
    dataset.SOPInstanceUID, dataset.file_meta = uid.generate_uid(), FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)


def write_series(path, folder, modality="CT", gain=10, **attributes):
    volume = sitk.ReadImage(path)
    grid, voxels = grid_of(volume), np.rint(array(volume) * gain).astype("<i2")
    each = item(
        SpecificCharacterSet="ISO_IR 100",
        PatientName="Müller^Zoë",
        PatientID="7",
        StudyDate="20200102",
        StudyTime="100000",
        StudyID="1",
        StudyInstanceUID=uid.generate_uid(),
        SeriesInstanceUID=uid.generate_uid(),
        FrameOfReferenceUID=uid.generate_uid(),
        SOPClassUID=CLASSES[modality],
        Modality=modality,
        PatientPosition="HFS",
        ImageOrientationPatient=[f"{x:.10f}" for x in (grid.axes / grid.spacing).T[:0:-1].ravel()],
        PixelSpacing=[f"{x:.8f}" for x in grid.spacing[1:]],
        Rows=grid.shape[1],
        Columns=grid.shape[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=1,
        RescaleIntercept="-1000" if modality == "CT" else "0",
        RescaleSlope="1",
    )
    each.update((PET if modality == "PT" else {}) | attributes)
    each.add_new(0x00090010, "LO", "A MAKER'S SECRET")
    folder.mkdir(exist_ok=True)
    for number, plane in enumerate(voxels):
        each.ImagePositionPatient = [
            f"{x:.8f}" for x in moved(grid.to_physical, np.array([number, 0, 0]))
        ]
        each.InstanceNumber, each.PixelData = number + 1, plane.tobytes()
        save(each, folder / f"{each.SeriesInstanceUID}.{number}")
    return each


def as_dicom(scene, modality="CT", **moving):
    """The same scene with two series in place of its files, and a header of each."""
    folders = scene.folder / "fixed", scene.folder / "moving"
    headers = (
        write_series(scene.fixed, folders[0]),
        write_series(scene.moving, folders[1], modality, **moving),
    )
    return replace(scene, fixed=folders[0], moving=folders[1]), *headers


def errors_in(path):
    report = tool("dciodvfy", path, check=False)
    assert "Image" in report or "Registration" in report
    return [line for line in report.splitlines() if "Error" in line]


def assert_dcm2niix_reads(folder, expected, tolerance):
    tool("dcm2niix", "-z", "n", "-b", "n", "-p", "n", "-f", "back", "-o", folder.parent, folder)
    back = nibabel.load(folder.parent / "back.nii")
    indices = np.argwhere(np.ones(back.shape))
    ours = moved(grid_of(expected).to_index @ FLIP @ back.affine, indices)
    assert len(indices) == expected.GetNumberOfPixels()
    assert np.abs(ours - np.rint(ours)).max() < 1e-3
    values = array(expected)[tuple(np.rint(ours).astype(int).T)]
    assert np.ptp(values) > 50 and np.abs(back.get_fdata().ravel() - values).max() <= tolerance


@pytest.mark.parametrize("modality", CLASSES)
def test_a_derived_series(modality, scene):
    scene, fixed, moving = as_dicom(scene, modality)
    result, out = scene.read(scene.affine), scene.folder / "out"
    result.save(scene.folder / "result")
    assert regext("export", scene.folder / "result", "--as", "dicom", "-o", out) == 0
    files = sorted((out / "warped").iterdir())
    slices = [pydicom.dcmread(file) for file in files]
    old = {pydicom.dcmread(file).SOPInstanceUID for file in scene.folder.glob("[fm]*/*")}
    assert len({each.SOPInstanceUID for each in slices} - old) == len(slices)
    assert slices[0].SeriesInstanceUID not in (fixed.SeriesInstanceUID, moving.SeriesInstanceUID)
    for key in ("FrameOfReferenceUID", "StudyInstanceUID", "PatientName"):
        assert slices[0][key].value == fixed[key].value
    assert (slices[0].SOPClassUID, slices[0].ImageType[0]) == (CLASSES[modality], "DERIVED")
    assert b"SECRET" not in files[0].read_bytes()
    assert errors_in(files[0]) == errors_in(files[-1]) == errors_in(out / "registration.dcm") == []
    assert_dcm2niix_reads(out / "warped", result.warped, 0.01 if modality == "PT" else 0.501)


@pytest.mark.parametrize("hands", ["right-left", "left-right"])
def test_images_that_were_never_dicom(hands, tmp_path):
    scene = make_scene(tmp_path, hands)
    result, out = scene.bent(), tmp_path / "out"
    with pytest.warns(rx.RegistrationWarning, match="new one|secondary capture"):
        result.export(out, "dicom")
        result.export(out, "dicom", overwrite=True)
    with pytest.warns(rx.RegistrationWarning, match="No frame of reference"):
        assert scene.miss(out / "registration.dcm", result.points_to_moving(scene.points)) < 1e-3
    assert errors_in(out / "warped/0001.dcm") == errors_in(out / "registration.dcm") == []
    assert_dcm2niix_reads(out / "warped", result.warped, 0.002)


def test_our_vectors_follow_the_standards_equation(scene):
    bent = scene.bent()
    scene, _, moving = as_dicom(scene)
    result = scene.read(bent)
    result.export(scene.folder / "out", "dicom")
    found = pydicom.dcmread(scene.folder / "out/registration.dcm").DeformableRegistrationSequence[1]
    grid = found.DeformableRegistrationGridSequence[0]
    row, column = np.array(grid.ImageOrientationPatient, float).reshape(2, 3)
    steps = np.array([row, column, np.cross(row, column)]) * np.c_[grid.GridResolution]
    ijk = np.argwhere(np.ones(grid.GridDimensions[::-1]))[:, ::-1]
    points = np.array(grid.ImagePositionPatient, float) + ijk @ steps
    targets = points + np.frombuffer(grid.VectorGridData, "<f4").reshape(-1, 3)
    assert found.SourceFrameOfReferenceUID == moving.FrameOfReferenceUID
    assert np.abs(targets - result.points_to_moving(points)).max() < 1e-3


def test_matrices_before_and_after_the_vectors(scene):
    scene, fixed, moving = as_dicom(scene)
    before = np.array([[0, -1, 0, 5], [1, 0, 0, 2], [0, 0, 1, -3], [0, 0, 0, 1.0]])
    after, slope = scene.affine @ np.linalg.inv(before), np.array([0.05, -0.02, 0.03])
    origin = scene.points.mean(axis=0).round() - 40
    nodes = origin + 10.0 * np.argwhere(np.ones((9, 9, 9)))[:, ::-1]
    grid = item(
        ImagePositionPatient=origin.tolist(),
        ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
        GridDimensions=[9, 9, 9],
        GridResolution=[10.0, 10.0, 10.0],
        VectorGridData=(nodes * slope).astype("<f4").tobytes(),
    )
    pre, post = (
        [item(FrameOfReferenceTransformationMatrix=[f"{x:.9f}" for x in m.ravel()])]
        for m in (before, after)
    )
    deformation = item(
        SourceFrameOfReferenceUID=moving.FrameOfReferenceUID,
        PreDeformationMatrixRegistrationSequence=pre,
        DeformableRegistrationGridSequence=[grid],
        PostDeformationMatrixRegistrationSequence=post,
    )
    whole = item(
        SOPClassUID=uid.DeformableSpatialRegistrationStorage,
        FrameOfReferenceUID=fixed.FrameOfReferenceUID,
        DeformableRegistrationSequence=[deformation],
    )
    path = scene.folder / "REG0001"
    save(whole, path)
    assert scene.miss(path, moved(after, moved(before, scene.points) + scene.points * slope)) < 1e-3
    with pytest.raises(rx.InputError, match="Swap"):
        replace(scene, fixed=scene.moving, moving=scene.fixed).read(path)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(rx.InputError, match="damaged"):
        scene.read(path)


def test_a_linear_result_relates_the_two_frames_either_way(scene):
    dicom, _, moving = as_dicom(scene)
    dicom.linear().export(scene.folder / "out", "dicom")
    path = scene.folder / "out/registration.dcm"
    found = pydicom.dcmread(path).RegistrationSequence[1]
    matrix = (
        found.MatrixRegistrationSequence[0].MatrixSequence[0].FrameOfReferenceTransformationMatrix
    )
    assert found.FrameOfReferenceUID == moving.FrameOfReferenceUID
    assert np.allclose(np.array(matrix, float).reshape(4, 4) @ scene.affine, np.eye(4), atol=1e-6)
    assert dicom.miss(path) < 1e-6 and replace(dicom, fixed=scene.fixed).miss(path) < 1e-6
    swapped = replace(dicom, fixed=dicom.moving, moving=dicom.fixed)
    assert np.allclose(swapped.read(path).affine @ scene.affine, np.eye(4), atol=1e-6)
    write_series(scene.moving, scene.folder / "other")
    with pytest.raises(rx.InputError, match="made for other images"):
        replace(dicom, moving=scene.folder / "other").read(path)
    assert errors_in(path) == []


def test_the_chosen_one_of_two_series_is_referenced(scene):
    dicom, *_ = as_dicom(scene, "MR")
    write_series(scene.moving, dicom.moving, "MR", gain=20)
    for choice in (0, 1):
        result = replace(dicom, moving=f"{dicom.moving}@{choice}").linear()
        result.export(scene.folder / "out", "dicom", overwrite=True)
        written = pydicom.dcmread(scene.folder / "out/registration.dcm")
        study = written.StudiesContainingOtherReferencedInstancesSequence[0]
        files = dicom.moving.glob(f"{study.ReferencedSeriesSequence[0].SeriesInstanceUID}.*")
        brightest = max(pydicom.dcmread(file).pixel_array.max() for file in files)
        assert array(result.warped).max() == pytest.approx(brightest, rel=0.1)


def test_a_series_that_has_moved_is_asked_for(scene):
    dicom, fixed, _ = as_dicom(scene)
    result, out = dicom.linear(), scene.folder / "out"
    elsewhere = dicom.fixed.rename(scene.folder / "elsewhere")
    with pytest.raises(rx.InputError, match="--fixed"):
        result.export(out, "dicom")
    assert not out.exists()
    result.export(out, "dicom", fixed=elsewhere)
    assert pydicom.dcmread(out / "warped/0001.dcm").FrameOfReferenceUID == fixed.FrameOfReferenceUID


def test_plastimatch_both_ways(scene):
    dicom, *_ = as_dicom(scene)
    folder = scene.folder
    transform = sitk.AffineTransform(scene.affine[:3, :3].ravel(), scene.affine[:3, 3])
    sitk.WriteTransform(transform, folder / "a.tfm")
    frames = ("--fixed-rcs", dicom.fixed, "--moving-rcs", dicom.moving)
    tool(
        "plastimatch",
        "xf-convert",
        "--input",
        folder / "a.tfm",
        *frames,
        "--output-dicom",
        folder / "reg",
    )
    (theirs,) = (folder / "reg").rglob("*.dcm")
    assert dicom.miss(theirs) < 0.01

    result = dicom.read(scene.bent())
    result.export(folder / "out", "dicom")
    tool(
        "plastimatch",
        "convert",
        "--input",
        folder / "out/warped",
        "--output-img",
        folder / "back.nrrd",
    )
    back = sitk.ReadImage(folder / "back.nrrd")
    assert np.allclose(grid_of(back).corners(), grid_of(result.warped).corners(), atol=0.01)
    assert np.abs(array(back) - array(result.warped)).max() <= 0.501
