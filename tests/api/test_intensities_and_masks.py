import numpy as np
import pytest
import SimpleITK as sitk
from scans import QUICK, applied, array, bend, error_of, inner_points, known, like, pair

import itk_regext as rx


def run(fixed, moving, method, **arguments):
    return rx.register(fixed, moving, method=method, initial="none", **QUICK, **arguments)


def gap(first, second):
    points = inner_points(pair(2)[0], margin=14)
    return np.linalg.norm(
        first.points_to_moving(points) - second.points_to_moving(points), axis=1
    ).mean()


def refuse_work(iteration):
    raise AssertionError("the check came after the work began")


def test_any_non_zero_value_is_inside_a_mask(method):
    fixed, moving = pair(2)
    inside = array(sitk.BinaryDilate(fixed > 20, [4, 4]))
    masks = [inside.astype(bool), like(fixed, 255 * inside), like(fixed, -0.01 * inside)]
    first, *others = (run(fixed, moving, method, fixed_mask=m, moving_mask=m) for m in masks)
    assert error_of(first, 2) < 0.9
    assert all(gap(first, other) == 0 for other in others)


@pytest.mark.parametrize("side", ["fixed", "moving"])
def test_what_lies_outside_a_mask_has_no_say(method, side):
    images = dict(zip(("fixed", "moving"), pair(2), strict=True))
    mask = np.ones((52, 60), bool)
    mask[16:36, 20:40] = False
    clean = run(**images, method=method, **{f"{side}_mask": mask})
    spoiled = array(images[side])
    spoiled[19:33, 23:37] = 100 * (np.indices((14, 14))[0] // 4 % 2)
    images[side] = like(images[side], spoiled)
    masked = run(**images, method=method, **{f"{side}_mask": mask})
    assert gap(masked, clean) < 0.25 * gap(run(**images, method=method), clean)


def test_a_small_mask_survives_the_pyramid_and_nothing_flees_it(method):
    fixed, moving = pair(2)
    mask = np.zeros((52, 60), bool)
    mask[21:31, 25:35] = True
    result = rx.register(
        fixed,
        moving,
        method=method,
        initial="none",
        fixed_mask=mask,
        moving_mask=mask,
        iterations=(10, 10, 10, 20),
    )
    before, after = (np.abs(array(each - fixed))[mask].mean() for each in (moving, result.warped))
    assert after < before
    assert (~result.warp_labels(mask))[mask].mean() < 0.4


def test_empty_masks_and_no_overlap_are_refused(method):
    fixed, moving = pair(2)
    left = np.zeros((52, 60), bool)
    left[:, :25] = True
    elsewhere = sitk.Image(moving)
    elsewhere.SetOrigin((900, 900))
    for arguments, message in [
        ({"fixed_mask": left & False}, "mask is empty"),
        ({"moving_mask": elsewhere}, "does not overlap"),
        ({"fixed_mask": left, "moving_mask": left[:, ::-1]}, "do not overlap inside their masks"),
        ({"moving": elsewhere}, "do not overlap"),
        ({"fixed_mask": left[:9]}, "has the shape"),
        ({"fixed_mask": pair(3)[0]}, "is 3D"),
        ({"moving": moving * 0 + 7}, "is constant"),
        ({"fixed": fixed * float("nan")}, "no finite voxel"),
    ]:
        with pytest.raises(rx.InputError, match=message):
            run(
                **{"fixed": fixed, "moving": moving} | arguments,
                method=method,
                progress=refuse_work,
            )


def test_non_finite_voxels_are_masked_and_counted(method, tmp_path):
    fixed, moving = pair(2)
    holes = array(sitk.BinaryDilate(fixed + moving > 20, [4, 4])) == 0
    spoiled = np.where(holes, np.float32("nan"), array(moving))
    spoiled[0, :3] = np.inf, -np.inf, 3.4e38
    sitk.WriteImage(like(moving, spoiled), tmp_path / "holes.nii.gz")
    with pytest.warns(rx.RegistrationWarning, match=f"{holes.sum():,} of the 3,120 voxels"):
        result = run(fixed, tmp_path / "holes.nii.gz", method)
    assert gap(result, run(fixed, moving, method, moving_mask=~holes)) < 0.05
    assert np.isfinite(array(result.displacement_field)).all()


@pytest.mark.parametrize(("scale", "offset"), [(40, -3024), (1e-25, 0), (1e60, 0), (1, 1e10)])
def test_offset_and_scale_change_nothing(method, scale, offset):
    fixed, moving = pair(2)
    changed = [like(each, array(each).astype(float) * scale + offset) for each in (fixed, moving)]
    assert gap(run(*changed, method), run(fixed, moving, method)) < 0.03


def test_one_hot_voxel_does_little_harm(method):
    fixed, moving = pair(2)
    hot = array(moving)
    hot[30, 20] = 1e7
    assert gap(run(fixed, like(moving, hot), method), run(fixed, moving, method)) < 0.25


def test_marks_for_no_data_in_a_field_are_masked_and_counted():
    fixed, moving = pair()
    vectors = array(bend(fixed))
    vectors[0] = 3.4e38
    with pytest.warns(rx.RegistrationWarning, match="780 of the 17,160 vectors"):
        found = array(applied(fixed, moving, like(fixed, vectors)).displacement_field)
    assert np.allclose(found[1:], vectors[1:], atol=1e-4)
    assert np.abs(found[0] - vectors[1]).max() < 1


def test_colour_is_registered_by_its_luminance_and_warped_in_colour():
    case = known(2)
    stained = [
        (255 - each.array[..., None] * [200, 120, 60]).astype(np.uint8)
        for each in (case.fixed, case.moving)
    ]
    warped = rx.register(*stained, initial="none", **QUICK).warped
    assert (warped.dtype, warped.shape) == (np.uint8, stained[0].shape)
    before, after = (
        np.abs(each - stained[0].astype(int))[case.inside].mean() for each in (stained[1], warped)
    )
    assert after < 0.6 * before
