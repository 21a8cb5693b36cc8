"""The contract of every filter."""

import numpy as np
import pytest
from itk_scenes import demons_like, field_type, image_of, image_type, itk, voxels_of
from synthetic import SHAPES, KnownPair, oblique_grid

import itk_regext.itk as rxi
from itk_regext import OptionError, RegistrationWarning
from itk_regext._foundation.mapping import Mapping
from itk_regext._itk_style.accessors import camel_case
from itk_regext._options import METHODS

FILTERS = [name for name in rxi.__all__ if name.endswith("Filter")]


def types(dimension):
    return image_type(dimension), image_type(dimension), field_type(dimension)


class Case:
    def __init__(self, name, dimension):
        self.dimension = dimension
        self.pair = KnownPair(dimension, grid=oblique_grid(SHAPES[dimension]))
        self.grid = self.pair.grid
        self.fixed = image_of(self.pair.fixed.array, self.grid)
        self.moving = image_of(self.pair.moving.array, self.grid)
        self.filter = getattr(rxi, name)[types(dimension)].New(
            FixedImage=self.fixed, MovingImage=self.moving
        )
        if name.startswith("Py"):
            self.filter.SetSolver(demons_like)

    def error(self, output):
        """As a share of what doing nothing leaves."""
        field = Mapping.from_vectors(voxels_of(output), self.grid).field
        return self.pair.error(field) / self.pair.error()

    def observe(self, observer, event=None):
        self.filter.AddObserver(event or itk.IterationEvent(), observer)


@pytest.fixture(params=FILTERS, ids=lambda name: name.partition("Registration")[0])
def name(request):
    return request.param


@pytest.fixture
def case(name):
    """What does not depend on the dimension is tested in 2D."""
    made = Case(name, 2)
    yield made
    made.filter.RemoveAllObservers()


def test_every_method_has_a_filter():
    assert set(METHODS) <= {getattr(rxi, name)._method.name for name in FILTERS}


def test_runs_inside_the_stock_pyramid(name, dimension):
    case = Case(name, dimension)
    assert isinstance(case.filter, itk.PDEDeformableRegistrationFilter[types(dimension)])
    pyramid = itk.MultiResolutionPDEDeformableRegistration[(*types(dimension), itk.F)].New(
        FixedImage=case.fixed, MovingImage=case.moving
    )
    pyramid.SetRegistrationFilter(case.filter)
    pyramid.SetNumberOfLevels(2)
    pyramid.SetNumberOfIterations([20, 15])
    pyramid.Update()
    field = pyramid.GetOutput()
    assert case.error(field) < 0.6

    warp = itk.WarpImageFilter[types(dimension)].New(Input=case.moving, DisplacementField=field)
    warp.SetOutputParametersFromImage(case.fixed)
    transform = itk.DisplacementFieldTransform[itk.D, dimension].New()
    transform.SetDisplacementField(image_of(voxels_of(field).astype(float), case.grid))
    resample = itk.ResampleImageFilter[types(dimension)[:2]].New(
        Input=case.moving, Transform=transform, ReferenceImage=case.fixed, UseReferenceImage=True
    )
    before = np.abs(case.pair.moving.array - case.pair.fixed.array).mean()
    for applied in (warp, resample):
        after = np.abs(voxels_of(applied.GetOutput()) - case.pair.fixed.array).mean()
        assert after < 0.5 * before


def test_alone_it_brings_a_pyramid_of_its_own(case):
    case.filter.SetIterations([10, 10, 10])
    assert case.filter.GetNumberOfIterations() == 30
    case.filter.Update()
    assert case.error(case.filter.GetOutput()) < 0.6
    case.filter.SetNumberOfIterations(3)
    assert case.filter.GetIterations() == (3,)


def test_observers_see_each_iteration(case):
    seen, progress = [], []
    solver = case.filter

    def note():
        field = itk.array_view_from_image(solver.GetOutput(), update=False)
        seen.append((solver.GetElapsedIterations(), solver.GetMetric(), solver.GetRMSChange()))
        note.field = field.copy()

    case.observe(note)
    case.observe(lambda: progress.append(solver.GetProgress()), itk.ProgressEvent())
    solver.SetNumberOfIterations(3)
    solver.FoldFreeOff()
    solver.Update()
    counts, values, changes = np.transpose(seen)
    assert counts.tolist() == [1, 2, 3] and values[-1] < values[0] and changes[0] > 0
    assert progress == sorted(progress) and progress[-1] == 1 and len(set(progress)) >= 3
    final = voxels_of(solver.GetOutput())
    np.testing.assert_allclose(note.field[case.pair.inside], final[case.pair.inside], atol=1e-5)


