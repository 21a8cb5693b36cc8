"""The Python half of the ITK filters. `wrapping/itk/filter.h` is the other."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Generator
from typing import Any

from itk_regext._engine.driver import Iteration, deform
from itk_regext._engine.plan import Plan
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.scan import Scan
from itk_regext._itk_style.inputs import prepare
from itk_regext._itk_style.settings import FilterSetters, Settings
from itk_regext._native import available_cores, kernels
from itk_regext._objective import Objective
from itk_regext._solvers.base import Step
from itk_regext.itk._template import Template

View = tuple[Array, Any]
"""An ITK image's own voxels, and the arguments of `Grid.from_itk`."""


def _scan(view: View, name: str) -> Scan:
    return Scan.of(view[0], Grid.from_itk(*view[1]), name=name)


class FilterDelegate:
    """What the C++ filter owns and calls."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.value = math.nan
        self._output: Scan | None = None
        self._latest: tuple[Grid, Step] | None = None

    def describe(self) -> list[str]:
        return [*self.settings.describe(), f"Metric: {self.value}"]

    @property
    def total_iterations(self) -> int:
        return sum(self.settings.options.iterations)

    def use_one_level(self, iterations: int) -> bool:
        """Returns whether that is a change."""
        before, self.settings = self.settings, self.settings.with_option("iterations", iterations)
        return self.settings.options != before.options

    def run(
        self,
        fixed: View,
        moving: View,
        initial: View | None,
        output: View,
        report: Callable[[float], bool],
        threads: int,
    ) -> None:
        """Fill `output`. `report` takes each iteration's RMS change, and says whether to stop."""
        stop = False

        def progress(iteration: Iteration) -> None:
            nonlocal stop
            self.value = iteration.value
            stop = report(iteration.change)

        plan = self.settings.plan()
        images = _scan(fixed, "the fixed image"), _scan(moving, "the moving image")
        start = None if initial is None else _scan(initial, "the initial field")
        self.value, self._output = math.nan, _scan(output, "the output")
        try:
            with kernels.using(threads=min(threads, available_cores())):
                inputs, guidance = prepare(*images, start, plan, self.settings.guides)
                outcome = deform(*inputs, self._watched(plan), progress, lambda: stop, guidance)
                self._write(outcome.mapping)
        finally:
            self._output = self._latest = None

    def refresh_output(self) -> None:
        """Write the field so far. That costs a pass over it, so it waits for an observer to ask."""
        if self._latest is not None:
            (grid, step), self._latest = self._latest, None
            field = step.field() if callable(step.field) else step.field
            self._write(dataclasses.replace(Mapping.identity(grid), field=field))

    def _write(self, mapping: Mapping) -> None:
        assert self._output is not None
        mapping.on(self._output.grid).vectors(self._output.voxels)

    def _watched(self, plan: Plan) -> Plan:
        def solver(objective: Objective, *arguments: Any) -> Generator[Step, None, str | None]:
            steps = plan.solver(objective, *arguments)
            while True:
                self._latest = None
                try:
                    step = next(steps)
                except StopIteration as end:
                    return end.value
                self._latest = objective.level.fixed.grid, step
                yield step

        return dataclasses.replace(plan, solver=solver)


class Filter(Template, FilterSetters):
    """The base of our ITK filters."""

    _factory_name = "RegExtFilter"

    @classmethod
    def _arguments_for(cls, dimension: int) -> tuple[Any, ...]:
        import itk

        image = itk.Image[itk.F, dimension]
        return image, image, itk.Image[itk.Vector[itk.F, dimension], dimension]

    @classmethod
    def _stock_base(cls, arguments: tuple[Any, ...]) -> Any:
        import itk

        return itk.PDEDeformableRegistrationFilter[arguments]

    @classmethod
    def _new_delegate(cls) -> FilterDelegate:
        return FilterDelegate(Settings(cls._method))

    @property
    def _settings(self) -> Settings:
        return self._delegate.settings

    def _apply(self: Any, settings: Settings) -> None:
        before, self._delegate.settings = self._settings, settings
        if settings != before:
            self.Modified()

    def GetMetric(self) -> float:
        """The cost at the latest iteration, lower for a better match."""
        return self._delegate.value

    def GetOutput(self: Any, *index: Any) -> Any:
        """The displacement field. In an observer of IterationEvent, the field so far."""
        self._delegate.refresh_output()
        return super().GetOutput(*index)  # type: ignore[misc]

    def GetDisplacementField(self) -> Any:
        """The same as GetOutput."""
        return self.GetOutput()
