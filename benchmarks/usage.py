"""Time and peak memory of a piece of work."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def _status(key: str) -> float:
    """Bytes, from Linux's account of this process. Not a number on other systems."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return 1024.0 * int(status.read_text().partition(f"{key}:")[2].split()[0])


def resident_bytes() -> float:
    return _status("VmRSS")


def peak_bytes() -> float:
    return _status("VmHWM")


@contextmanager
def stopwatch(row: dict[str, Any]) -> Iterator[None]:
    """Put the block's `seconds`, and its `cpu` seconds over all threads, into `row`."""
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    row.update(seconds=time.perf_counter() - wall, cpu=time.process_time() - cpu)


def fastest(
    runs: Mapping[T, Callable[[], dict[str, Any]]], repeats: int
) -> dict[T, dict[str, Any]]:
    """Each run's row of the fewest `seconds`. They take turns, as a machine's speed wanders."""
    turns = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: min((turn[name] for turn in turns), key=itemgetter("seconds")) for name in runs}


def in_new_process(work: Callable[..., T], *arguments: Any) -> T:
    """So that no run inherits the memory, caches or threads of the one before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
