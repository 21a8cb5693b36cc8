"""`register` with the images and transforms of `itk`."""

import numpy as np
import pytest
from itk_scenes import Scene, field_type, image_type, itk, voxels_of

import itk_regext as rx


def test_itk_goes_in_and_comes_out(dimension):
    scene = Scene(dimension, wavelength=10)
    truth = scene.bend()
    fixed, moving = scene.image(truth), scene.image()
    result = rx.register(fixed, moving, initial="none", fill=0)

    assert isinstance(result.transform, itk.Transform[itk.D, dimension, dimension])
    assert isinstance(result.warped, image_type(dimension))
    assert isinstance(result.displacement_field, field_type(dimension))
    found = scene.displacement_of(result.transform)
    assert scene.error(found, truth) < 0.5
    np.testing.assert_allclose(voxels_of(result.displacement_field), found, atol=1e-4)
    resampled = itk.resample_image_filter(
        moving, transform=result.transform, reference_image=fixed, use_reference_image=True
    )
    np.testing.assert_allclose(voxels_of(result.warped), voxels_of(resampled), atol=0.01)

    there = result.transform.TransformPoint(scene.grid.center.tolist())
    back = result.inverse_transform.TransformPoint(there)
    np.testing.assert_allclose(list(back), scene.grid.center, atol=0.05)


@pytest.mark.parametrize("kind", ["affine", "spline", "dense"])
def test_starts_from_an_itk_transform(dimension, kind):
    scene = Scene(dimension)
    initial = scene.transform(kind, seed=1)
    result = rx.register(scene.image(1.0), scene.image(), initial=initial, iterations=0)
    wanted = scene.displacement_of(initial)
    np.testing.assert_allclose(scene.displacement_of(result.transform), wanted, atol=1e-3)


def test_takes_the_output_of_a_filter_that_has_not_run_yet():
    scene = Scene(2)
    smoothing = itk.MedianImageFilter[image_type(2), image_type(2)].New(Input=scene.image(1.0))
    result = rx.register(smoothing.GetOutput(), scene.image(), initial="none")
    assert scene.error(scene.displacement_of(result.transform), 1.0) < 0.5
