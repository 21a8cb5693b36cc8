"""Mistakes are Python errors, and objects live exactly as long as they are needed."""

import gc
import subprocess
import sys
import textwrap
import weakref

import numpy as np
import psutil
import pytest
from itk_scenes import MeanSquares, Scene, demons_like, field_type, image_of, image_type, itk

import itk_regext.itk as rxi
from itk_regext import InputError, OptionError, RegistrationError
from itk_regext.itk import _template
from itk_regext.measures import Evaluation, Measure

Image = image_type(2)
Metric = rxi.PyImageToImageMetricv4[Image, Image]
Filter = rxi.PyPDEDeformableRegistrationFilter[Image, Image, field_type(2)]
SCENE = Scene(2, (24, 24))
IMAGES = {"FixedImage": SCENE.image(1.0), "MovingImage": SCENE.image()}


class Giving(Measure):
    def __init__(self, result):
        self.result = result

    def evaluate(self, pair):
        return self.result(pair)


def fail(*_):
    raise ValueError("the user's own words")


def registration_with(metric, optimizer=None):
    optimizer = optimizer or itk.GradientDescentOptimizerv4Template[itk.D].New(
        NumberOfIterations=2, LearningRate=1e-3
    )
    return itk.ImageRegistrationMethodv4[Image, Image].New(
        Metric=metric,
        Optimizer=optimizer,
        InitialTransform=SCENE.transform("translation"),
        **IMAGES,
    )


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (fail, "ValueError: the user's own words"),
        (lambda pair: None, "must return an Evaluation"),
        (lambda pair: Evaluation(1.0, pair.moving[1:]), "derivative of shape"),
        (lambda pair: Evaluation(np.nan, pair.moving), "the value nan"),
    ],
)
def test_a_measures_fault_comes_out_of_update(result, message):
    for optimizer in (None, itk.LBFGS2Optimizerv4Template[itk.D].New()):
        with pytest.raises(RuntimeError, match=message):
            registration_with(Metric.New(Measure=Giving(result)), optimizer).Update()
    with pytest.raises(RuntimeError, match=message):
        Filter.New(Solver=demons_like, Measure=Giving(result), **IMAGES).Update()


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (fail, "the user's own words"),
        (lambda *_: 3, "must yield a Step"),
        (lambda *_: iter([rxi.Step(0, np.zeros(3), 0)]), "of the shape"),
    ],
)
def test_a_solvers_fault_comes_out_of_update(solver, message):
    with pytest.raises(RuntimeError, match=message):
        Filter.New(Solver=solver, **IMAGES).Update()


def test_an_observers_exception_ends_the_update():
    solver = Filter.New(Solver=demons_like, **IMAGES)
    solver.AddObserver(itk.IterationEvent(), fail)
    with pytest.raises(RuntimeError):
        solver.Update()
    assert solver.GetElapsedIterations() == 1


def test_what_is_missing_is_named():
    unallocated = Image.New(Regions=itk.ImageRegion[2]([8, 8]))
    far = image_of(np.asarray(SCENE.image()), SCENE.grid.cropped((slice(500, 524),) * 2))
    for call, message in (
        (Metric.New(Measure=MeanSquares()).Initialize, "FixedImage is not present"),
        (Metric.New(**IMAGES).Initialize, "SetMeasure"),
        (Metric.New(Measure=MeanSquares(), **IMAGES).GetValue, "Call Initialize"),
        (Filter.New(FixedImage=SCENE.image()).Update, "MovingImage is required"),
        (Filter.New(**IMAGES).Update, "SetSolver"),
        (Filter.New(FixedImage=unallocated, MovingImage=far).Update, "allocate it"),
        (Filter.New(FixedImage=SCENE.image(), MovingImage=far).Update, "do not overlap"),
    ):
        with pytest.raises(RuntimeError, match=message):
            call()


@pytest.mark.parametrize(
    "change",
    [
        lambda metric: metric.SetMovingImage(SCENE.image()),
        lambda metric: metric.SetMovingTransform(None),
        lambda metric: metric.SetMovingTransform(Scene(2, (8, 8)).transform("dense")),
        lambda metric: metric.UseMovingImageGradientFilterOn(),
        lambda metric: metric.UseSampledPointSetOn(),
    ],
)
def test_a_change_that_needs_initialize_says_so(change):
    metric = Metric.New(Measure=MeanSquares(), **IMAGES)
    metric.Initialize()
    change(metric)
    with pytest.raises(RuntimeError, match="Call Initialize"):
        metric.GetDerivative(itk.Array[itk.D]())


