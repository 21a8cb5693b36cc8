"""Running a cohort's tasks on Dask."""

from __future__ import annotations

import queue
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence

import distributed

from itk_regext._api.clusters import PATIENCE_SECONDS, tell_if_no_workers
from itk_regext._batch.task import PairOutcome, Task
from itk_regext._errors import RegistrationError, RegistrationWarning

_LOST = "The scheduler was lost before this pair ended. Run the batch again."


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
            if not has_told and time.monotonic() - last_news > PATIENCE_SECONDS:
                last_news, has_told = time.monotonic(), tell_if_no_workers(client)
            continue
        future = futures.pop(key)
        yield waiting.pop(key), future
        # Or else the scheduler would compute it again when the worker that holds it dies.
        future.release()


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
