"""Segmentations that highdicom wrote, and structure sets whose insides are known."""

import dicoms
import numpy as np
import pytest
import SimpleITK as sitk
from anatomy import assert_same, of_sitk, random_anatomy
from foreign_scenes import tool
from scans import applied, array

import itk_regext as rx
from itk_regext._io import segments
from itk_regext._io.images import read_image

pytestmark = pytest.mark.filterwarnings("error::itk_regext.RegistrationWarning")

CT = random_anatomy(3, shape=(9, 22, 26))
LABELS = np.zeros(CT.voxels.shape, np.uint8)
LABELS[1:3, 3:9, 4:11], LABELS[6:8, 10:20, 13:16] = 1, 2


@pytest.fixture(scope="module")
def identity():
    return applied(CT.as_sitk(), CT.as_sitk(), "none")


def segmentation(pixels, kind, folder, **options):
    highdicom = pytest.importorskip("highdicom")
    tissue = highdicom.sr.CodedConcept("85756007", "SCT", "Tissue")
    descriptions = [
        highdicom.seg.SegmentDescription(number, name, tissue, tissue, "MANUAL")
        for number, name in ((1, "liver"), (2, "tumour"))
    ]
    if kind == "LABELMAP" and not hasattr(highdicom.seg.SegmentationTypeValues, kind):
        pytest.skip("this highdicom has no label maps")
    if options.pop("has_palette", False):
        table = np.array([[0, 0, 0], [200, 0, 0], [0, 200, 0]], np.uint8)
        options["palette_color_lut_transformation"] = (
            highdicom.PaletteColorLUTTransformation.from_combined_lut(table)
        )
    sources = dicoms.slices(CT, modality="CT")
    highdicom.seg.Segmentation(
        sources, pixels, kind, descriptions, "1.2.8", 2, "1.2.8.1", 1, *"abcd", **options
    ).save_as(folder / "seg.dcm")
    return folder / "seg.dcm"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("BINARY", {}),
        ("LABELMAP", {}),
        ("LABELMAP", {"has_palette": True, "transfer_syntax_uid": "1.2.840.10008.1.2.5"}),
    ],
)
def test_a_segmentation_that_skips_empty_slices(kind, options, identity, tmp_path):
    path = segmentation(LABELS, kind, tmp_path, **options)
    warped = identity.warp_labels(path)
    assert np.array_equal(array(warped), LABELS)
    assert (warped["Segment0_Name"], warped["Segment1_Name"]) == ("liver", "tumour")
    assert np.array_equal(array(identity.warp_labels(f"{path}@1")), LABELS == 2)


def test_segments_that_overlap_lie_in_layers(identity, tmp_path):
    masks = np.stack([LABELS > 0, LABELS == 2], -1)
    warped = identity.warp_labels(segmentation(masks, "BINARY", tmp_path))
    assert np.array_equal(array(warped), masks * [1, 2])


def test_fractions_are_cut_at_a_half_unless_one_segment_is_chosen(identity, tmp_path):
    shares = np.stack([0.8 * (LABELS == 1) + 0.2 * (LABELS == 2), 0.6 * (LABELS == 2)], -1)
    path = segmentation(shares, "FRACTIONAL", tmp_path)
    with pytest.warns(rx.RegistrationWarning, match="cut at a half"):
        assert np.array_equal(array(identity.warp_labels(path)), LABELS)
    assert np.allclose(array(identity.warp(f"{path}@0", fill=0)), shares[..., 0], atol=0.005)


def circle(anatomy, k, radius):
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    return [anatomy.at(12.3 + radius * np.cos(a), 10.6 + radius * np.sin(a), k) for a in angles]


def ring_and_core(anatomy):
    """The contours, and the labels that they enclose."""
    ring = [circle(anatomy, k, radius) for k in range(2, 7) for radius in (8.2, 5.1)]
    core = [circle(anatomy, k, 3.1) for k in (3, 4)]
    k, j, i = np.indices(anatomy.voxels.shape)
    radius = np.hypot(i - 12.3, j - 10.6)
    labels = 4 * ((k >= 2) & (k <= 6) & (radius > 5.1) & (radius < 8.2))
    labels += 9 * ((k >= 3) & (k <= 4) & (radius < 3.1))
    return dicoms.structure_set({(4, "ring"): ring, (9, "core"): core}), labels


def test_contours_become_labels_with_their_holes(identity, tmp_path):
    contours, labels = ring_and_core(CT)
    path = dicoms.save([contours], tmp_path) / "IM0_0"
    warped = identity.warp_labels(path)
    assert np.array_equal(array(warped), labels)
    assert np.array_equal(array(identity.warp_labels(f"{path}@1")), labels == 9)
    alone = read_image(path)
    assert [each.name for each in segments.listed(alone.segments)] == ["ring", "core"]
    volume = np.count_nonzero(alone.array == 4) * alone.grid.spacing.prod()
    assert volume == pytest.approx(5 * np.pi * (8.2**2 - 5.1**2) * CT.spacing.prod(), rel=0.02)


def test_contours_serve_as_a_mask(tmp_path):
    contours, labels = ring_and_core(CT)
    path, image = dicoms.save([contours], tmp_path) / "IM0_0", CT.as_sitk()
    moving = CT._replace(voxels=np.roll(CT.voxels, 1, 2)).as_sitk()
    masks = (path, CT._replace(voxels=labels.astype(np.uint8)).as_sitk())
    how = {"initial": "none", "method": "dislocation", "iterations": 2, "threads": 1}
    first, second = (rx.register(image, moving, fixed_mask=mask, **how) for mask in masks)
    assert np.array_equal(array(first.warped), array(second.warped))


def test_contours_that_plastimatch_drew_give_its_labels_back(tmp_path):
    upright = random_anatomy(0, shape=LABELS.shape, is_upright=True)
    drawn = upright._replace(voxels=LABELS)
    sitk.WriteImage(drawn.as_sitk(), str(tmp_path / "labels.mha"))
    folder = dicoms.save(dicoms.slices(upright, modality="CT"), tmp_path / "ct")
    tool(
        *("plastimatch", "convert", "--input-ss-img", tmp_path / "labels.mha"),
        *("--referenced-ct", folder, "--output-dicom", tmp_path / "out"),
    )
    result = applied(folder, folder, "none")
    assert_same(of_sitk(result.warp_labels(next((tmp_path / "out").glob("rtss*")))), drawn)