def test_stopping_keeps_the_field_so_far(case):
    solver = case.filter
    solver.SetNumberOfIterations(50)
    case.observe(lambda: solver.GetElapsedIterations() == 2 and solver.StopRegistration())
    solver.Update()
    assert solver.GetElapsedIterations() == 2 and np.asarray(solver.GetOutput()).any()

    solver.RemoveAllObservers()
    solver.SetMaximumRMSError(1e3)
    solver.Update()
    assert solver.GetElapsedIterations() == 1


def test_an_abort_raises_and_the_next_update_works(case):
    solver, aborts = case.filter, []
    solver.SetNumberOfIterations(2)
    case.observe(solver.AbortGenerateDataOn)
    case.observe(lambda: aborts.append(solver.GetElapsedIterations()), itk.AbortEvent())
    with pytest.raises(RuntimeError, match="aborted"):
        solver.Update()
    assert aborts == [1]
    solver.RemoveAllObservers()
    solver.Update()
    assert solver.GetElapsedIterations() == 2


def test_only_a_change_runs_it_again(case):
    solver, runs = case.filter, []
    case.observe(lambda: runs.append(1), itk.StartEvent())
    solver.SetNumberOfIterations(2)
    solver.FoldFreeOff()
    solver.Update()
    solver.SetNumberOfIterations(2)
    solver.FoldFreeOff()
    solver.Update()
    assert len(runs) == 1
    for change in (
        solver.FoldFreeOn,
        lambda: solver.SetNumberOfIterations(1),
        lambda: solver.SetMeasure("ssd"),
        lambda: solver.SetPreset("fast"),
    ):
        count = len(runs)
        change()
        solver.Update()
        assert len(runs) == count + 1


def test_starts_from_a_field_on_any_grid(case):
    coarse = case.grid.resized([length // 2 for length in case.grid.shape])
    start = Mapping(np.eye(3), case.grid, case.pair.truth).on(coarse).vectors()
    initial = image_of(start.astype(np.float32), coarse)
    case.filter.SetInitialDisplacementField(initial)
    case.filter.SetNumberOfIterations(0)
    assert case.error(case.filter.GetOutput()) < 0.05
    case.filter.SetNumberOfIterations(1)
    assert case.error(case.filter.GetOutput()) < 0.5
    assert np.array_equal(initial, start.astype(np.float32))


def test_the_moving_image_may_have_its_own_grid_and_start_index(case):
    flipped = itk.FlipImageFilter[image_type(2)].New(Input=case.moving, FlipAxes=[True, False])
    flipped.FlipAboutOriginOff()
    padded = itk.ConstantPadImageFilter[types(2)[:2]].New(Input=flipped.GetOutput())
    padded.SetPadLowerBound([5, 3])
    case.filter.SetMovingImage(padded.GetOutput())
    case.filter.SetIterations([10, 10, 10])
    assert case.error(case.filter.GetOutput()) < 0.6


def test_every_option_has_a_setter_that_hides_nothing_of_itks(case):
    solver = case.filter
    stock = itk.PDEDeformableRegistrationFilter[types(2)]
    for option in solver._method.options.describe():
        name = camel_case(option.name)
        assert not hasattr(stock, f"Set{name}")
        assert getattr(solver, f"Get{name}")() == option.default
        assert f"{name}: {option.default}" in str(solver)
        with pytest.raises(OptionError, match=f"{option.name} must be"):
            getattr(solver, f"Set{name}")("nonsense")
    assert type(solver).New(FoldFree=False, iterations=[3, 2]).GetIterations() == (3, 2)


def test_the_demons_smoothing_is_obeyed_or_refused_aloud(case):
    solver = case.filter
    if not hasattr(solver, "GetFieldSigma"):
        with pytest.warns(RegistrationWarning, match="no Gaussian smoothing of the field"):
            solver.SetStandardDeviations(1.5)
        return
    solver.SetStandardDeviations(1.5)
    assert solver.GetFieldSigma() == 1.5 and solver.GetStandardDeviations() == (1.5, 1.5)
    solver.SmoothDisplacementFieldOff()
    assert solver._settings.plan().options.field_sigma == 0
    solver.SmoothDisplacementFieldOn()
    assert solver._settings.plan().options.field_sigma == 1.5
