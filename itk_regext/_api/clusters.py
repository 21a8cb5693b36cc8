"""A client of Dask: for a cluster of our own, or for one that the user started."""

from __future__ import annotations

import asyncio
import logging
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

import dask
import distributed

from itk_regext._errors import OptionError
from itk_regext._io.notices import notify

PATIENCE_SECONDS = 10
_CONNECT_SECONDS = 3
_LOOPBACK = "127.0.0.1"


@contextmanager
def local(workers: int) -> Iterator[distributed.Client]:
    """A process for each worker, so that a crash takes only one task with it."""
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
            # Dask can only spill results, and ours are tiny. Each task checks its own need.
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
    client = distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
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


def tell_if_no_workers(client: distributed.Client) -> bool:
    """Jobs may wait in a cluster's queue for hours, so this is no error."""
    with suppress(Exception):
        if not client.nthreads():
            notify("The scheduler has no workers. Waiting for one: start it with `dask worker`.")
            return True
    return False
