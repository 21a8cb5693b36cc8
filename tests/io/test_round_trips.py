"""One volume in random orientations, slice orders, units and types, in every format."""

from itertools import product

import dicoms
import h5py
import nibabel
import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk
import tifffile
from anatomy import FLIP, assert_same, of_nibabel, of_sitk, random_anatomy
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid
from scipy.io import netcdf_file

from itk_regext._io.images import read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

EVERY_TYPE = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
MM = {"mm": 1, "m": 1e3, "cm": 10, "um": 1e-3, "nm": 1e-6}


def in_unit(anatomy, unit):
    return np.diag([1 / MM[unit]] * 3 + [1]) @ anatomy.to_lps


def nifti(anatomy, folder, pick):
    kind, name = pick(
        [
            (nibabel.Nifti1Image, "a.nii.gz"),
            (nibabel.Nifti2Image, "a.nii"),
            (nibabel.Nifti1Pair, "a.hdr"),
        ]
    )
    unit, word = pick([("mm", "mm"), ("m", "meter"), ("um", "micron")])
    to_ras, header = FLIP @ in_unit(anatomy, unit), kind.header_class(endianness=pick("<>"))
    made = kind(anatomy.voxels.T, None, header, dtype=anatomy.voxels.dtype)
    qform, sform = pick([(1, 0), (0, 1), (1, 1), (1, 2), (0, 4)])
    made.set_qform(to_ras, qform)
    made.set_sform(to_ras, sform)
    made.header.set_xyzt_units(word)
    made.to_filename(folder / name)
    return folder / name


def mgz(anatomy, folder, pick):
    nibabel.MGHImage(anatomy.voxels.T, FLIP @ anatomy.to_lps).to_filename(folder / "a.mgz")
    return folder / "a.mgz"


def nrrd(anatomy, folder, pick):
    space, signs = pick(
        [("LPS", (1, 1, 1)), ("RAS", (-1, -1, 1)), ("left-anterior-superior", (1, -1, 1))]
    )
    unit, path = pick([*MM]), folder / pick(["a.nrrd", "a.nhdr"])
    to_space = np.diag(signs) @ in_unit(anatomy, unit)[:3]
    header = {
        "space": space,
        "space directions": to_space.T[:3],
        "space origin": to_space[:, 3],
        "space units": [unit] * 3,
        "encoding": pick(["raw", "gzip", "bzip2", "ascii"]),
    }
    voxels = anatomy.voxels.astype(anatomy.voxels.dtype.newbyteorder(pick("<>")))
    pytest.importorskip("nrrd").write(str(path), voxels, header, index_order="C")
    return path


def metaimage(anatomy, folder, pick):
    unit, path = pick(["mm", "cm", "um"]), folder / pick(["a.mha", "a.mhd"])
    image = anatomy._replace(to_lps=in_unit(anatomy, unit)).as_sitk()
    sitk.WriteImage(image, str(path), pick([False, True]))
    path.write_bytes(
        path.read_bytes().replace(b"DimSize", b"DistanceUnits = %b\nDimSize" % unit.encode(), 1)
    )
    return path


def minc(anatomy, folder, pick):
    """Each axis of the file has a name of its own, and starts along its own direction."""
    unit, names = pick(["mm", "cm", "um"]), pick(["xyz", "zyx", "yzx"])
    to_ras, signs = FLIP @ in_unit(anatomy, unit), pick([(1, 1, 1), (-1, 1, -1)])
    steps = np.linalg.norm(to_ras[:3, :3], axis=0) * signs
    cosines = to_ras[:3, :3] / steps
    starts = np.linalg.solve(cosines, to_ras[:3, 3])
    axes = {
        f"{names[n]}space": {
            "step": steps[n],
            "start": starts[n],
            "direction_cosines": cosines[:, n].copy(),
            "units": unit,
        }
        for n in (2, 1, 0)
    }
    voxels, path = anatomy.voxels, folder / "a.mnc"
    if pick([1, 2]) == 2:
        with h5py.File(path, "w") as file:
            file.create_dataset("minc-2.0/image/0/image", data=voxels).attrs["dimorder"] = (
                np.bytes_(",".join(axes))
            )
            for name, attributes in axes.items():
                file.create_dataset(f"minc-2.0/dimensions/{name}", data=0).attrs.update(attributes)
        return path
    with netcdf_file(path, "w") as file:
        for (name, attributes), length in zip(axes.items(), voxels.shape, strict=True):
            file.createDimension(name, length)
            variable = file.createVariable(name, "i", ())
            for key, value in attributes.items():
                setattr(variable, key, value)
        stored = voxels.view(voxels.dtype.str.replace("u", "i"))
        image = file.createVariable("image", stored.dtype, tuple(axes))
        image[:], image.signtype = stored, "unsigned" if voxels.dtype.kind == "u" else "signed__"
    return path


def dicom_slices(anatomy, folder, pick):
    files = dicoms.slices(anatomy)
    syntax = pick([uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless])
    for each, number in zip(
        files, pick([(1, 2, 3, 4, 5), (5, 4, 3, 2, 1), (1, 4, 2, 5, 3)]), strict=True
    ):
        each.InstanceNumber = number
        if syntax.is_compressed:
            each.compress(syntax, encoding_plugin="pydicom")
        each.file_meta.TransferSyntaxUID = syntax
    return dicoms.save(files, folder)


