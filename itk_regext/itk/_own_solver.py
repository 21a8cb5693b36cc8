"""The filter for a user's own solver."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from itk_regext._engine.plan import Plan
from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Array
from itk_regext._itk_style.settings import Settings
from itk_regext._objective import Level, Objective
from itk_regext._objective.images import IntensityTerm
from itk_regext._options.base import Method, MethodOptions, fold_free_option, iterations_option
from itk_regext._options.measures import differentiable
from itk_regext._solvers.base import Step
from itk_regext.itk._filter import Filter, FilterDelegate
from itk_regext.measures import Measure

Solver = Callable[[Level, Array, Measure, Any], Iterator[Step]]
"""A user's solver sees one pair of images and its measure, rather than an objective."""


@dataclass(frozen=True, kw_only=True)
class OwnSolverOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(10)
    fold_free: bool = fold_free_option(False)


_METHOD = Method(
    name="own",
    summary="A user's solver",
    options=OwnSolverOptions,
    measures=differentiable("ssd"),
    presets={},
    bytes_per_voxel=0,
)


@dataclass(frozen=True)
class OwnSolverSettings(Settings):
    solver: Solver | None = None

    def plan(self) -> Plan:
        with_measure = Plan.make(measure=self.chosen_measure)
        return dataclasses.replace(
            with_measure, method=self.method, options=self.options, solver=self._checked_steps
        )

    def describe(self) -> list[str]:
        return [f"Solver: {self.solver!r}", *super().describe()]

    def _checked_steps(self, objective: Objective, field: Array, options: Any) -> Iterator[Step]:
        if self.solver is None:
            raise OptionError("The filter has no solver. Call SetSolver() first.")
        term, *others = objective.terms
        if others or self.guides.axes or not isinstance(term, IntensityTerm):
            raise OptionError(
                "A solver of your own takes one pair of images, under a measure of their "
                "intensities. For guidance or for mind, use one of the five methods' filters."
            )
        steps = self.solver(objective.level, field, term.measure, options)
        if not isinstance(steps, Iterator):
            raise OptionError("A solver must yield a Step(value, field, change) at each iteration.")
        for value, found, change in steps:
            array = np.ascontiguousarray(found() if callable(found) else found, np.float32)
            if array.shape != field.shape or not np.isfinite(array).all():
                raise OptionError(f"A solver's field must be finite, of the shape {field.shape}.")
            yield Step(float(value), array, float(change))


class PyPDEDeformableRegistrationFilter(Filter, method=_METHOD):
    """An itk.PDEDeformableRegistrationFilter that runs your own solver."""

    @classmethod
    def _new_delegate(cls) -> FilterDelegate:
        return FilterDelegate(OwnSolverSettings(_METHOD))

    def SetSolver(self, solver: Solver) -> None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""
        if not callable(solver):
            raise OptionError(f"SetSolver needs a generator function, not {solver!r}.")
        self._apply(dataclasses.replace(self._delegate.settings, solver=solver))

    def GetSolver(self) -> Solver | None:
        """A generator of (level, field, measure, options) that yields a Step at each iteration."""
        return self._delegate.settings.solver
