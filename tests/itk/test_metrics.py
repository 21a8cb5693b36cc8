"""The contract of every metric."""

import dataclasses

import numpy as np
import pytest
from itk_scenes import (
    MeanSquares,
    Scene,
    image_of,
    image_type,
    itk,
    mask_of,
    set_parameters,
    value_and_derivative,
)

import itk_regext.itk as rxi
from itk_regext import OptionError
from itk_regext._itk_style.accessors import camel_case
from itk_regext._options.base import Options

METRICS = [name for name in rxi.__all__ if name.endswith("Metricv4")]


@pytest.fixture(params=METRICS, ids=lambda name: name.partition("Image")[0])
def metric(request, dimension):
    made = getattr(rxi, request.param)[image_type(dimension), image_type(dimension)].New()
    if request.param.startswith("Py"):
        made.SetMeasure(MeanSquares())
        made.UseInterpolatorGradientOn()
    return made


def connect(metric, scene, transform):
    metric.SetFixedImage(scene.image(scene.bend(2.5) + 1.0))
    metric.SetMovingImage(scene.image())
    metric.SetMovingTransform(transform)
    metric.Initialize()


def test_is_a_stock_metric(metric, dimension):
    image = image_type(dimension)
    assert isinstance(metric, itk.ImageToImageMetricv4[image, image])
    assert metric.GetReferenceCount() == 1
    assert type(metric).__name__ == metric.GetNameOfClass()
    assert metric.GetNameOfClass() in str(metric) and "UseUnitNormal: False" in str(metric)


def test_every_option_of_the_measure_has_a_setter(metric):
    measure = metric._delegate.measure
    for option in measure.describe() if isinstance(measure, Options) else ():
        name = camel_case(option.name)
        assert getattr(metric, f"Get{name}")() == option.default
        other = option.choices[1] if option.choices else option.maximum
        other = not option.default if option.kind is bool else option.kind(other)
        time = metric.GetMTime()
        getattr(metric, f"Set{name}")(other)
        assert dataclasses.asdict(metric._delegate.measure)[option.name] == other
        assert metric.GetMTime() > time
    with pytest.raises(OptionError, match="edge_floor must be"):
        metric.SetEdgeFloor(-1)


def moving_transform(scene, kind):
    """The whole transform, and the part of it whose parameters count."""
    inner = scene.transform(kind.split()[0], seed=1)
    if "after" not in kind:
        return inner, inner
    composite = itk.CompositeTransform[itk.D, scene.dimension].New()
    outer = scene.transform("affine", seed=2)
    outer.Rotate(0, 1, 0.3, True)
    composite.AddTransform(outer)
    composite.AddTransform(inner)
    composite.SetOnlyMostRecentTransformToOptimizeOn()
    return composite, inner