def dicom_enhanced(anatomy, folder, pick):
    order = pick([(0, 1, 2, 3, 4), (4, 3, 2, 1, 0), (0, 2, 4, 1, 3)])
    return dicoms.save(
        [dicoms.enhanced(anatomy, [(k, anatomy.voxels[k], {}) for k in order])], folder
    )


def dicom_mosaic(anatomy, folder, pick):
    return dicoms.save([dicoms.mosaic(anatomy)], folder)


def dicom_dose(anatomy, folder, pick):
    return dicoms.save([dicoms.dose(anatomy)], folder)


def imagej(anatomy, folder, pick):
    unit = pick(["mm", "cm", "um"])
    x, y, z = anatomy.spacing / MM[unit]
    metadata = {"axes": "ZYX", "unit": unit, "spacing": z}
    tifffile.imwrite(
        folder / "a.tif", anatomy.voxels, imagej=True, resolution=(1 / x, 1 / y), metadata=metadata
    )
    return folder / "a.tif"


def ome(anatomy, folder, pick):
    metadata = {"axes": "ZYX"}
    for axis, step in zip("XYZ", anatomy.spacing.tolist(), strict=True):
        unit = pick([*MM])
        metadata[f"PhysicalSize{axis}"] = step / MM[unit]
        metadata[f"PhysicalSize{axis}Unit"] = unit.replace("u", "µ")
    tifffile.imwrite(folder / "a.ome.tif", anatomy.voxels, metadata=metadata, byteorder=pick("<>"))
    return folder / "a.ome.tif"


def by_itk(ending):
    def write(anatomy, folder, pick):
        sitk.WriteImage(anatomy.as_sitk(), str(folder / f"a.{ending}"))
        return folder / f"a.{ending}"

    write.__name__ = ending
    return write


OTHERS = {
    nifti: EVERY_TYPE,
    mgz: ("u1", "i2", "i4", "f4"),
    nrrd: EVERY_TYPE,
    metaimage: EVERY_TYPE,
    minc: ("u1", "i1", "u2", "i2", "i4", "f4", "f8"),
    dicom_slices: ("u1", "u2", "i2"),
    dicom_enhanced: ("u1", "u2", "i2"),
    dicom_mosaic: ("u2",),
    dicom_dose: ("u2", "u4"),
}
WITHOUT_ORIENTATION = {
    imagej: ("u1", "u2", "f4"),
    ome: ("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"),
    by_itk("vtk"): ("u1", "i2", "f4"),
    by_itk("gipl"): ("u1", "i2", "f4"),
}


@pytest.mark.parametrize("write", [*OTHERS, *WITHOUT_ORIENTATION], ids=lambda write: write.__name__)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_we_read_what_others_write(tmp_path_factory, write, seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    kind = pick((OTHERS | WITHOUT_ORIENTATION)[write])
    anatomy = random_anatomy(seed, kind, is_upright=write in WITHOUT_ORIENTATION)
    path = write(anatomy, tmp_path_factory.mktemp("trip"), pick)
    assert_same(read_image(path), anatomy)


@pytest.mark.parametrize(
    ("ending", "reader"),
    [
        ("nii.gz", of_nibabel),
        ("hdr", of_nibabel),
        ("mgz", of_nibabel),
        ("mnc", of_nibabel),
        ("nrrd", of_sitk),
        ("nhdr", of_sitk),
        ("mha", of_sitk),
        ("tif", None),
        ("ome.tif", None),
        ("vtk", None),
        ("gipl", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_we_and_others_read_what_we_write(tmp_path_factory, ending, reader, seed):
    anatomy = random_anatomy(seed, EVERY_TYPE[seed % 10], is_upright=reader is None)
    path = tmp_path_factory.mktemp("trip") / f"a.{ending}"
    write_image(anatomy.as_sitk(), path)
    rtol = 1e-7 if anatomy.voxels.dtype == "f8" and ending in ("mgz", "mnc") else 0
    assert_same(read_image(path), anatomy, rtol=rtol)
    if reader:
        assert_same(reader(path), anatomy, rtol=rtol)


@pytest.mark.parametrize(
    ("ending", "channels"),
    [("mgz", 1), *product(["nii", "nrrd", "seq.nrrd", "mha", "tif"], [1, 3])],
)
def test_a_series_keeps_its_volumes_and_their_step(ending, channels, tmp_path):
    voxels = np.random.default_rng(0).integers(0, 255, (2, 5, 6, 8, channels), np.uint8)
    volumes = [sitk.GetImageFromArray(each.squeeze(), channels > 1) for each in voxels]
    write_image(sitk.JoinSeries(volumes, 0.0, 2.5), tmp_path / f"a.{ending}")
    scan = read_image(tmp_path / f"a.{ending}")
    assert np.array_equal(scan.voxels, voxels) and scan.timing == (0, 2.5)


@pytest.mark.parametrize("ending", ["png", "bmp", "tif"])
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_numbered_pictures_come_back_in_order(tmp_path_factory, ending, seed):
    voxels, folder = random_anatomy(seed, "u1").voxels, tmp_path_factory.mktemp("trip")
    for k, plane in enumerate(voxels):
        PIL.Image.fromarray(plane).save(folder / f"cut 2_{97 + k * (1 + seed % 3)}.{ending}")
    assert np.array_equal(read_image(folder).array, voxels)
