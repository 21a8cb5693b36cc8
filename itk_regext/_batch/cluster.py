"""Running tasks on Dask: on a cluster of our own, or on one that the user started."""

from __future__ import annotations

import asyncio
import logging
import queue
import sys
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

import dask
import distributed

from itk_regext._batch.task import PairOutcome, Task
from itk_regext._errors import OptionError, RegistrationError, RegistrationWarning
from itk_regext._io.notices import notify

_CONNECT_SECONDS = 3
_PATIENCE_SECONDS = 10
_LOOPBACK = "127.0.0.1"
_LOST = "The scheduler was lost before this pair ended. Run the batch again."


@contextmanager
def local(workers: int) -> Iterator[distributed.Client]:
    """A process for each worker, so that a crash takes only one pair with it."""
    settings = {
        "distributed.scheduler.allowed-failures": 1,
        # Dask would have malloc return every block at once, to be faulted in again at the next use.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        # Dask's sampling profiler would take turns with the solver's Python.
        "distributed.worker.profile.enabled": False,
    }
    with (
        dask.config.set(settings),
        _script_hidden_from_workers(),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            # Dask can only spill results, and ours are tiny. Each pair checks its own need.
            memory_limit=0,
            # Ctrl-C reaches every process of the terminal. It is for us to close the workers.
            preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def _script_hidden_from_workers() -> Iterator[None]:
    """Keep each new worker from running the user's script again, batch and all.

    Python's multiprocessing does that, unless the main module is a package's `__main__`.
    """
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def remote(address: str) -> Iterator[distributed.Client]:
    try:
        # A Client that fails to connect is slow to close, and noisy. In a thread, as a notebook's
        # own one runs an event loop already.
        with ThreadPoolExecutor(1) as pool:
            answer = pool.submit(
                asyncio.run, asyncio.wait_for(_identity(address), _CONNECT_SECONDS)
            )
            is_scheduler = answer.result()["type"] == "Scheduler"
    except Exception:
        is_scheduler = False
    if not is_scheduler:
        raise OptionError(
            f"No Dask scheduler answers at {address}. Check the address, such as tcp://host:8786, "
            "and that `dask scheduler` runs there."
        )
    client = distributed.Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    try:
        yield client
    finally:
        # Closing after the scheduler was lost logs a long traceback, of what we have told already.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        client.close()
        log.disabled = was_disabled


async def _identity(address: str) -> dict[str, Any]:
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as peer:
        return await peer.identity()


def run(client: distributed.Client, tasks: Sequence[Task], threads: int) -> Iterator[PairOutcome]:
    """Each task's outcome, as it ends."""
    suspects = []
    for task, future in _as_they_end(client, tasks, threads):
        if future.status == "error" and isinstance(future.exception(), distributed.KilledWorker):
            suspects.append(task)
        else:
            yield _outcome(task, future)
    # Dask blames every task that a dead worker held, even one that had not begun. Alone, each
    # shows whether it was the cause, and has the machine's memory to itself.
    for suspect in suspects:
        if client.status != "running":
            yield suspect.failed(_LOST)
            continue
        for task, future in _as_they_end(client, [suspect], threads):
            yield _outcome(task, future)


def _on_worker(task: Task, threads: int) -> PairOutcome:
    worker = distributed.get_worker()

    def leave_if_closing(_: object) -> None:
        if worker.status in (distributed.Status.closing, distributed.Status.closed):
            raise distributed.Reschedule

    # They come back in the outcome. A worker's log is no place for them.
    warnings.simplefilter("ignore", RegistrationWarning)
    try:
        return task.run(threads, leave_if_closing)
    except distributed.Reschedule:
        raise
    except RegistrationError as error:
        return task.failed(str(error))
    except Exception as error:
        return task.failed(f"{type(error).__name__}: {error}")


def _as_they_end(
    client: distributed.Client, tasks: Sequence[Task], threads: int
) -> Iterator[tuple[Task, distributed.Future]]:
    ended: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    run_id = uuid.uuid4().hex
    waiting = {f"register-{run_id}-{number}": task for number, task in enumerate(tasks)}
    futures = {
        future.key: future
        for future in client.map(_on_worker, list(tasks), key=list(waiting), threads=threads)
    }
    for future in futures.values():
        future.add_done_callback(ended.put)
    last_news, has_told = time.monotonic(), False
    while waiting:
        try:
            key = str(ended.get(timeout=1).key)
        except queue.Empty:
            if not has_told and time.monotonic() - last_news > _PATIENCE_SECONDS:
                last_news, has_told = time.monotonic(), _tell_if_no_workers(client)
            continue
        future = futures.pop(key)
        yield waiting.pop(key), future
        # Or else the scheduler would compute it again when the worker that holds it dies.
        future.release()


def _tell_if_no_workers(client: distributed.Client) -> bool:
    """Jobs may wait in a cluster's queue for hours, so this is no error."""
    with suppress(Exception):
        if not client.nthreads():
            notify("The scheduler has no workers. Waiting for one: start it with `dask worker`.")
            return True
    return False


def _outcome(task: Task, future: distributed.Future) -> PairOutcome:
    try:
        return future.result()
    except distributed.KilledWorker:
        return task.failed(
            "Its worker died each time that it was tried: it crashed, or ran out of memory. "
            "Run this pair with `regext register` to see which."
        )
    except Exception as error:
        if future.status != "error":
            return task.failed(_LOST)
        return task.failed(f"The worker could not run it. {type(error).__name__}: {error}")