def slope_along(metric, transform, direction):
    """The central difference of the value. The largest parameter moves by a fraction of a voxel."""
    step = itk.Array[itk.D](direction.tolist())
    transform.UpdateTransformParameters(step, 1.0)
    above = metric.GetValue()
    transform.UpdateTransformParameters(step, -2.0)
    below = metric.GetValue()
    transform.UpdateTransformParameters(step, 1.0)
    return (above - below) / 2


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        ("translation", "masks"),
        ("affine", "plain"),
        ("affine", "virtual domain"),
        ("spline", "masks"),
        ("spline after affine", "virtual domain"),
        ("dense", "masks"),
        ("dense after affine", "fixed transform"),
    ],
)
def test_derivative_matches_finite_differences(metric, dimension, kind, setting):
    # The value of a histogram measure is smooth only over enough voxels.
    scene = Scene(dimension, (80, 90) if dimension == 2 else (28, 32, 36), wavelength=24)
    whole, transform = moving_transform(scene, kind)
    # A voxel that leaves the overlap makes the value jump, so those that count stay well inside.
    metric.SetFixedImageMask(mask_of(scene.radius(scene.points) < 0.7, scene.grid))
    if setting == "masks":
        metric.SetFixedImageMask(mask_of(scene.core, scene.grid))
        metric.SetMovingImageMask(mask_of(scene.radius(scene.points) < 0.95, scene.grid))
    elif setting == "virtual domain":
        domain = scene.grid.cropped(tuple(slice(4, n - 3) for n in scene.grid.shape))
        domain = domain.resized([n * 4 // 5 for n in domain.shape])
        metric.SetVirtualDomainFromImage(scene.image(grid=domain))
    elif setting == "fixed transform":
        metric.SetFixedTransform(scene.transform("spline", seed=3))
    connect(metric, scene, whole)

    _, derivative = value_and_derivative(metric)
    if "dense" in kind:
        derivative /= metric.GetNumberOfValidPoints()
    direction = derivative * (0.0005 if kind == "affine" else 0.01) / np.abs(derivative).max()
    assert -derivative @ direction == pytest.approx(
        slope_along(metric, transform, direction), rel=0.02
    )


def test_any_thread_count_gives_the_same_bits(metric, dimension):
    scene = Scene(dimension, (128, 130) if dimension == 2 else None)
    connect(metric, scene, scene.transform("affine", seed=1))
    results = []
    for count in (1, 3):
        metric.SetMaximumNumberOfWorkUnits(count)
        results.append(np.append(*value_and_derivative(metric)))
    assert np.array_equal(*results)


def with_two_levels(registration):
    registration.SetNumberOfLevels(2)
    registration.SetShrinkFactorsPerLevel([2, 1])
    registration.SetSmoothingSigmasPerLevel([1, 0])
    return registration


def optimizer_for(name, metric):
    if name == "l-bfgs":
        return itk.LBFGS2Optimizerv4Template[itk.D].New(MaximumIterations=20)
    scales = itk.RegistrationParameterScalesFromPhysicalShift[type(metric)].New(Metric=metric)
    if name == "plain":
        # A rate set once, from a level's first gradient, is far too high if that starts well.
        return itk.GradientDescentOptimizerv4Template[itk.D].New(
            ScalesEstimator=scales,
            DoEstimateLearningRateOnce=False,
            DoEstimateLearningRateAtEachIteration=True,
            MaximumStepSizeInPhysicalUnits=0.08,
            NumberOfIterations=60,
        )
    return itk.RegularStepGradientDescentOptimizerv4[itk.D].New(
        ScalesEstimator=scales,
        MaximumStepSizeInPhysicalUnits=1.0,
        GradientMagnitudeTolerance=0.0,
        NumberOfIterations=40,
        RelaxationFactor=0.7,
    )


def error_left(metric, dimension, kind, name):
    scene = Scene(dimension, (16, 20, 24) if dimension == 3 else None, wavelength=12)
    truth = scene.displacement_of(scene.transform(kind, seed=4))
    optimizer = optimizer_for(name, metric)
    found = scene.transform(kind)
    registration = itk.ImageRegistrationMethodv4[image_type(dimension), image_type(dimension)].New(
        FixedImage=scene.image(truth),
        MovingImage=scene.image(),
        Metric=metric,
        Optimizer=optimizer,
        InitialTransform=found,
    )
    with_two_levels(registration).Update()
    return scene.error(scene.displacement_of(found), truth)


LIMITS = {"translation": 0.1, "affine": 0.1, "spline": 0.25}


@pytest.mark.parametrize(
    ("kind", "optimizer"),
    [("translation", "l-bfgs"), ("affine", "regular step"), ("spline", "l-bfgs")],
)
def test_drives_the_stock_registration_method(metric, dimension, kind, optimizer):
    assert error_left(metric, dimension, kind, optimizer) < LIMITS[kind]


@pytest.mark.parametrize("metric", ["DislocationEnergyImageToImageMetricv4"], indirect=True)
@pytest.mark.parametrize(
    ("kind", "optimizer"),
    [("translation", "plain"), ("affine", "plain"), ("spline", "plain"), ("affine", "l-bfgs")],
)
def test_drives_the_other_optimizers(metric, dimension, kind, optimizer):
    assert error_left(metric, dimension, kind, optimizer) < LIMITS[kind]


@pytest.mark.parametrize("unit_normal", [False, True])
def test_drives_stock_syn_at_several_levels(metric, dimension, unit_normal):
    scene = Scene(dimension, wavelength=10)
    truth = scene.bend()
    metric.SetUseUnitNormal(unit_normal)
    syn = itk.SyNImageRegistrationMethod[image_type(dimension), image_type(dimension)].New(
        FixedImage=scene.image(truth), MovingImage=scene.image(), Metric=metric
    )
    with_two_levels(syn).SetNumberOfIterationsPerLevel([10, 6])
    syn.SetGaussianSmoothingVarianceForTheTotalField(0)
    syn.SetLearningRate(0.1)
    rxi.set_adaptors_per_level(syn)
    syn.Update()
    assert scene.error(scene.displacement_of(syn.GetTransform()), truth) < 0.4


def test_unit_normal_keeps_the_direction_and_drops_the_slope(dimension):
    scene, image = Scene(dimension), image_type(dimension)
    metric = rxi.PyImageToImageMetricv4[image, image].New(Measure=MeanSquares(), EdgeFloor=1e-9)
    connect(metric, scene, scene.transform("dense"))
    plain = value_and_derivative(metric)[1].reshape(scene.points.shape)[scene.core]
    metric.UseUnitNormalOn()
    normal = value_and_derivative(metric)[1].reshape(scene.points.shape)[scene.core]
    gap = np.abs(np.subtract(metric.GetFixedImage(), metric.GetMovingImage()))[scene.core]
    expected = 2 * gap[:, None] * plain / np.linalg.norm(plain, axis=1, keepdims=True)
    np.testing.assert_allclose(normal, expected, atol=1e-3)


@pytest.mark.parametrize("kind", ["affine", "spline after affine", "dense", "dense after affine"])
@pytest.mark.parametrize("setting", ["gradient filter", "masks", "points", "interpolator"])
def test_python_mean_squares_is_itks_own(dimension, kind, setting):
    scene, image = Scene(dimension), image_type(dimension)
    ours = rxi.PyImageToImageMetricv4[image, image].New(Measure=MeanSquares())
    theirs = itk.MeanSquaresImageToImageMetricv4[image, image].New()
    for metric in (ours, theirs):
        metric.SetUseMovingImageGradientFilter(setting == "gradient filter")
        if setting == "masks":
            metric.SetFixedImageMask(mask_of(scene.core, scene.grid))
            metric.SetMovingImageMask(mask_of(np.roll(scene.core, 5, -1), scene.grid))
            metric.SetFixedTransform(scene.transform("affine", seed=5))
        elif setting == "points":
            points = itk.PointSet[itk.F, dimension].New()
            for number, point in enumerate(scene.points[scene.core][::7] + 0.2):
                points.SetPoint(number, point.tolist())
            metric.SetFixedSampledPointSet(points)
            metric.UseSampledPointSetOn()
        elif setting == "interpolator":
            nearest = itk.NearestNeighborInterpolateImageFunction[image, itk.D].New()
            metric.SetMovingInterpolator(nearest)
        connect(metric, scene, moving_transform(scene, kind)[0])

    (value, derivative), (wanted, wanted_derivative) = map(value_and_derivative, (ours, theirs))
    assert ours.GetNumberOfValidPoints() == theirs.GetNumberOfValidPoints()
    assert value == pytest.approx(wanted, rel=1e-5)
    scale = np.abs(wanted_derivative).max()
    np.testing.assert_allclose(derivative, wanted_derivative, rtol=0, atol=1e-5 * scale)


def test_normalized_intensities_ignore_the_units(dimension):
    scene, image = Scene(dimension), image_type(dimension)
    metric = rxi.PyImageToImageMetricv4[image, image].New(Measure=MeanSquares())
    metric.NormalizeIntensitiesOn()
    connect(metric, scene, scene.transform("translation", seed=1))
    before = np.append(*value_and_derivative(metric))
    metric.SetMovingImage(image_of(30 * np.asarray(metric.GetMovingImage()) - 900, scene.grid))
    metric.Initialize()
    np.testing.assert_allclose(np.append(*value_and_derivative(metric)), before, rtol=1e-3)


def test_images_that_do_not_overlap_give_itks_largest_value(metric, dimension):
    scene = Scene(dimension)
    far = scene.transform("translation")
    set_parameters(far, [1000] * dimension)
    connect(metric, scene, far)
    value, derivative = value_and_derivative(metric)
    assert value == np.finfo(float).max and not derivative.any()
