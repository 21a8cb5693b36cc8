"""A filter's method, preset, measure and options, behind ITK's setters."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from itk_regext._engine.plan import Plan
from itk_regext._errors import OptionError
from itk_regext._io.notices import notify
from itk_regext._itk_style.accessors import Configurable, add_accessors, camel_case
from itk_regext._itk_style.guidance import GuidanceSetters, GuideInputs
from itk_regext._options import METHODS, resolve
from itk_regext._options.base import Method, MethodOptions
from itk_regext.measures import Measure


@dataclass(frozen=True)
class Settings:
    """What the user chose. Their own values hold whichever preset they choose, and whenever."""

    method: Method
    preset: str = "default"
    measure: str | Measure | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    switched_off: frozenset[str] = frozenset()
    """Smoothings that keep their value, but are not applied."""
    guides: GuideInputs = field(default_factory=GuideInputs)

    @property
    def options(self) -> MethodOptions:
        return resolve(self.method, self.preset, self.overrides)[1]

    @property
    def chosen_measure(self) -> str | Measure:
        return resolve(self.method, self.preset, {})[0] if self.measure is None else self.measure

    def with_option(self, name: str, value: Any) -> Settings:
        checked = getattr(dataclasses.replace(self.options, **{name: value}), name)
        return dataclasses.replace(self, overrides={**self.overrides, name: checked})

    def plan(self) -> Plan:
        overrides = {**self.overrides, **dict.fromkeys(self.switched_off, 0.0)}
        return Plan.make(self.method.name, self.measure, self.preset, overrides)

    def describe(self) -> list[str]:
        values = {"preset": self.preset, "measure": self.chosen_measure}
        values |= dataclasses.asdict(self.options)
        lines = [f"{camel_case(name)}: {value}" for name, value in values.items()]
        return lines + self.guides.describe()


class FilterSetters(Configurable, GuidanceSetters):
    """The setters of every filter. A subclass names its `method`, and gets that one's too."""

    _method: ClassVar[Method]

    def __init_subclass__(cls, method: str | Method | None = None) -> None:
        if method is not None:
            cls._method = METHODS[method] if isinstance(method, str) else method
            add_accessors(cls, cls._method.options.describe())

    @property
    def _settings(self) -> Settings:
        raise NotImplementedError

    def _apply(self, settings: Settings) -> None:
        raise NotImplementedError

    def _get(self, name: str) -> Any:
        return getattr(self._settings.options, name)

    def _set(self, name: str, value: Any) -> None:
        self._apply(self._settings.with_option(name, value))

    @property
    def _guides(self) -> GuideInputs:
        return self._settings.guides

    def _guide(self, **changes: Any) -> None:
        guides = dataclasses.replace(self._guides, **changes)
        self._apply(dataclasses.replace(self._settings, guides=guides))

    def SetPreset(self, preset: Literal["default", "fast", "paper"]) -> None:
        """The values of all options that you do not set yourself."""
        resolve(self._method, preset, self._settings.overrides)
        self._apply(dataclasses.replace(self._settings, preset=preset))

    def GetPreset(self) -> str:
        """The values of all options that you do not set yourself."""
        return self._settings.preset

    def SetMeasure(self, measure: str | Measure) -> None:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
        settings = dataclasses.replace(self._settings, measure=measure)
        settings.plan()
        self._apply(settings)

    def GetMeasure(self) -> str | Measure:
        """The name of a measure, or an instance of itk_regext.measures.Measure."""
        return self._settings.chosen_measure

    # The demons filters' two smoothings, so that a script written for them means what it says.

    def SetStandardDeviations(self, sigma: float | Sequence[float]) -> None:
        """The demons' name for SetFieldSigma."""
        self._set_sigma("field_sigma", sigma)

    def GetStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetFieldSigma."""
        return self._sigmas("field_sigma")

    def SetUpdateFieldStandardDeviations(self, sigma: float | Sequence[float]) -> None:
        """The demons' name for SetUpdateSigma."""
        self._set_sigma("update_sigma", sigma)

    def GetUpdateFieldStandardDeviations(self) -> tuple[float, ...]:
        """The demons' name for GetUpdateSigma."""
        return self._sigmas("update_sigma")

    def SetSmoothDisplacementField(self, smooth: bool) -> None:
        """Whether to smooth the whole field after each iteration."""
        self._switch("field_sigma", smooth)

    def GetSmoothDisplacementField(self) -> bool:
        """Whether to smooth the whole field after each iteration."""
        return self._is_on("field_sigma")

    def SmoothDisplacementFieldOn(self) -> None:
        """Smooth the whole field after each iteration."""
        self._switch("field_sigma", True)

    def SmoothDisplacementFieldOff(self) -> None:
        """Do not smooth the whole field."""
        self._switch("field_sigma", False)

    def SetSmoothUpdateField(self, smooth: bool) -> None:
        """Whether to smooth each update."""
        self._switch("update_sigma", smooth)

    def GetSmoothUpdateField(self) -> bool:
        """Whether to smooth each update."""
        return self._is_on("update_sigma")

    def SmoothUpdateFieldOn(self) -> None:
        """Smooth each update."""
        self._switch("update_sigma", True)

    def SmoothUpdateFieldOff(self) -> None:
        """Do not smooth the updates."""
        self._switch("update_sigma", False)

    def _sigmas(self, name: str) -> tuple[float, ...]:
        axes = getattr(self, "_dimension", None) or 3
        return (getattr(self._settings.options, name, 0.0),) * axes

    def _is_on(self, name: str) -> bool:
        return self._sigmas(name)[0] > 0 and name not in self._settings.switched_off

    def _has(self, name: str) -> bool:
        if not hasattr(self._settings.options, name):
            notify(
                f"{type(self).__name__} has no Gaussian smoothing of the "
                f"{name.removesuffix('_sigma')}, so that setting is ignored."
            )
            return False
        return True

    def _set_sigma(self, name: str, sigma: Any) -> None:
        sigmas = {sigma} if np.isscalar(sigma) else set(sigma)
        if len(sigmas) != 1:
            raise OptionError(
                f"Give one standard deviation for all axes, not {sigma}. "
                "The smoothing already follows the voxels' proportions."
            )
        if self._has(name):
            self._set(name, sigmas.pop())

    def _switch(self, name: str, on: bool) -> None:
        if hasattr(self._settings.options, name) or (on and self._has(name)):
            others = self._settings.switched_off - {name}
            switched_off = others if on else others | {name}
            self._apply(dataclasses.replace(self._settings, switched_off=switched_off))
