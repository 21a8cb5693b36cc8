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
    from itk_regext._api.result import Result, load
    from itk_regext._batch.runner import register_batch
    from itk_regext._batch.task import PairOutcome
    from itk_regext._engine.driver import Iteration

__all__ = [
    "Channel",
    "InputError",
    "Iteration",
    "OptionError",
    "OutputError",
    "PairOutcome",
    "Quality",
    "RegistrationError",
    "RegistrationWarning",
    "Result",
    "Scores",
    "TooLargeError",
    "align",
    "load",
    "register",
    "register_batch",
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
    "load": "_api.result",
    "register": "_api.registration",
    "register_batch": "_batch.runner",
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
