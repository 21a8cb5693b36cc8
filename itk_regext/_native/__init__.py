"""The compiled kernels, at the best instruction set that this processor runs."""

import importlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from itk_regext._native.signatures import Signatures
else:
    Signatures = object

# In a checkout, Python finds the sources before the installed package, which has the binaries.
if not importlib.util.find_spec(".cpu", __name__):
    __path__ = [*__path__, *(str(Path(entry, *__name__.split("."))) for entry in sys.path)]


@cache
def instruction_sets() -> tuple[str, ...]:
    """The kernel modules that were built and that run here, best first."""
    if not importlib.util.find_spec(".cpu", __name__):
        raise ImportError("The kernels of itk_regext are not built. In its folder: pip install .")
    runnable = importlib.import_module(".cpu", __name__).instruction_sets
    return tuple(name for name in runnable if importlib.util.find_spec(f".{name}", __name__))


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    cores = os.cpu_count() or 1
    # Windows gives the affinity as one word, which cannot describe more cores than it has bits.
    if sys.platform == "win32" and cores <= 64:
        import ctypes

        this_process, own, of_system = ctypes.c_void_p(-1), ctypes.c_size_t(), ctypes.c_size_t()
        ctypes.windll.kernel32.GetProcessAffinityMask(
            this_process, ctypes.byref(own), ctypes.byref(of_system)
        )
        return own.value.bit_count() or cores
    return cores


class _Kernels(threading.local, Signatures):
    """The functions of `wrapping/kernels`, under the calling thread's settings."""

    def __init__(self) -> None:
        self.threads = available_cores()
        self.instruction_set: str | None = None

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            module = _load(self.instruction_set or instruction_sets()[0])
            module.set_thread_count(self.threads)
            return getattr(module, name)

    @contextmanager
    def using(
        self, *, threads: int | None = None, instruction_set: str | None = None
    ) -> Iterator[None]:
        """Change the settings for a block. None keeps a setting as it is."""
        before = self.threads, self.instruction_set
        self.threads = threads or self.threads
        self.instruction_set = instruction_set or self.instruction_set
        try:
            yield
        finally:
            self.threads, self.instruction_set = before


@cache
def _load(instruction_set: str) -> Any:
    return importlib.import_module(f".{instruction_set}", __name__)


kernels = _Kernels()
