"""The Python half of the ITK metrics. `wrapping/itk/metric.h` is the other."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Array, Grid
from itk_regext._itk_style.accessors import Configurable, add_accessors, camel_case
from itk_regext._native import available_cores, kernels
from itk_regext._options.base import Options, option
from itk_regext.itk._template import Template
from itk_regext.measures import ImagePair, Measure
from itk_regext.measures._checked import CheckedMeasure


@dataclass(frozen=True, kw_only=True)
class MetricOptions(Options):
    normalize_intensities: bool = option(
        False, "Scale each image to the range from 0 to 1 before the measure sees it."
    )
    use_interpolator_gradient: bool = option(
        False,
        "Differentiate the moving interpolator itself, in place of ITK's central differences. "
        "A gradient filter or calculator that you choose comes first.",
    )
    use_unit_normal: bool = option(
        False,
        "With a dense transform, push along the unit normal of each edge. "
        "That is the better force for SyN, but it is not the value's derivative.",
    )
    edge_floor: float = option(
        0.003, "For the unit normal: slopes below this share of the range are noise.", 1e-9, 1
    )


class Outcome(NamedTuple):
    value: float
    derivative: Array
    scale: float
    """Turns `derivative` into that by the moving image's own intensities."""
    gradient_floor: float
    from_interpolator: bool


class MetricDelegate:
    """What the C++ metric owns and calls."""

    def __init__(self, measure: Measure | None, options: MetricOptions) -> None:
        self.measure = measure
        self.options = options
        self._images: tuple[Array, ...] = ()
        self._ranges: list[tuple[float, float]] = []
        self._pair: ImagePair | None = None
        self._voxel_size = 1.0

    def use(self, measure: Measure) -> None:
        self.measure, self._pair = measure, None

    def describe(self) -> list[str]:
        values = dataclasses.asdict(self.options)
        lines = [f"{camel_case(name)}: {value}" for name, value in values.items()]
        return [f"Measure: {self.measure!r}", *lines]

    def initialize(self, fixed: tuple[Array, Any], moving: tuple[Array, Any]) -> None:
        if self.measure is None:
            raise OptionError("The metric has no measure. Call SetMeasure() first.")
        self._images, self._ranges, self._pair = (fixed[0], moving[0]), [], None

    def pair_on(self, header: Any) -> ImagePair:
        """Arrays on the virtual grid, for the C++ to fill."""
        grid = Grid.from_itk(*header)
        self._voxel_size = grid.voxel_size
        pair, spacing = self._pair, grid.relative_spacing
        if pair is None or (pair.fixed.shape, pair.spacing) != (grid.shape, spacing):
            fixed, moving, weight = (np.empty(grid.shape, np.float32) for _ in range(3))
            pair = self._pair = ImagePair(fixed, moving, weight, spacing)
        return pair

    def evaluate(self, threads: int) -> Outcome:
        assert self.measure is not None and self._pair is not None
        pair, scale, floor = self._pair, 1.0, 0.0
        if self.options.normalize_intensities:
            for image, (low, span) in zip((pair.fixed, pair.moving), self.ranges, strict=True):
                image -= low
                image /= span
            scale = 1 / self.ranges[1][1]
        if self.options.use_unit_normal:
            floor = self.options.edge_floor * self.ranges[1][1] / self._voxel_size

        with kernels.using(threads=min(threads, available_cores())):
            value, derivative, _ = CheckedMeasure(self.measure).evaluate(pair)
        return Outcome(value, derivative, scale, floor, self.options.use_interpolator_gradient)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The lowest value and the span of the fixed and of the moving image."""
        if not self._ranges:
            limits = [(float(np.nanmin(each)), float(np.nanmax(each))) for each in self._images]
            self._ranges = [(low, high - low or 1.0) for low, high in limits]
        return self._ranges


class Metric(Template, Configurable):
    """The base of our metrics. A subclass names its `measure` class, and gets its setters."""

    _factory_name = "RegExtMetric"
    _measure_class: ClassVar[Any] = None

    def __init_subclass__(cls, measure: type[Measure] | None = None) -> None:
        if measure is not None:
            cls._measure_class = measure
            add_accessors(cls, measure.describe() if issubclass(measure, Options) else ())

    @classmethod
    def _arguments_for(cls, dimension: int) -> tuple[Any, ...]:
        import itk

        return itk.Image[itk.F, dimension], itk.Image[itk.F, dimension]

    @classmethod
    def _stock_base(cls, arguments: tuple[Any, ...]) -> Any:
        import itk

        return itk.ImageToImageMetricv4[arguments]

    @classmethod
    def _introduce(cls) -> None:
        """Let `itk.RegistrationParameterScalesFrom...[MetricType]` work, as for ITK's metrics."""
        import itk

        for source in ("PhysicalShift", "IndexShift", "Jacobian"):
            estimator = getattr(itk, f"RegistrationParameterScalesFrom{source}")
            estimator.__template__[(cls,)] = estimator[cls.__bases__[-1]]

    @classmethod
    def _new_delegate(cls) -> MetricDelegate:
        if cls._measure_class is None:
            return MetricDelegate(None, MetricOptions())
        options = MetricOptions(
            # A measure that does not compare intensities has thresholds meant for a range of 1.
            normalize_intensities=not cls._measure_class.compares_intensities,
            use_interpolator_gradient=True,
        )
        return MetricDelegate(cls._measure_class(), options)

    def _get(self, name: str) -> Any:
        delegate = self._delegate
        return getattr(delegate.options if hasattr(MetricOptions, name) else delegate.measure, name)

    def _set(self: Any, name: str, value: Any) -> None:
        delegate, before = self._delegate, self._get(name)
        if hasattr(MetricOptions, name):
            delegate.options = dataclasses.replace(delegate.options, **{name: value})
        else:
            delegate.use(dataclasses.replace(delegate.measure, **{name: value}))
        if self._get(name) != before:
            self.Modified()


add_accessors(Metric, MetricOptions.describe())


class PyImageToImageMetricv4(Metric):
    """An itk.ImageToImageMetricv4 that evaluates any `itk_regext.measures.Measure`."""

    def SetMeasure(self: Any, measure: Measure) -> None:
        """The measure to evaluate. The metric keeps it alive."""
        if not isinstance(measure, Measure):
            raise OptionError(
                f"SetMeasure needs an instance of itk_regext.measures.Measure, not {measure!r}."
            )
        self._delegate.use(measure)
        self.Modified()

    def GetMeasure(self) -> Measure | None:
        """The measure to evaluate."""
        return self._delegate.measure
