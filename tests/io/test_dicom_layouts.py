"""DICOM that is not one plain stack, against the truth and against dcm2niix."""

import copy

import dicoms
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from anatomy import Anatomy, assert_same, of_nibabel, of_sitk, random_anatomy
from dicoms import item, save
from foreign_scenes import tool
from pydicom import encaps, uid

import itk_regext as rx
from itk_regext._io.images import read_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

HEAD = random_anatomy(1, "uint16", (5, 6, 8))
HEAD = HEAD._replace(voxels=HEAD.voxels // 32)


def plus(amount, anatomy=HEAD):
    return anatomy._replace(voxels=anatomy.voxels + anatomy.voxels.dtype.type(amount))


def by_dcm2niix(folder):
    out = folder.with_name("converted")
    out.mkdir()
    tool("dcm2niix", "-z", "n", "-b", "n", "-p", "n", "-f", "a", "-o", out, folder)
    return [of_nibabel(path) for path in sorted(out.glob("*.nii"))]


@pytest.mark.parametrize("seed", range(4))
def test_slices_lie_where_dcm2niix_and_gdcm_put_them(seed, tmp_path):
    anatomy = random_anatomy(seed)
    tags = {"RescaleSlope": 0.5, "RescaleIntercept": -1024}
    folder = save(dicoms.slices(anatomy, **tags), tmp_path / "in")
    scan = read_image(folder)
    assert_same(scan, anatomy._replace(voxels=anatomy.voxels * 0.5 - 1024))
    reader = sitk.ImageSeriesReader()
    reader.SetFileNames(reader.GetGDCMSeriesFileNames(str(folder)))
    assert_same(scan, of_sitk(reader.Execute()))
    assert_same(scan, *by_dcm2niix(folder))


@pytest.mark.parametrize("seed", range(6))
def test_mosaics_of_either_slice_order_agree_with_dcm2niix(seed, tmp_path):
    first = random_anatomy(seed, "uint16", (7, 8, 8))
    first = first._replace(voxels=first.voxels // 32)
    files = [
        dicoms.mosaic(plus(n, first), InstanceNumber=n + 1, AcquisitionNumber=n + 1)
        for n in range(3)
    ]
    scan = read_image(save(files, tmp_path / "in"))
    assert_same(scan, first._replace(voxels=np.array([first.voxels + n for n in range(3)])))
    assert_same(scan, *by_dcm2niix(tmp_path / "in"))


def test_a_mosaic_without_siemens_header_warns_or_is_refused_by_name(tmp_path):
    upright = random_anatomy(0, "uint16", is_upright=True)
    made = dicoms.mosaic(upright)
    made.remove_private_tags()
    with pytest.raises(rx.InputError, match="is a mosaic of slices"):
        read_image(save([made], tmp_path))
    made.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 5)
    with pytest.warns(rx.RegistrationWarning, match="not mirrored"):
        assert_same(read_image(save([made], tmp_path)), upright)


def test_a_grid_of_united_imaging(tmp_path):
    made = dicoms.dataset(
        uid.MRImageStorage,
        "MR",
        dicoms.tiled(HEAD.voxels, 2, 3),
        ImageType=["ORIGINAL", "PRIMARY", "M", "VFRAME"],
        **dicoms.plane(HEAD, 0),
    )
    places = [item(ImagePositionPatient=dicoms.decimals(HEAD.at(0, 0, k)))[0] for k in range(5)]
    made.private_block(0x0065, "Image Private Header", create=True).add_new(0x51, "SQ", places)
    assert_same(read_image(save([made], tmp_path)), HEAD)


def test_an_enhanced_file_agrees_with_dcm2niix(tmp_path):
    def groups(k, time):
        content = item(
            StackID="1",
            InStackPositionNumber=k + 1,
            TemporalPositionIndex=time + 1,
            DimensionIndexValues=[1, k + 1, time + 1],
        )
        return {"FrameContentSequence": content}

    frames = [(k, HEAD.voxels[k] + t, groups(k, t)) for k in range(5) for t in range(2)]
    made = dicoms.enhanced(HEAD, frames)
    made.Manufacturer = "Philips Medical Systems"
    scan = read_image(save([made], tmp_path / "in"))
    assert_same(scan, HEAD._replace(voxels=np.array([HEAD.voxels, HEAD.voxels + 1])))
    assert_same(scan, *by_dcm2niix(tmp_path / "in"))


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
def test_each_enhanced_frame_has_its_own_place_scale_echo_and_time(syntax, tmp_path):
    def groups(k, echo, time):
        return {
            "MREchoSequence": item(EffectiveEchoTime=float(echo)),
            "FrameContentSequence": item(TemporalPositionIndex=time),
            "PixelValueTransformationSequence": item(RescaleSlope=k + 0.5, RescaleIntercept=echo),
        }

    frames = [
        (k, HEAD.voxels[k] + time, groups(k, echo, time))
        for k in range(5)
        for echo in (10, 30)
        for time in (1, 2)
    ]
    made = dicoms.enhanced(HEAD, [frames[n] for n in np.random.default_rng(0).permutation(20)])
    made.file_meta.TransferSyntaxUID = syntax
    scan = read_image(save([made], tmp_path))
    slopes = np.arange(5).reshape(5, 1, 1) + 0.5
    volumes = [(HEAD.voxels + time) * slopes + echo for time in (1, 2) for echo in (10, 30)]
    assert_same(scan, HEAD._replace(voxels=np.array(volumes)))
    with pytest.raises(rx.InputError, match=r"@0 .*echo at 10 ms\n.*@1 .*echo at 30 ms"):
        rx.register(tmp_path, tmp_path)


def test_a_volume_of_ultrasound_and_a_parametric_map(tmp_path):
    made = dicoms.enhanced(HEAD, [(k, HEAD.voxels[k], {}) for k in (3, 0, 1, 4, 2)])
    for groups in made.PerFrameFunctionalGroupsSequence:
        place = [*map(float, groups.PlanePositionSequence[0].ImagePositionPatient)]
        groups.PlanePositionVolumeSequence = item(ImagePositionVolume=place)
        del groups.PlanePositionSequence
    assert_same(read_image(save([made], tmp_path)), HEAD)
    made.SOPClassUID = uid.ParametricMapStorage
    made.SharedFunctionalGroupsSequence[0].RealWorldValueMappingSequence = item(
        RealWorldValueSlope=0.25, RealWorldValueIntercept=2.0
    )
    assert_same(read_image(save([made], tmp_path)), HEAD._replace(voxels=HEAD.voxels / 4 + 2))


REPEATS = {
    "echo": lambda n: {"EchoNumbers": n + 1, "EchoTime": 10 * n + 10},
    "echo time alone": lambda n: {"EchoTime": 10 * n + 10},
    "time": lambda n: {"TemporalPositionIdentifier": n + 1},
    "phase": lambda n: {"ImageType": ["ORIGINAL", "PRIMARY", "MP"[n]]},
    "numbering alone": lambda n: {},
}


@pytest.mark.parametrize("differing", REPEATS)
@pytest.mark.parametrize("lacking", [0, 1])
def test_a_missing_slice_is_never_taken_from_a_repeat(differing, lacking, tmp_path):
    repeats = [dicoms.slices(plus(9000 * n), 1 + 5 * n, **REPEATS[differing](n)) for n in (0, 1)]
    del repeats[lacking][2]
    save(repeats[0] + repeats[1], tmp_path)
    assert_same(read_image(f"{tmp_path}@{1 - lacking}"), plus(9000 * (1 - lacking)))
    expected = plus(9000 * lacking).voxels.astype(float)
    expected[2] = (expected[1] + expected[3]) / 2
    with pytest.warns(rx.RegistrationWarning, match="may be missing"):
        assert_same(read_image(f"{tmp_path}@{lacking}"), HEAD._replace(voxels=expected), atol=0.1)


def test_echoes_agree_with_dcm2niix(tmp_path):
    files = [dicoms.slices(plus(n), **REPEATS["echo"](n)) for n in (0, 1)]
    folder = save(files[0] + files[1], tmp_path / "in")
    first, second = by_dcm2niix(folder)
    assert_same(read_image(f"{folder}@0"), first)
    assert_same(read_image(f"{folder}@1"), second)


def test_repeats_that_nothing_tells_apart_are_refused_when_a_slice_is_missing(tmp_path):
    files = [each for n in (0, 1) for each in dicoms.slices(plus(n))]
    for each in files:
        del each.InstanceNumber
    with pytest.raises(rx.InputError, match="nothing in them tells"):
        read_image(f"{save(files[:2] + files[3:], tmp_path)}@0")


def test_stations_that_overlap_are_volumes_of_their_own(tmp_path):
    body = random_anatomy(2, shape=(12, 6, 8))
    stations = [
        Anatomy(
            body.voxels[k : k + 5] // (k + 1),
            body.to_lps @ (np.eye(4) + k * np.outer(*np.eye(4)[2:])),
        )
        for k in (0, 3, 6)
    ]
    for n, station in enumerate(stations):
        save(dicoms.slices(station, 1 + 5 * n, "CT", AcquisitionNumber=n), tmp_path, n)
    for n, station in enumerate(stations):
        assert_same(read_image(f"{tmp_path}@{n}"), station)


def test_copies_and_objects_that_are_no_images_do_not_matter(tmp_path):
    files = dicoms.slices(HEAD)
    resent = copy.deepcopy(files[1:3])
    resent[0].file_meta.SourceApplicationEntityTitle = "AN ARCHIVE"
    strays = [
        dicoms.dataset(sop_class, "MR", Rows=1, Columns=1)
        for sop_class in (
            uid.MRSpectroscopyStorage,
            uid.RawDataStorage,
            "1.3.46.670589.11.0.0.12.2",
        )
    ]
    contours = dicoms.structure_set({(1, "body"): [np.eye(3)]})
    assert_same(read_image(save([*files, *resent, *strays, contours], tmp_path)), HEAD)


def test_a_slide_is_refused_by_name_and_costs_no_other_series(tmp_path):
    slide = dicoms.dataset(
        uid.VLWholeSlideMicroscopyImageStorage,
        "SM",
        HEAD.voxels,
        TotalPixelMatrixRows=30,
        SeriesInstanceUID="1.2.5",
    )
    with pytest.raises(rx.InputError, match="whole-slide"):
        read_image(save([slide], tmp_path))
    assert_same(read_image(f"{save(dicoms.slices(HEAD), tmp_path, 1)}@0"), HEAD)


@pytest.mark.parametrize("seed", range(3))
def test_dose_is_in_gray_on_its_own_planes(seed, tmp_path):
    stored = random_anatomy(seed, "uint32")
    scan = read_image(save([dicoms.dose(stored, DoseGridScaling="2.5e-8")], tmp_path))
    assert_same(scan, stored._replace(voxels=stored.voxels * 2.5e-8), rtol=1e-6)


def test_uneven_planes_of_dose_keep_their_values_when_listed_by_height(tmp_path):
    stored = Anatomy(HEAD.voxels, np.eye(4) + np.outer([0, 0, -40, 0], [0, 0, 0, 1]))
    with pytest.warns(rx.RegistrationWarning, match="interpolated to 2 mm"):
        scan = read_image(save([dicoms.dose(stored, [-40, -38, -36, -30, -26])], tmp_path))
    assert scan.grid.to_physical[2].tolist() == [2, 0, 0, -40]
    assert np.array_equal(scan.array[[0, 1, 2, 5, 7]], HEAD.voxels)


def test_spect_runs_the_way_that_its_spacing_says(tmp_path):
    tags = dicoms.plane(HEAD, 0)
    detector = item(**{key: tags.pop(key) for key in [*tags][:2]})
    step = HEAD.to_lps[:3, 2] @ np.cross(*HEAD.directions[:, :2].T)
    for sign in (1, -1):
        made = dicoms.dataset(
            uid.NuclearMedicineImageStorage,
            "NM",
            HEAD.voxels,
            DetectorInformationSequence=detector,
            SliceVector=[1, 2, 3, 4, 5],
            SpacingBetweenSlices=f"{sign * step:.6f}",
            **tags,
        )
        expected = HEAD._replace(to_lps=HEAD.to_lps * [1, 1, sign, 1])
        assert_same(read_image(save([made], tmp_path)), expected)


@pytest.mark.parametrize("modality", ["DX", "PT"])
def test_only_a_radiograph_is_turned_from_negative_to_positive(modality, tmp_path):
    tags = {"PhotometricInterpretation": "MONOCHROME1", "BitsStored": 12, "HighBit": 11}
    save(
        [dicoms.dataset(uid.ComputedRadiographyImageStorage, modality, HEAD.voxels[0], **tags)],
        tmp_path,
    )
    by_itk = of_sitk(tmp_path / "IM0_0").voxels
    expected = by_itk if modality == "DX" else HEAD.voxels[:1]
    assert np.array_equal(read_image(tmp_path).array, expected)


def test_bits_above_the_stored_ones_are_dropped(tmp_path):
    signed = HEAD._replace(voxels=HEAD.voxels.astype(np.int16) - 1000)
    stored = signed._replace(voxels=signed.voxels & 0x0FFF | 0x5000)
    files = dicoms.slices(stored, BitsStored=12, HighBit=11)
    assert_same(read_image(save(files, tmp_path)), signed)


@pytest.mark.parametrize("compressor", ["JPEG", "JPEG2000"])
def test_signed_slices_that_gdcm_compressed(compressor, tmp_path):
    anatomy = random_anatomy(0, shape=(3, 64, 64))
    anatomy = anatomy._replace(voxels=anatomy.voxels // 16)
    (tmp_path / "packed").mkdir()
    for path in save(dicoms.slices(anatomy, modality="CT"), tmp_path / "plain").iterdir():
        writer = sitk.ImageFileWriter()
        writer.KeepOriginalImageUIDOn()
        writer.SetFileName(str(tmp_path / "packed" / f"{path.name}.dcm"))
        writer.SetUseCompression(True)
        writer.SetCompressor(compressor)
        writer.Execute(sitk.ReadImage(str(path)))
        assert pydicom.dcmread(writer.GetFileName()).file_meta.TransferSyntaxUID.is_compressed
    assert_same(read_image(tmp_path / "packed"), anatomy)


def test_a_video_is_refused_by_name(tmp_path):
    made = dicoms.slices(HEAD)[0]
    made.file_meta.TransferSyntaxUID = uid.MPEG2MPML
    made.PixelData = encaps.encapsulate([bytes(20)])
    with pytest.raises(rx.InputError, match=r"compressed as MPEG2.*Export it uncompressed"):
        read_image(save([made], tmp_path))
