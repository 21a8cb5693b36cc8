"""The contract of every SimpleITK filter."""

import numpy as np
import pytest
import SimpleITK as sitk
from synthetic import SHAPES, KnownPair, oblique_grid

import itk_regext as rx
import itk_regext.sitk as rxs
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.libraries import to_sitk
from itk_regext._io.scan import Scan
from itk_regext._options import METHODS


class Case:
    def __init__(self, dimension):
        self.pair = KnownPair(dimension, grid=oblique_grid(SHAPES[dimension]))
        self.fixed, self.moving = (
            to_sitk(Scan.of(volume.array, volume.grid))
            for volume in (self.pair.fixed, self.pair.moving)
        )
        self.images = self.fixed, self.moving

    def error(self, field):
        """As a share of what doing nothing leaves."""
        found = Mapping.from_vectors(sitk.GetArrayFromImage(field), self.pair.grid).field
        return self.pair.error(found) / self.pair.error()


CASE = Case(2)


@pytest.fixture(params=rxs.__all__, ids=lambda name: name.partition("Registration")[0])
def solver(request):
    return getattr(rxs, request.param)()


def test_every_method_has_a_filter():
    assert {getattr(rxs, name)._method.name for name in rxs.__all__} == set(METHODS)


def test_a_bare_execute_is_the_methods_default_run(solver, dimension):
    case = Case(dimension)
    field = solver.Execute(*case.images)
    assert case.error(field) < 0.7
    result = rx.register(*case.images, method=solver._method.name, initial="none")
    wanted = sitk.GetArrayFromImage(result.displacement_field)
    np.testing.assert_allclose(sitk.GetArrayFromImage(field), wanted, atol=1e-4)

    assert field.GetPixelID() == sitk.sitkVectorFloat64
    for side in ("GetSize", "GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(field, side)() == pytest.approx(getattr(case.fixed, side)())
    warped = sitk.Resample(case.moving, case.fixed, sitk.DisplacementFieldTransform(field))
    gaps = [sitk.GetArrayFromImage(sitk.Abs(each - case.fixed)) for each in (warped, case.moving)]
    assert gaps[0].mean() < 0.6 * gaps[1].mean()


def test_events_come_in_the_order_of_the_demons(solver):
    def events_of(some_filter):
        seen = []
        for name in ("Start", "Iteration", "Progress", "End", "Abort", "MultiResolutionIteration"):
            event = getattr(sitk, f"sitk{name}Event")
            some_filter.AddCommand(event, lambda name=name: seen.append(name))
        some_filter.SetNumberOfIterations(2)
        some_filter.Execute(*CASE.images)
        return seen, some_filter.GetElapsedIterations(), some_filter.GetProgress()

    assert events_of(solver) == events_of(sitk.FastSymmetricForcesDemonsRegistrationFilter())


def test_commands_read_each_iteration(solver):
    rows, levels = [], []
    getters = solver.GetElapsedIterations, solver.GetMetric, solver.GetRMSChange
    solver.AddCommand(sitk.sitkIterationEvent, lambda: rows.append([get() for get in getters]))
    solver.AddCommand(
        sitk.sitkMultiResolutionIterationEvent, lambda: levels.append(solver.GetCurrentLevel())
    )
    solver.SetIterations([2, 2])
    solver.Execute(*CASE.images)
    counts, values, changes = np.transpose(rows)
    assert counts.tolist() == [1, 2, 3, 4] and levels == [1]
    assert values[1] < values[0] and changes[0] > 0
    assert solver.HasCommand(sitk.sitkIterationEvent) and not solver.HasCommand(sitk.sitkEndEvent)
    solver.RemoveAllCommands()
    solver.Execute(*CASE.images)
    assert len(rows) == solver.GetElapsedIterations() == solver.GetNumberOfIterations() == 4


def test_stopping_and_aborting(solver):
    solver.SetNumberOfIterations(30)
    solver.AddCommand(sitk.sitkIterationEvent, solver.StopRegistration)
    assert sitk.GetArrayFromImage(solver.Execute(*CASE.images)).any()
    assert solver.GetElapsedIterations() == 1

    aborts = []
    solver.AddCommand(sitk.sitkIterationEvent, solver.Abort)
    solver.AddCommand(sitk.sitkAbortEvent, lambda: aborts.append(1))
    with pytest.raises(RuntimeError, match="aborted"):
        solver.Execute(*CASE.images)
    assert aborts == [1]

    solver.RemoveAllCommands()
    solver.SetMaximumRMSError(1e3)
    solver.Execute(*CASE.images)
    assert solver.GetElapsedIterations() == 1


def test_starts_from_a_field_and_takes_any_pixel_type_and_grid(solver):
    truth = Mapping(np.eye(3), CASE.pair.grid, CASE.pair.truth).vectors()
    initial = to_sitk(Scan.of(truth, CASE.pair.grid))
    moving = sitk.Cast(250 * CASE.moving, sitk.sitkUInt8)[::-1, 3:]
    solver.SetNumberOfIterations(0)
    assert CASE.error(solver.Execute(CASE.fixed, moving, initial)) < 1e-5
    solver.SetNumberOfIterations(1)
    assert CASE.error(solver.Execute(CASE.fixed, moving, initial)) < 0.5


def test_own_values_outlast_a_preset(solver):
    solver.SetPreset("paper")
    paper = solver._method.presets["paper"]
    assert solver.GetIterations() == paper["iterations"]
    solver.SetIterations([3, 2])
    solver.SetPreset("fast")
    assert solver.GetIterations() == (3, 2) and "Preset: fast" in str(solver)


def test_bad_input_is_named(solver):
    far = sitk.Image(CASE.moving)
    far.SetOrigin((1e4, 1e4))
    for arguments, message in (
        ((CASE.fixed, "moving.nii"), "must be a SimpleITK image"),
        ((CASE.fixed, Case(3).moving), "is 3D, but the fixed image is 2D"),
        ((CASE.fixed, far), "do not overlap"),
        ((*CASE.images, CASE.fixed), "2 finite values in each voxel"),
    ):
        with pytest.raises(rx.InputError, match=message):
            solver.Execute(*arguments)
    for call, message in (
        (lambda: solver.SetNumberOfIterations(-1), "iterations must be"),
        (lambda: solver.SetMeasure("nonsense"), "Unknown measure"),
        (lambda: solver.SetPreset("slow"), "Unknown preset"),
        (lambda: solver.SetStandardDeviations([1, 2]), "one standard deviation"),
        (lambda: solver.AddCommand(print, sitk.sitkEndEvent), "takes an event"),
    ):
        with pytest.raises(rx.OptionError, match=message):
            call()
