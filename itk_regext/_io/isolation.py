"""Running compiled readers in a child process, since a damaged file can crash or hang them."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, TypeVar

from itk_regext._errors import RegistrationError
from itk_regext._io import limits
from itk_regext._io.notices import reason

T = TypeVar("T")

# A reader that needs more processor time than this is going round in circles.
_SECONDS, _BYTES_A_SECOND = 5, 10**6


def isolated(read: Callable[[], T], path: Path, expected_bytes: int = 0) -> T:
    """The value of `read()`, whose prints are dropped. Any failure of a library is a ValueError.

    `expected_bytes` is the size of the voxels that it will decode. Import libraries beforehand,
    or each child does so anew.
    """
    if not hasattr(os, "fork"):
        return read()
    seconds = _SECONDS + (path.stat().st_size + expected_bytes) // _BYTES_A_SECOND
    receiver, sender = os.pipe()
    with os.fdopen(receiver, "rb") as pipe:
        try:
            child = os.fork()
            if not child:
                _serve(read, sender, seconds)
        except OSError:  # There is no room for another process.
            return read()
        finally:
            os.close(sender)
        try:
            value, error = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            raise ValueError("its reader crashed, or would not end") from None
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if error is not None:
        raise error
    return value


def _serve(read: Callable[[], object], sender: int, seconds: int) -> NoReturn:
    try:
        answer: tuple[object, Exception | None]
        try:
            _confine(seconds)
            answer = read(), None
        except RegistrationError as error:
            answer = None, error
        except Exception as error:
            answer = None, ValueError(reason(error))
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
