"""Telling the user what was assumed or repaired."""

from __future__ import annotations

import logging
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from itk_regext._errors import RegistrationWarning

_PACKAGE = str(Path(__file__).parents[1] / "_")
_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    """Warn, pointing at the user's own line."""
    collected = _collected.get()
    if collected is not None and message not in collected:
        collected.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RegistrationWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep this thread's notices too, for the result's record."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def hushed(library: str) -> Iterator[list[str]]:
    """Keep a library's remarks on odd files from the user. Gives what it logs as errors."""
    errors: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return record.thread != thread

    # Older versions of tifffile log under the module's full name.
    loggers = [logging.getLogger(name) for name in (library, f"{library}.{library}")]
    for logger in loggers:
        logger.addFilter(keep)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=rf"{library}(\.|$)")
            yield errors
    finally:
        for logger in loggers:
            logger.removeFilter(keep)


def reason(error: BaseException) -> str:
    """One line from another library's error, without ITK's source paths and addresses."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror.rstrip(".")
    text = re.split(r"ERROR: (?:\w+ ?\(0x\w+\): )?", str(error))[-1]
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text[:2000])
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    return lines[0].rstrip(".")[:200] if lines else type(error).__name__
