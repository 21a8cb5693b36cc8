"""Registering frames on all threads, with the same answer for any number of them."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from itk_regext._engine.linear.frames import Fit, Tracker
from itk_regext._engine.linear.reference import CLEAR_AGREEMENT
from itk_regext._errors import InputError
from itk_regext._foundation.masks import sealed
from itk_regext._foundation.volume import Volume
from itk_regext._io import volumes
from itk_regext._io.scan import Scan
from itk_regext._native import kernels
from itk_regext._studies.series.frames import Frames

A = TypeVar("A")
T = TypeVar("T")

# Each frame of a run may start from the pose of the one before.
_RUN = 8
_PROBES = 5
# A frame that keeps less of the usual agreement than this gets a search of every pose.
_SUSPECT = 0.6
# More frames at once would only wait for Python's lock.
_MOST_AT_ONCE = 4


def on_threads(work: Callable[[A], T], items: Sequence[A]) -> Generator[T, None, None]:
    """The answers in order. Closing it drops what has not begun."""
    workers = min(kernels.threads, _MOST_AT_ONCE, len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    threads, context = kernels.threads // workers, contextvars.copy_context()
    instruction_set = kernels.instruction_set

    def one(item: A) -> T:
        with kernels.using(threads=threads, instruction_set=instruction_set):
            return context.copy().run(work, item)

    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(one, items)
    finally:
        pool.shutdown(cancel_futures=True)


def spread_over(count: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def volume_of(frame: Scan) -> Volume | None:
    """None for a frame that shows nothing."""
    values = frame.voxels
    low, high = (each.reduce(values, axis=None) for each in (np.fmin, np.fmax))
    return sealed(volumes.to_volume(frame)) if low < high else None


def usable(frames: Frames, most: int) -> dict[int, Volume]:
    """Up to so many frames that show something, spread over the series."""
    found = {n: each for n in spread_over(len(frames), most) if (each := volume_of(frames[n]))}
    for number in () if found else range(len(frames)):
        if volume := volume_of(frames[number]):
            return {number: volume}
    if not found:
        raise InputError("Every frame of the series is constant. Check that it is the right image.")
    return found


def fits(
    frames: Frames, numbers: Sequence[int], reference: Volume, motion: str
) -> Generator[Fit | None, None, None]:
    """For each of those frames, or None if it shows nothing."""
    probes = usable(frames, _PROBES)
    tracker = Tracker(reference, next(iter(probes.values())), motion)
    known: dict[int, Fit] = {}
    for number, volume in probes.items():
        known[number] = tracker.fit(volume, [fit.pose for fit in known.values()], CLEAR_AGREEMENT)
    del probes
    expected = _SUSPECT * float(np.median([fit.agreement for fit in known.values()]))

    def one_run(run: Sequence[int]) -> list[Fit | None]:
        found: list[Fit | None] = []
        last = known[min(known, key=lambda number: abs(number - run[0]))]
        for number in run:
            fit = known.get(number)
            if fit is None and (volume := volume_of(frames[number])):
                fit = tracker.fit(volume, [last.pose], expected)
            found.append(fit)
            last = fit or last
        return found

    for run in on_threads(one_run, [numbers[n : n + _RUN] for n in range(0, len(numbers), _RUN)]):
        yield from run
