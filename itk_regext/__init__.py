"""Deformable image registration. A transform maps a fixed point to a moving point, in LPS."""

import importlib as _importlib
import typing as _typing

from itk_regext._errors import (
    InputError,
    OptionError,
    OutputError,
    RegistrationError,
    RegistrationWarning,
    TooLargeError,
)

if _typing.TYPE_CHECKING:
    from itk_regext._api.alignment import align
    from itk_regext._api.evaluation import Scores
    from itk_regext._api.guides import Channel
    from itk_regext._api.quality import Quality
    from itk_regext._api.registration import register
    from itk_regext._api.result import Result
    from itk_regext._batch.runner import register_batch
    from itk_regext._batch.task import PairOutcome
    from itk_regext._engine.driver import Iteration
    from itk_regext._studies.loading import load
    from itk_regext._studies.progress import Progress
    from itk_regext._studies.segmentation.labelling import segment
    from itk_regext._studies.segmentation.result import Segmentation
    from itk_regext._studies.series.correction import register_series
    from itk_regext._studies.series.result import Series
    from itk_regext._studies.template.building import build_template
    from itk_regext._studies.template.result import Template

__all__ = [
    "Channel",
    "InputError",
    "Iteration",
    "OptionError",
    "OutputError",
    "PairOutcome",
    "Progress",
    "Quality",
    "RegistrationError",
    "RegistrationWarning",
    "Result",
    "Scores",
    "Segmentation",
    "Series",
    "Template",
    "TooLargeError",
    "align",
    "build_template",
    "load",
    "register",
    "register_batch",
    "register_series",
    "segment",
]

# These bring NumPy and SimpleITK, so they load on first use.
_LAZY = {
    "Channel": "_api.guides",
    "Iteration": "_engine.driver",
    "PairOutcome": "_batch.task",
    "Quality": "_api.quality",
    "Result": "_api.result",
    "Scores": "_api.evaluation",
    "align": "_api.alignment",
    "register": "_api.registration",
    "register_batch": "_batch.runner",
    "Progress": "_studies.progress",
    "Segmentation": "_studies.segmentation.result",
    "Series": "_studies.series.result",
    "Template": "_studies.template.result",
    "build_template": "_studies.template.building",
    "load": "_studies.loading",
    "register_series": "_studies.series.correction",
    "segment": "_studies.segmentation.labelling",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:

    def __getattr__(name):
        if name == "measures":
            return _importlib.import_module(".measures", __name__)
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f".{_LAZY[name]}", __name__), name)
