"""Who does the blocks: this process, a Dask cluster of our own, or the user's."""

from __future__ import annotations

import multiprocessing
import queue
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

from itk_regext._api.large.workspace import Workspace, cannot_write
from itk_regext._errors import InputError, OptionError, RegistrationError, RegistrationWarning
from itk_regext._native import kernels
from itk_regext._options.base import Option

K = TypeVar("K")
Job = Callable[[], Any]

_IDLE_WORKER_BYTES = 200e6
_ATTEMPTS = 3
_WORKERS = Option("workers", 1, "", 1, 1024)
_AGAIN = "Run it again: it goes on where it stopped."


@dataclass(frozen=True)
class Cluster:
    """The arguments that say where to work."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise OptionError(
                "Give workers or a scheduler, not both: a scheduler has its own workers."
            )
        if self.workers is not None:
            _WORKERS.checked(self.workers)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise OptionError(f"scheduler must be an address, not {self.scheduler!r}.")


class Pool(ExitStack):
    """Runs jobs, and tries again those whose worker dies. Its workers end with its block."""

    def __init__(self, cluster: Cluster, workspace: Workspace, room: float, job_bytes: float):
        super().__init__()
        self._cluster, self._workspace = cluster, workspace
        fitting = int(room // (job_bytes + _IDLE_WORKER_BYTES))
        self._workers = cluster.workers or max(1, min(kernels.threads, fitting))
        has_dask, is_asked = bool(find_spec("distributed")), cluster != Cluster()
        if is_asked and not has_dask:
            raise RegistrationError("Workers need Dask. Install it: pip install distributed")
        # A worker of a batch may not start processes.
        may_start = has_dask and not multiprocessing.current_process().daemon
        self._is_alone = not cluster.scheduler and not (self._workers > 1 and may_start)
        self._threads = 1 if cluster.scheduler else max(1, kernels.threads // self._workers)
        self._client: Any = None

    def connect(self) -> None:
        if self._is_alone or self._client:
            return
        from itk_regext._api import clusters

        address = self._cluster.scheduler
        self._client = self.enter_context(
            clusters.remote(address) if address else clusters.local(self._workers)
        )

    def once(
        self, step: str, jobs: Iterable[Job], ended: Callable[[Any], object] = lambda _: None
    ) -> list[Any]:
        """What each job returned, as JSON: now, or in an earlier run. `ended` sees each one."""
        names, done = [], self._workspace

        def left() -> Iterator[tuple[str, Job]]:
            for number, job in enumerate(jobs):
                names.append(name := f"{step} {number}")
                if name in done:
                    ended(done[name])
                else:
                    yield name, job

        for name, answer in self.each(left()):
            done.record(name, answer)
            ended(answer)
        return [done[name] for name in names]

    def each(self, jobs: Iterable[tuple[K, Job]]) -> Iterator[tuple[K, Any]]:
        """Each job's key and answer, as it ends. Only a few are under way at a time."""
        folder = self._workspace.folder
        if self._is_alone:
            return ((key, _Task(job, kernels.threads, folder)()) for key, job in jobs)
        return self._on_dask((key, _Task(job, self._threads, folder)) for key, job in jobs)

    def _on_dask(self, tasks: Iterator[tuple[K, _Task]]) -> Iterator[tuple[K, Any]]:
        import distributed

        from itk_regext._api import clusters

        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[str, tuple[Any, K, _Task, int]] = {}

        def submit(key: K, task: _Task, attempt: int) -> None:
            self.connect()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(task, pure=False)
            running[future.key] = future, key, task, attempt
            future.add_done_callback(ended.put)

        window, counted, has_told = 2, time.monotonic() - 2, False
        while True:
            try:
                while len(running) < window and (waiting := next(tasks, None)):
                    submit(*waiting, 1)
                if not running:
                    return
                if time.monotonic() - counted > 2:
                    # Workers of a cluster come and go.
                    cores, counted = sum(self._client.nthreads().values()), time.monotonic()
                    window = 2 * cores + 2
                    if not (cores or has_told) and self._cluster.scheduler:
                        has_told = clusters.tell_if_no_workers(self._client)
                    continue
                future, key, task, attempt = running.pop(ended.get(timeout=2).key)
                answer = future.result()
            except queue.Empty:
                continue
            except distributed.KilledWorker:
                if attempt == _ATTEMPTS:
                    raise RegistrationError(
                        "The worker of one block died each time that it was tried: it crashed, or "
                        f"ran out of memory. Set REGEXT_MEMORY_GB to what a worker has. {_AGAIN}"
                    ) from None
                submit(key, task, attempt + 1)
                continue
            except BaseException as error:
                is_lost = self._client and self._client.status != "running"
                if isinstance(error, distributed.CancelledError | OSError) or (
                    is_lost and isinstance(error, Exception)
                ):
                    raise RegistrationError(f"The scheduler was lost. {_AGAIN}") from None
                raise
            # Or else the scheduler would compute it again when the worker that holds it dies.
            future.release()
            yield key, answer


@dataclass(frozen=True, eq=False)
class _Task:
    job: Job
    threads: int
    folder: Path

    def __call__(self) -> Any:
        if not self.folder.is_dir():
            raise InputError(
                f"A worker cannot see {self.folder}. The images, the output and work_dir must lie "
                "on a disk that all workers share, under the same paths."
            )
        with kernels.using(threads=self.threads), warnings.catch_warnings():
            # What is worth telling was told of the whole image.
            warnings.simplefilter("ignore", RegistrationWarning)
            try:
                return self.job()
            except OSError as error:
                raise cannot_write(self.folder, error) from None
