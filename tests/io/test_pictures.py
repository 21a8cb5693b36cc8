import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import SimpleITK as sitk
from scans import applied, array

import itk_regext as rx
from itk_regext._io.images import read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

GREY = np.random.default_rng(0).integers(0, 255, (24, 32)).astype(np.uint8)
PICTURE = PIL.Image.fromarray(GREY)


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "tif"])
def test_dots_per_inch_size_no_pixel_unless_the_user_asks(ending, tmp_path):
    PICTURE.save(tmp_path / f"a.{ending}", dpi=(254, 127))
    assert read_image(tmp_path / f"a.{ending}").grid.spacing.tolist() == [1, 1]
    assert np.allclose(read_image(f"{tmp_path}/a.{ending}@dpi").grid.spacing, (0.2, 0.1), 1e-3)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("ending", ["jpg", "png", "tif"])
def test_a_picture_stands_as_viewers_show_it(ending, orientation, tmp_path):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PICTURE.save(tmp_path / "a.jpg", exif=exif)
    stored = PIL.Image.open(tmp_path / "a.jpg")
    if ending != "jpg":
        how = {"exif": exif} if ending == "png" else {"tiffinfo": {274: orientation}}
        PIL.Image.fromarray(np.array(stored)).save(tmp_path / f"a.{ending}", **how)
    expected = PIL.ImageOps.exif_transpose(stored)
    assert np.array_equal(read_image(tmp_path / f"a.{ending}").array, expected)


@pytest.mark.parametrize("ending", ["png", "tif", "bmp", "gif"])
def test_a_palette_gives_numbers_as_labels_and_colours_as_an_image(ending, tmp_path):
    labels, path = GREY % 4, tmp_path / f"a.{ending}"
    picture = PIL.Image.fromarray(labels)
    picture.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0])
    picture.save(path)
    result = applied(*[sitk.GetImageFromArray(GREY)] * 2, "none")
    assert np.array_equal(array(result.warp_labels(path)), labels)
    assert np.array_equal(array(result.warp(path)), picture.convert("RGB"))
    assert len(result.evaluate(labels=(path, labels)).labels) == 3


@pytest.mark.parametrize("channels", [1, 3])
def test_16_bits_of_a_png_all_count(channels, tmp_path):
    deep = np.stack([GREY * np.uint16(199 + n) for n in range(channels)], -1).squeeze()
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(deep))
    assert np.array_equal(read_image(tmp_path / "a.png").array, deep)


def test_the_pixel_size_of_a_png_that_itk_wrote_is_kept(tmp_path):
    image = sitk.GetImageFromArray(GREY)
    image.SetSpacing((0.3, 0.7))
    write_image(image, tmp_path / "a.png")
    assert np.allclose(read_image(tmp_path / "a.png").grid.spacing, (0.7, 0.3))


def test_a_photo_with_a_film_after_it_is_sound(tmp_path):
    PICTURE.save(tmp_path / "a.jpg")
    (tmp_path / "b.jpg").write_bytes((tmp_path / "a.jpg").read_bytes() + b"ftypmp42\xff\xda\0\0")
    assert np.array_equal(read_image(tmp_path / "b.jpg").array, PIL.Image.open(tmp_path / "a.jpg"))


def test_an_animation_says_that_it_gave_one_picture(tmp_path):
    PICTURE.save(tmp_path / "a.gif", save_all=True, append_images=[PICTURE.rotate(180)])
    with pytest.warns(rx.RegistrationWarning, match="only its first"):
        assert np.array_equal(read_image(tmp_path / "a.gif").array, GREY)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.png", "<!DOCTYPE html><title>Not found</title>"),
        ("a.nii.gz", "version https://git-lfs.github.com/spec/v1\nsize 99\n"),
        ("a.hdr", "ENVI\nsamples = 32\nlines = 24\n"),
    ],
)
def test_text_under_an_images_name_is_quoted(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(rx.InputError, match=f"text that starts with '{text[:4]}"):
        read_image(tmp_path / name)
