"""Running compiled readers in a child process, since a damaged file can crash or hang them."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from itk_regext._errors import RegistrationError
from itk_regext._io import limits, windows
from itk_regext._io.notices import reason

T = TypeVar("T")

# A reader that needs more processor time than this is going round in circles.
_SECONDS, _BYTES_A_SECOND = 5, 10**6
# A reader's own process is timed by the clock, which also runs while it waits for a slow disk.
_CLOCK_ALLOWANCE = 6
# Windows cannot fork, and the system libraries of macOS may crash after it.
_FORKS = sys.platform == "linux"

_Answer = tuple[Any, Exception | None]


def isolated(read: partial[T], path: Path, expected_bytes: int = 0) -> T:
    """The value of `read()`, whose prints are dropped. Any failure of a library is a ValueError.

    `read` must pickle, so its function stands at the top level of a module. `expected_bytes` is the
    size of the voxels that it will decode. Import libraries beforehand, or each child does so anew.
    """
    seconds = _SECONDS + (path.stat().st_size + expected_bytes) // _BYTES_A_SECOND
    try:
        value, error = (_in_fork if _FORKS else _in_reader_process)(read, seconds)
    except (EOFError, pickle.UnpicklingError):
        raise ValueError("its reader crashed, or would not end") from None
    if error is not None:
        raise error
    return value


def _answer(read: Callable[[], object]) -> _Answer:
    try:
        with windows.utf8_names():
            return read(), None
    except RegistrationError as error:
        return None, error
    except Exception as error:
        return None, ValueError(reason(error))


def _in_reader_process(read: Callable[[], object], seconds: int) -> _Answer:
    from itk_regext._io.reader_process import ReaderProcess

    try:
        process = ReaderProcess.take()
    except OSError:
        return _answer(read)
    return process.call(partial(_answer, read), _CLOCK_ALLOWANCE * seconds)


def _in_fork(read: Callable[[], object], seconds: int) -> _Answer:
    receiver, sender = os.pipe()
    with os.fdopen(receiver, "rb") as pipe:
        try:
            child = os.fork()
            if not child:
                _serve(read, sender, seconds)
        except OSError:  # There is no room for another process.
            return _answer(read)
        finally:
            os.close(sender)
        try:
            return pickle.load(pipe)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _serve(read: Callable[[], object], sender: int, seconds: int) -> NoReturn:
    try:
        _confine(seconds)
        answer = _answer(read)
        with os.fdopen(sender, "wb") as pipe:
            pickle.dump(answer, pipe, protocol=5)
    finally:
        os._exit(0)


def _confine(seconds: int) -> None:
    import resource

    faulthandler.disable()
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds}
    if space := limits.address_space_at_hand():
        caps[resource.RLIMIT_AS] = space
    for kind, cap in caps.items():
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or cap < soft:
            resource.setrlimit(kind, (cap, hard))
