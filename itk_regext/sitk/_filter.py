"""A filter with the interface of sitk.DemonsRegistrationFilter."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import SimpleITK as sitk

from itk_regext._engine.driver import Iteration, deform
from itk_regext._errors import InputError, OptionError
from itk_regext._io.libraries import from_sitk, new_sitk_field
from itk_regext._io.scan import Scan
from itk_regext._itk_style.inputs import prepare
from itk_regext._itk_style.settings import FilterSetters, Settings
from itk_regext._native import available_cores, kernels
from itk_regext._options.base import Option

_RMS_ERROR = Option("MaximumRMSError", 0.0, "", 0, math.inf)
_THREADS = Option("NumberOfThreads", 1, "", 1, math.inf)


def _scan(image: Any, name: str) -> Scan:
    if not isinstance(image, sitk.Image):
        raise InputError(
            f"{name} must be a SimpleITK image, not a {type(image).__name__}. "
            "itk_regext.register takes paths and arrays too."
        )
    return from_sitk(image, name)


class Filter(FilterSetters):
    """The base of our SimpleITK filters."""

    def __init__(self) -> None:
        self._chosen = Settings(self._method)
        self._commands: list[tuple[int, Callable[[], object]]] = []
        self._threads: int = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
        self._maximum_rms_error = 0.0
        self._reset()

    def _reset(self) -> None:
        self._latest: Iteration | None = None
        self._elapsed, self._progress = 0, 0.0
        self._stop = self._abort = False

    @property
    def _settings(self) -> Settings:
        return self._chosen

    def _apply(self, settings: Settings) -> None:
        self._chosen = settings

    def Execute(
        self,
        fixedImage: sitk.Image,
        movingImage: sitk.Image,
        initialDisplacementField: sitk.Image | None = None,
    ) -> sitk.Image:
        """Register two images that are already roughly aligned. No affine transform is sought.

        Args:
            fixedImage, movingImage: Both 2D or both 3D, of any pixel type and on any grids.
            initialDisplacementField: A field to start from, on any grid.

        Returns:
            The displacement field on the fixed grid, the initial one included, as 64-bit vectors.
        """
        plan = self._settings.plan()
        images = _scan(fixedImage, "the fixed image"), _scan(movingImage, "the moving image")
        initial = None
        if initialDisplacementField is not None:
            initial = _scan(initialDisplacementField, "the initial field")
        with kernels.using(threads=min(self._threads, available_cores())):
            inputs, guidance = prepare(*images, initial, plan, self._guides)
            self._reset()
            self._fire(sitk.sitkStartEvent)
            self._report(0.0)
            mapping = deform(
                *inputs, plan, self._finish_iteration, lambda: self._stop, guidance
            ).mapping
            field, vectors = new_sitk_field(mapping.grid)
            mapping.vectors(out=vectors)
        field.CopyInformation(fixedImage)
        if self._progress < 1:
            self._report(1.0)
        self._fire(sitk.sitkEndEvent)
        return field

    def _finish_iteration(self, iteration: Iteration) -> None:
        previous, self._latest = self._latest, iteration
        if previous is not None and previous.level != iteration.level:
            self._fire(sitk.sitkMultiResolutionIterationEvent)
        self._elapsed += 1
        self._fire(sitk.sitkIterationEvent)
        self._report(iteration.fraction)
        self._stop |= iteration.change < self._maximum_rms_error

    def _report(self, progress: float) -> None:
        self._progress = progress
        self._fire(sitk.sitkProgressEvent)
        if self._abort:
            self._fire(sitk.sitkAbortEvent)
            raise RuntimeError(f"{self.GetName()} was aborted by an external request.")

    def _fire(self, event: int) -> None:
        for wanted, command in tuple(self._commands):
            if wanted in (event, sitk.sitkAnyEvent):
                command()

    def AddCommand(self, event: int, command: Callable[[], object] | sitk.Command) -> int:
        """Call a function at each event of one kind.

        Args:
            event: One of SimpleITK's, such as `sitk.sitkIterationEvent`.
            command: A function without arguments, or a `sitk.Command`.

        Returns:
            The command's number.
        """
        call = command.Execute if isinstance(command, sitk.Command) else command
        if not isinstance(event, int) or not callable(call):
            raise OptionError(
                "AddCommand takes an event, such as sitkIterationEvent, and a function."
            )
        self._commands.append((event, call))
        return len(self._commands) - 1

    def HasCommand(self, event: int) -> bool:
        """Whether a command was added for `event`."""
        return any(wanted == event for wanted, _ in self._commands)

    def RemoveAllCommands(self) -> None:
        """Forget every command."""
        self._commands.clear()

    def StopRegistration(self) -> None:
        """From a command: end after this iteration, and return the field so far."""
        self._stop = True

    def Abort(self) -> None:
        """From a command: make Execute raise a RuntimeError."""
        self._abort = True

    def SetNumberOfIterations(self, iterations: int) -> None:
        """Run that many iterations at full resolution only, as the demons filters do."""
        self._set("iterations", (iterations,))

    def GetNumberOfIterations(self) -> int:
        """The iterations of all levels together."""
        return sum(self._get("iterations"))

    def SetMaximumRMSError(self, change: float) -> None:
        """Stop once an update's root mean square is below this, in physical units."""
        self._maximum_rms_error = _RMS_ERROR.checked(change)

    def GetMaximumRMSError(self) -> float:
        """Stop once an update's root mean square is below this, in physical units."""
        return self._maximum_rms_error

    def SetNumberOfThreads(self, threads: int) -> None:
        """The most threads to use. The result does not depend on it."""
        self._threads = _THREADS.checked(threads)

    def GetNumberOfThreads(self) -> int:
        """The most threads to use."""
        return self._threads

    SetMaximumNumberOfThreads = SetNumberOfThreads
    GetMaximumNumberOfThreads = GetNumberOfThreads

    def GetElapsedIterations(self) -> int:
        """The iterations so far, over all levels."""
        return self._elapsed

    def GetCurrentLevel(self) -> int:
        """The level of the latest iteration, from 0 at the coarsest."""
        return self._latest.level if self._latest else 0

    def GetMetric(self) -> float:
        """The cost at the latest iteration, lower for a better match."""
        return self._latest.value if self._latest else math.nan

    def GetRMSChange(self) -> float:
        """The root mean square of the latest update, in physical units."""
        return self._latest.change if self._latest else 0.0

    def GetProgress(self) -> float:
        """The share of the work that is done."""
        return self._progress

    def GetName(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def __str__(self) -> str:
        names = "MaximumRMSError", "NumberOfThreads", "ElapsedIterations", "RMSChange", "Metric"
        state = (f"{name}: {getattr(self, f'Get{name}')()}" for name in names)
        return "\n  ".join([self.GetName(), *self._settings.describe(), *state])
