"""Files that tifffile, Pillow and ITK wrote, and ours as those read them."""

import numpy as np
import PIL.Image
import pytest
import SimpleITK as sitk
import tifffile
from scans import applied, array

import itk_regext as rx
from itk_regext._io.images import read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

SERIES = np.random.default_rng(0).integers(0, 4000, (2, 6, 3, 32, 48)).astype(np.uint16)
STACK = SERIES[0, :, 0]
GREY = {"photometric": "minisblack"}


def written(folder, voxels, name="a.tif", **how):
    tifffile.imwrite(folder / name, voxels, **how)
    return folder / name


@pytest.mark.parametrize(
    "how",
    [
        {"tile": (16, 16)},
        {"bigtiff": True, "byteorder": ">"},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 5},
        {"compression": "zstd", "metadata": None},
        {"compression": "jpeg2000", "compressionargs": {"reversible": True}, "tile": (16, 16)},
        {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}},
        {"volumetric": True, "tile": (16, 16, 16)},
    ],
    ids=lambda how: " ".join(how),
)
def test_every_layout_gives_the_stack(how, tmp_path):
    scan = read_image(written(tmp_path, STACK, **how))
    assert scan.array.dtype == np.uint16 and np.array_equal(scan.array, STACK)


@pytest.mark.parametrize("kind", [*"?bBhHiIqQefd"])
def test_every_pixel_type_keeps_its_values(kind, tmp_path):
    voxels = (STACK % 200 - np.int16(60)).astype(kind)
    assert np.array_equal(read_image(written(tmp_path, voxels, **GREY)).array, voxels)


def test_planes_that_pillow_or_a_camera_appended_make_one_stack(tmp_path):
    first, *others = map(PIL.Image.fromarray, STACK)
    first.save(tmp_path / "a.tif", save_all=True, append_images=others, dpi=(300, 300))
    for plane in STACK:
        tifffile.imwrite(tmp_path / "b.tif", plane, append=True)
    for name in ("a.tif", "b.tif"):
        scan = read_image(tmp_path / name)
        assert np.array_equal(scan.array, STACK) and (scan.grid.spacing == 1).all()


@pytest.mark.parametrize(("name", "axes"), [("a.tif", "TZCYX"), ("a.ome.tif", "CTZYX")])
def test_channels_and_times_are_not_slices(name, axes, tmp_path):
    stored = SERIES.transpose(["TZCYX".index(axis) for axis in axes])
    path = written(tmp_path, stored, name, imagej=name == "a.tif", metadata={"axes": axes})
    assert np.array_equal(read_image(path).voxels, np.moveaxis(SERIES, 2, -1))
    assert np.array_equal(read_image(f"{path}@1@2").array, SERIES[1, :, 2])
    with pytest.raises(rx.InputError, match="series of 2 volumes"):
        rx.register(path, path)
    with pytest.warns(rx.RegistrationWarning, match="3 channels .* were averaged"):
        applied(f"{path}@1", f"{path}@1@0", "none")


@pytest.mark.parametrize(
    ("unit", "mm"), [("micron", 1e-3), ("\\u00B5m", 1e-3), ("nm", 1e-6), ("mm", 1), ("cm", 10)]
)
def test_imagej_voxel_sizes_become_mm(unit, mm, tmp_path):
    metadata = {"axes": "ZYX", "unit": unit, "spacing": 3.0}
    path = written(tmp_path, STACK, imagej=True, resolution=(2, 4), metadata=metadata)
    assert np.allclose(read_image(path).grid.spacing / mm, (3, 0.25, 0.5))


def test_ome_has_a_unit_for_each_axis_and_micrometres_by_default(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 250, "PhysicalSizeZ": 0.003}
    metadata = {"axes": "ZYX", "PhysicalSizeYUnit": "nm", "PhysicalSizeZUnit": "mm", **sizes}
    path = written(tmp_path, STACK, "a.ome.tif", metadata=metadata)
    assert np.allclose(read_image(path).grid.spacing * 1e3, (3, 0.25, 0.5))


