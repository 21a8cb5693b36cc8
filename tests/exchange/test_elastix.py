"""Against the real elastix and transformix."""

import numpy as np
import pytest
import SimpleITK as sitk
from foreign_scenes import make_scene
from scans import array, like

import itk_regext as rx


@pytest.fixture(scope="module")
def itk():
    module = pytest.importorskip("itk")
    if not hasattr(module, "ParameterObject"):
        pytest.skip("needs itk-elastix")
    return module


def run_elastix(itk, scene, *stages):
    """Its warped image, its ParameterObject, and the last of its files."""
    parameters = itk.ParameterObject.New()
    for changes in stages:
        each = dict(parameters.GetDefaultParameterMap("bspline", 1, 8.0))
        each |= {
            "Registration": "MultiResolutionRegistration",
            "Metric": "AdvancedMeanSquares",
            "MaximumNumberOfIterations": 12,
            "NumberOfSpatialSamples": 300,
            "NumberOfSamplesForExactGradient": 500,
            "AutomaticScalesEstimation": "true",
            "CheckNumberOfSamples": "false",
            "FinalBSplineInterpolationOrder": 1,
            "WriteIterationInfo": "false",
            **changes,
        }
        parameters.AddParameterMap(
            {k: v if isinstance(v, tuple) else (str(v),) for k, v in each.items()}
        )
    (scene.folder / "out").mkdir()
    warped, found = itk.elastix_registration_method(
        *(itk.imread(path, itk.F) for path in (scene.fixed, scene.moving)),
        parameter_object=parameters,
        output_directory=str(scene.folder / "out"),
        number_of_threads=1,
    )
    # Moved, since the files name each other by their old paths.
    folder = (scene.folder / "out").rename(scene.folder / "moved (1)")
    return (
        itk.array_from_image(warped),
        found,
        folder / f"TransformParameters.{len(stages) - 1}.txt",
    )


def by_transformix(itk, scene, parameters):
    """The warped image, and where the scene's points go."""
    job = itk.TransformixFilter.New(itk.imread(scene.moving, itk.F))
    job.SetTransformParameterObject(parameters)
    job.SetComputeDeformationField(True)
    job.SetOutputDirectory(str(scene.folder))
    job.Update()
    field = itk.array_from_image(job.GetOutputDeformationField())
    return itk.array_from_image(job.GetOutput()), scene.points + field[scene.indices]


def difference(scene, result, theirs):
    """Without the moving image's outer half voxel, which elastix mirrors and we repeat."""
    moving = sitk.ReadImage(scene.moving)
    core = like(moving, np.pad(np.ones(np.subtract(array(moving).shape, 2)), 1))
    counts = (array(result.warp(core)) > 0) | (array(result.warp(moving * 0 + 1)) == 0)
    assert counts.mean() > 0.8 and theirs[counts].max() > 50
    return np.abs(array(result.warped) - theirs)[counts].max()


@pytest.mark.parametrize("hands", ["right-left", "left-right"])
def test_a_chain_reproduces_elastixs_warped_image(itk, hands, dimension, tmp_path):
    scene = make_scene(tmp_path, hands, dimension)
    kinds = ("TranslationTransform", "EulerTransform", "SimilarityTransform", "AffineTransform")
    stages = [{"Transform": kind} for kind in (*kinds, "BSplineTransform")]
    warped, found, last = run_elastix(itk, scene, *stages)
    assert difference(scene, scene.read(last), warped) < 0.01
    truth = by_transformix(itk, scene, found)[1]
    every_file = sorted(last.parent.glob("TransformParameters.*.txt"))
    for initial in (last, found, every_file):
        assert scene.miss(initial, truth) < 1e-3
    # Elastix samples at random, so how much its last stage adds varies from run to run.
    assert scene.miss(every_file[-2], truth) > 0.02


@pytest.mark.parametrize(
    "changes",
    [
        {"Transform": "RecursiveBSplineTransform", "BSplineTransformSplineOrder": 2},
        {"BSplineTransformSplineOrder": 1},
        {"HowToCombineTransforms": "Add"},
        {"Transform": "EulerTransform", "ComputeZYX": "true"},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_its_less_usual_settings(itk, changes, scene):
    first = changes | {"Transform": "AffineTransform"}
    warped, _, last = run_elastix(itk, scene, first, changes)
    assert difference(scene, scene.read(last), warped) < 0.01


@pytest.mark.parametrize("is_linear", [True, False])
def test_transformix_applies_ours(itk, is_linear, dimension, tmp_path):
    scene = make_scene(tmp_path, "left-right", dimension)
    result = scene.linear() if is_linear else scene.bent()
    result.export(tmp_path / "ours", "elastix")
    parameters = itk.ParameterObject.New()
    parameters.ReadParameterFile(str(tmp_path / "ours/TransformParameters.0.txt"))
    warped, points = by_transformix(itk, scene, parameters)
    assert np.abs(points - result.points_to_moving(scene.points)).max() < 1e-3
    assert difference(scene, result, warped) < 0.02
    assert scene.miss(tmp_path / "ours/TransformParameters.0.txt", points) < 1e-3


def test_a_file_in_toml(scene):
    path = scene.folder / "TransformParameters.0.toml"
    path.write_text(
        '# a remark\nTransform = "TranslationTransform"\nTransformParameters = [1, 2.5, -3]\n'
        'UseDirectionCosines = true\nInitialTransformParameterFileName = "NoInitialTransform"\n'
    )
    assert scene.miss(path, scene.points + np.array([1, 2.5, -3])) < 1e-9


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("(TransformParameters 1 2)", "must be 3 finite numbers"),
        ("(TransformParameters 1 2 3", "has no TransformParameters"),
        ("(FixedImageDimension 2)", "is 2D"),
        ('(UseDirectionCosines "false")', "turned images"),
        ('(InitialTransformParametersFileName "C:\\\\runs\\\\lost.txt")', "is missing"),
        ('(InitialTransformParameterFileName "./a.txt")', "leads back"),
        ('(Transform "SplineKernelTransform")', "transformix -def all"),
    ],
)
def test_a_bad_file_is_refused(lines, message, scene):
    (scene.folder / "a.txt").write_text(f'(Transform "TranslationTransform")\n{lines}')
    with pytest.raises(rx.InputError, match=message):
        scene.read(scene.folder / "a.txt")


def test_our_itk_classes_outlive_a_run_of_elastix(itk):
    ours = pytest.importorskip("itk_regext.itk")
    image = itk.image_from_array(np.random.default_rng(0).random((24, 24), np.float32))
    try:
        metric = ours.DislocationEnergyImageToImageMetricv4[type(image), type(image)]
        metric.New()
    except rx.RegistrationError:
        pytest.skip("this build has no ITK classes")
    parameters = itk.ParameterObject.New()
    parameters.AddParameterMap(parameters.GetDefaultParameterMap("translation", 1))
    itk.elastix_registration_method(image, image, parameter_object=parameters)
    assert isinstance(metric.New(), metric)
