"""A second Python that runs readers for this one, on systems that cannot fork safely.

It takes a second to start, so it is kept for the next file. One that has failed is not.
"""

from __future__ import annotations

import atexit
import ctypes
import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_READY = b"regext's reader is ready\n"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as it; it.serve()"

_idle: list[ReaderProcess] = []


class ReaderProcess:
    def __init__(self) -> None:
        # Where Python is embedded, its executable may be the whole application.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise OSError("there is no Python to start")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *(str(Path(each).absolute()) for each in sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Either keeps the terminal's Ctrl-C from it.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        if not any(line.endswith(_READY) for line in self._answers):
            self.close()
            raise OSError("the reader's process did not start")

    @classmethod
    def take(cls) -> ReaderProcess:
        """One that no other thread is using. `OSError` if none can be started."""
        with suppress(IndexError):
            while (found := _idle.pop())._process.poll() is not None:
                found.close()
            return found
        return cls()

    def call(self, function: Callable[[], tuple[Any, Any]], seconds: float) -> tuple[Any, Any]:
        """The function's value and error. `EOFError` if it crashes, or takes too long."""
        is_sound = False
        try:
            self._requests.write(pickle.dumps((function, seconds, Path.cwd())))
            self._requests.flush()
            value, error = pickle.load(self._answers)
            is_sound = error is None
            return value, error
        finally:
            if is_sound:
                _idle.append(self)
            else:
                self.close()

    def close(self) -> None:
        self._process.kill()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()
        self._process.wait()


@atexit.register
def _close_all() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def serve() -> None:
    """Answer requests until the parent ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform == "win32":
        no_dialog_on_a_crash = 0x8003
        ctypes.windll.kernel32.SetErrorMode(no_dialog_on_a_crash)
    answers.write(_READY)
    while True:
        # Windows would not let anyone remove the folder that we wait in.
        os.chdir(sys.prefix)
        answers.flush()
        try:
            function, seconds, folder = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        os.chdir(folder)
        # This watchdog is a thread in C, so it works while a reader holds the GIL.
        faulthandler.dump_traceback_later(seconds, exit=True)
        answer = function()
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, answers, protocol=5)
        del function, answer