@pytest.mark.parametrize(
    ("dots", "unit", "mm"),
    [(300, "INCH", 1), (118, "CENTIMETER", 1), (2e4, "CENTIMETER", 5e-4), (2, "MICROMETER", 5e-4)],
)
def test_only_a_microscopes_resolution_is_a_pixel_size(dots, unit, mm, tmp_path):
    path = written(tmp_path, STACK[0], resolution=(dots, dots), resolutionunit=unit)
    assert np.allclose(read_image(path).grid.spacing / mm, 1)


def test_a_pyramid_gives_its_finest_level_and_several_images_are_listed(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(STACK, subifds=1, tile=(16, 16), metadata={"axes": "ZYX", "Name": "left"})
        file.write(STACK[:, ::2, ::2], subfiletype=1, tile=(16, 16))
        file.write(STACK[0, :20], metadata={"Name": "right"})
    with pytest.raises(rx.InputError, match=r"@0  left, 48 x 32 x 6\n.*@1  right, 48 x 20"):
        read_image(tmp_path / "a.ome.tif")
    assert np.array_equal(read_image(f"{tmp_path}/a.ome.tif@0").array, STACK)


@pytest.mark.parametrize(
    ("mode", "compression"), [("RGB", "jpeg"), ("CMYK", None), ("YCbCr", None)]
)
def test_colours_agree_with_pillow(mode, compression, tmp_path):
    colours = np.moveaxis(SERIES[0, 0] // 16, 0, -1).astype(np.uint8)
    PIL.Image.fromarray(colours).convert(mode).save(tmp_path / "a.tif", compression=compression)
    expected = PIL.Image.fromarray(colours).convert(mode)
    expected = np.array(
        (PIL.Image.open(tmp_path / "a.tif") if compression else expected).convert("RGB")
    )
    assert np.abs(read_image(tmp_path / "a.tif").array - expected.astype(int)).max() <= 1


def test_what_itk_wrote_keeps_its_pixel_size(tmp_path):
    image = sitk.GetImageFromArray(STACK[0])
    image.SetSpacing((0.3, 0.7))
    sitk.WriteImage(image, str(tmp_path / "a.tif"))
    scan = read_image(tmp_path / "a.tif")
    assert np.array_equal(scan.array, STACK[0]) and np.allclose(scan.grid.spacing, (0.7, 0.3))


@pytest.mark.parametrize("kind", ["uint16", "float32", "int16"])
def test_itk_and_tifffile_read_what_we_write(kind, tmp_path):
    image = sitk.GetImageFromArray(STACK.astype(kind))
    image.SetSpacing((0.0003, 0.0007, 0.002))
    write_image(image, tmp_path / "a.tif")
    back = sitk.ReadImage(str(tmp_path / "a.tif"))
    assert np.array_equal(array(back), STACK)
    assert np.allclose(back.GetSpacing()[:2], (0.0003, 0.0007), 1e-5, 0)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.series[0].axes == "ZYX"


def test_channels_and_times_are_written_as_such(tmp_path):
    metadata = {"axes": "TZCYX", "finterval": 2.5, "unit": "mm"}
    write_image(written(tmp_path, SERIES, imagej=True, metadata=metadata), tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert file.series[0].axes == "TZCYX" and np.array_equal(file.asarray(), SERIES)
        assert file.imagej_metadata["finterval"] == 2.5


def test_a_folder_of_slices_is_stacked_by_number(tmp_path):
    for channel, z in np.ndindex(2, 6):
        written(tmp_path, SERIES[0, z, channel], f"s1_z{z + 7}_c{channel}.tif")
    with pytest.raises(rx.InputError, match=r"@1  s1_z#_c1.tif, 6 slices"):
        read_image(tmp_path)
    assert np.array_equal(read_image(f"{tmp_path}@1").array, SERIES[0, :, 1])
    (tmp_path / "s1_z9_c0.tif").unlink()
    with pytest.raises(rx.InputError, match="missing after s1_z8_c0"):
        read_image(f"{tmp_path}@0")
