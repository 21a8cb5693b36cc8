"""The filters' setters for guidance mean what the keywords of `register` do."""

import numpy as np
import pytest
import SimpleITK as sitk

import itk_regext as rx
import itk_regext.sitk as rxs
from itk_regext._demo import make_pair

PAIR = make_pair(40, 2)
IMAGES, LABELS = (PAIR.fixed, PAIR.moving), (PAIR.fixed_labels, PAIR.moving_labels)
POINTS = PAIR.fixed_points[:20], PAIR.moving_points[:20]


def vectors(field):
    return sitk.GetArrayFromImage(field)


@pytest.mark.parametrize("name", rxs.__all__)
def test_a_guided_filter_gives_what_register_gives(name):
    solver, bones = getattr(rxs, name)(), PAIR.fixed_labels == 5
    solver.SetIterations([3, 3])
    plain = vectors(solver.Execute(*IMAGES))
    solver.AddChannel(*IMAGES, measure="lncc", weight=0.5)
    solver.SetFixedLabelImage(LABELS[0])
    solver.SetMovingLabelImage(LABELS[1])
    # As sitk.LandmarkBasedTransformInitializer takes them.
    solver.SetFixedLandmarks(POINTS[0].ravel().tolist())
    solver.SetMovingLandmarks(POINTS[1])
    solver.SetRigidMask(bones)
    guided = vectors(solver.Execute(*IMAGES))
    wanted = rx.register(
        *IMAGES,
        method=solver._method.name,
        initial="none",
        iterations=(3, 3),
        channels=[rx.Channel(*IMAGES, measure="lncc", weight=0.5)],
        labels=LABELS,
        landmarks=POINTS,
        rigid_mask=bones,
    )
    np.testing.assert_allclose(guided, vectors(wanted.displacement_field), atol=1e-4)
    assert np.abs(guided - plain).max() > 1

    solver.RemoveAllChannels()
    for setter in ("FixedLabelImage", "MovingLabelImage", "FixedLandmarks", "MovingLandmarks"):
        getattr(solver, f"Set{setter}")(None)
    solver.SetRigidMask(None)
    np.testing.assert_array_equal(vectors(solver.Execute(*IMAGES)), plain)


def test_axes_hold_the_other_component_at_zero():
    solver = rxs.DislocationRegistrationFilter()
    solver.SetAxes("j")
    field = vectors(solver.Execute(*IMAGES))
    assert not field[..., 0].any() and np.abs(field[..., 1]).max() > 1
    assert "Axes: j" in str(solver)


def test_guidance_that_is_not_whole_is_refused():
    solver = rxs.DislocationRegistrationFilter()
    with pytest.raises(rx.OptionError, match="letters i, j and k"):
        solver.SetAxes("y")
    solver.SetFixedLandmarks([1.0, 2.0, 3.0])
    with pytest.raises(rx.OptionError, match="SetMovingLandmarks"):
        solver.Execute(*IMAGES)
    solver.SetMovingLandmarks([1.0, 2.0, 3.0])
    with pytest.raises(rx.InputError, match="2 coordinates for each point"):
        solver.Execute(*IMAGES)