def test_wrong_types_are_refused():
    bytes_image = image_of(np.ones(SCENE.grid.shape, np.uint8), SCENE.grid)
    with pytest.raises(TypeError, match=r"itkImageF3, itkImageF3\].*astype"):
        rxi.DislocationEnergyImageToImageMetricv4[type(bytes_image), Image]
    with pytest.raises(TypeError):
        Filter.New(FixedImage=bytes_image)
    with pytest.raises(OptionError, match="instance of"):
        Metric.New(Measure=MeanSquares)
    with pytest.raises(InputError, match="needs its types"):
        rxi.DislocationRegistrationFilter.New()
    with pytest.raises(InputError, match="each of the 3 levels"):
        rxi.set_adaptors_per_level(registration_with(Metric.New()), [None] * 3)


def test_the_types_follow_from_the_fixed_image():
    assert type(rxi.PyImageToImageMetricv4.New(**IMAGES)) is Metric


def test_a_metric_outlives_its_name_and_no_more():
    measure = MeanSquares()
    alive = weakref.ref(measure)
    registration = registration_with(Metric.New(Measure=measure))
    del measure
    gc.collect()
    registration.Update()
    assert Metric.cast(registration.GetMetric()).GetMeasure() is alive()
    with pytest.raises(TypeError, match="Cannot cast"):
        Metric.cast(registration.GetOptimizer())
    del registration
    assert alive() is None


def test_a_thousand_cycles_leak_nothing():
    def cycle():
        measure = MeanSquares()
        metric = Metric.New(Measure=measure, **IMAGES)
        metric.Initialize()
        metric.GetDerivative(itk.Array[itk.D]())
        solver = Filter.New(Solver=still, Measure=measure, NumberOfIterations=1, **IMAGES)
        solver.Update()
        return weakref.ref(measure)

    def still(level, field, measure, options):
        yield rxi.Step(0, field, 0)

    def held():
        """Python's blocks, and the bytes that C++ has taken."""
        gc.collect()
        return np.array([sys.getallocatedblocks(), psutil.Process().memory_info().rss])

    gc.collect()
    references = [image.GetReferenceCount() for image in IMAGES.values()]
    for _ in range(20):
        cycle()
    before = held()
    assert not any(cycle()() for _ in range(1000))
    # One leaked output would take 4,600 bytes a cycle.
    assert (held() - before < [1000, 2_000_000]).all()
    assert [image.GetReferenceCount() for image in IMAGES.values()] == references


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        (lambda patch: patch.setattr(itk, "__version__", "6.0.0"), "fit itk 5.4.*6.0.0"),
        (lambda patch: patch.setattr(itk, "__version__", "5.4.0"), "from 5.4.5 on.*5.4.0"),
        (lambda patch: patch.setitem(sys.modules, "itk", None), "need the package itk"),
        (lambda patch: patch.setattr(_template, "_BRIDGE", "absent"), "has no ITK classes"),
    ],
)
def test_a_bridge_that_cannot_load_says_why(monkeypatch, patch, message):
    patch(monkeypatch)
    with pytest.raises(RegistrationError, match=message):
        _template.load_bridge.__wrapped__()


def test_a_new_interpreter_loads_itk_late_and_exits_cleanly_with_objects_alive(tmp_path):
    script = """
        import sys
        import itk_regext, itk_regext.itk as rxi, itk_regext.sitk
        assert "itk" not in sys.modules

        import itk, numpy as np, SimpleITK
        voxels = np.random.default_rng(0).random((16, 16), np.float32)
        fixed, moving = itk.image_from_array(voxels), itk.image_from_array(voxels**2)
        images = dict(FixedImage=fixed, MovingImage=moving)
        metric = rxi.DislocationEnergyImageToImageMetricv4.New(**images)
        metric.Initialize()
        solver = rxi.DislocationRegistrationFilter.New(NumberOfIterations=2, **images)
        solver.AddObserver(itk.IterationEvent(), lambda: solver.GetMetric())
        solver.Update()
        print(metric.GetValue() > 0, solver.GetElapsedIterations())
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "True 2\n", "")
