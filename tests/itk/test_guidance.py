"""Guidance for the ITK filters, given as ITK's own objects."""

import numpy as np
import SimpleITK as sitk
from itk_scenes import field_type, image_of, image_type, itk, voxels_of

import itk_regext as rx
import itk_regext.itk as rxi
from itk_regext._demo import make_pair
from itk_regext._io.images import read_image


def test_point_sets_and_pipelines_guide_a_filter_as_they_do_register():
    pair = make_pair(40, 2)
    images = pair.fixed, pair.moving, pair.fixed_labels, pair.moving_labels
    grid = read_image(pair.fixed).grid
    fixed, moving, *labels = (
        image_of(sitk.GetArrayFromImage(each).astype(np.float32), grid) for each in images
    )
    points = pair.fixed_points[:20], pair.moving_points[:20]
    point_set = itk.PointSet[itk.F, 2].New()
    for number, point in enumerate(points[0]):
        point_set.SetPoint(number, point.tolist())
    not_yet_run = itk.CastImageFilter[image_type(2), image_type(2)].New(Input=labels[0])
    not_yet_run.InPlaceOff()

    solver = rxi.DislocationRegistrationFilter[image_type(2), image_type(2), field_type(2)].New(
        FixedImage=fixed,
        MovingImage=moving,
        FixedLabelImage=not_yet_run.GetOutput(),
        MovingLabelImage=labels[1],
        FixedLandmarks=point_set,
        MovingLandmarks=[itk.Point[itk.D, 2](each.tolist()) for each in points[1]],
    )
    solver.Update()
    wanted = rx.register(
        *images[:2], method="dislocation", initial="none", labels=images[2:], landmarks=points
    )
    gaps = voxels_of(solver.GetOutput()) - sitk.GetArrayFromImage(wanted.displacement_field)
    assert np.abs(gaps).mean() < 0.01

    solver.SetAxes("i")
    solver.Update()
    assert not voxels_of(solver.GetOutput())[..., 1].any()
