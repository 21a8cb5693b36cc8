"""`register_batch`: check, skip what is done, run the rest, and sum up."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import asdict
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from itk_regext._api import record, registration
from itk_regext._batch import summary
from itk_regext._batch.pairs import Pair, read_pairs
from itk_regext._batch.task import PairOutcome, Task, signature
from itk_regext._engine.plan import Plan
from itk_regext._errors import OptionError, RegistrationError
from itk_regext._io import images, limits
from itk_regext._io.foreign import split_prefix
from itk_regext._io.paths import PathLike, expanded
from itk_regext._native import available_cores
from itk_regext._options import find_method
from itk_regext._options.base import Option
from itk_regext.measures import Measure

_IDLE_WORKER_BYTES = 300e6
_WORKERS = Option("workers", 1, "", 1, 1024)


def register_batch(
    pairs: PathLike | Iterable[Mapping[str, Any]],
    folder: PathLike,
    /,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str = "dislocation",
    measure: str | Measure | None = None,
    preset: str = "default",
    initial: Any = "affine",
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[PairOutcome, int, int], object] | None = None,
    **options: Any,
) -> list[PairOutcome]:
    """Register every pair, each into a folder in `folder`, and write summary.csv and summary.html.

    A pair that fails does not stop the others: its outcome says why. A later call does only the
    pairs that failed, or whose files or options changed.

    Args:
        pairs: A CSV file, or a dictionary for each row, with the paths `fixed` and `moving`, and
            optionally `name`, `method`, `fixed_mask`, `moving_mask`, `fixed_labels` and
            `moving_labels`. In a file, relative paths start at its folder.
        workers: Pairs at a time on this machine. By default, what the cores and memory allow.
        scheduler: The address of a Dask scheduler to use instead. Its workers must see the files
            under the same paths.
        method, measure, preset, initial, **options: As for `register`, but `initial` is a name or
            a path. A row's own method comes first.
        threads: For each pair. By default, a worker's share of the cores, or 1 on a scheduler.
        overwrite: Do finished pairs again, and replace files that no batch wrote.
        progress: Called as each pair ends, with its outcome, the number ended and the total.

    Returns:
        An outcome for each row, in the list's order.
    """
    registration.check_arguments(initial, threads, progress)
    _check_cluster(workers, scheduler)
    shared = {"measure": measure, "preset": preset, "initial": _findable(initial), **options}
    rows = read_pairs(pairs)
    folder = expanded(folder).absolute()
    summary.check(folder, overwrite)
    planner = _Planner(folder, find_method(method).name, shared, overwrite)
    planner.require_any_plan(rows)

    outcomes: dict[str, PairOutcome] = {}
    with closing(_outcomes(planner, rows, workers, scheduler, threads)) as ending:
        for outcome in ending:
            outcomes[outcome.folder.name] = outcome
            if progress:
                progress(outcome, len(outcomes), len(rows))
    in_order = [outcomes[row.folder] for row in rows]
    summary.write(folder, rows, in_order)
    return in_order


def _check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise OptionError("Give workers or a scheduler, not both: a scheduler has its own workers.")
    if workers is not None:
        _WORKERS.checked(workers)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler):
        raise OptionError(f"scheduler must be an address, not {scheduler!r}.")
    if not find_spec("distributed"):
        raise RegistrationError("Batches need Dask. Install it: pip install distributed")


def _findable(initial: Any) -> Any:
    """The start as any worker can find it."""
    if isinstance(initial, list | tuple):
        return [_findable(each) for each in initial]
    if not isinstance(initial, str | os.PathLike):
        raise OptionError(
            "In a batch, initial must be a name or a path: the workers read the files."
        )
    if initial in registration.STARTS:
        return initial
    tool, path = split_prefix(initial)
    return f"{tool}:" * bool(tool) + str(expanded(path).absolute())


class _Planner:
    """Turns rows into tasks. What rows share is worked out once."""

    def __init__(self, folder: Path, method: str, shared: dict[str, Any], overwrite: bool) -> None:
        self._folder, self._method, self._shared = folder, method, shared
        self._overwrite = overwrite
        self._version = record.versions()["itk-regext"]
        self._resolved = cache(self._resolve)
        self._file = cache(lambda path: [path, _digest(signature(split_prefix(path)[1]))])

    def _resolve(self, method: str) -> dict[str, Any]:
        """The settings in full, so that spelling out a default changes nothing."""
        options = dict(self._shared)
        measure, preset, initial = (options.pop(key) for key in ("measure", "preset", "initial"))
        plan = Plan.make(method, measure, preset, options)
        starts = initial if isinstance(initial, list) else [initial]
        resolved = {
            "version": self._version,
            "method": method,
            "measure": plan.measure_name,
            "initial": [s if s in registration.STARTS else self._file(s) for s in starts],
            "options": asdict(plan.options),
        }
        if isinstance(measure, Measure):
            import cloudpickle

            resolved["measure"] = hashlib.sha256(cloudpickle.dumps(measure)).hexdigest()
        return json.loads(json.dumps(resolved))

    def require_any_plan(self, rows: list[Pair]) -> None:
        """Settings that suit no row are the caller's fault, not each row's."""
        errors = []
        for method in dict.fromkeys([self._method, *(row.method or self._method for row in rows)]):
            try:
                self._resolved(method)
            except OptionError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def task_or_outcome(self, row: Pair) -> Task | PairOutcome:
        """The work to do, or the outcome if none is needed or possible."""
        folder, method = self._folder / row.folder, row.method or self._method
        if row.fault:
            return PairOutcome(row.name, folder, "failed", row.fault)
        try:
            resolved = self._resolved(method)
        except OptionError as error:
            return PairOutcome(row.name, folder, "failed", str(error))
        recipe = resolved | {role: self._file(path) for role, path in row.files.items()}
        task = Task(row, folder, {"method": method, **self._shared}, recipe, self._overwrite)
        return task.kept() or task


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _outcomes(
    planner: _Planner,
    rows: list[Pair],
    workers: int | None,
    scheduler: str | None,
    threads: int | None,
) -> Generator[PairOutcome, None, None]:
    tasks = []
    for row in rows:
        if isinstance(planned := planner.task_or_outcome(row), Task):
            tasks.append(planned)
        else:
            yield planned
    if not tasks:
        return
    from itk_regext._batch import cluster

    if scheduler is None:
        workers = min(workers or _workers_that_fit(tasks, threads or 1), len(tasks))
        threads = threads or max(1, available_cores() // workers)
        connection = cluster.local(workers)
    else:
        connection = cluster.remote(scheduler)
    with connection as client:
        yield from cluster.run(client, tasks, threads or 1)


def _workers_that_fit(tasks: list[Task], threads: int) -> int:
    """Whole pairs share cores better than threads do, so as many as the memory holds."""
    need = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        headers = cache(images.open_image)
        for task in tasks:
            # A file that cannot be opened is its worker's to report.
            with suppress(Exception):
                sources = (headers(task.pair.files[role]) for role in ("fixed", "moving"))
                method = find_method(task.settings["method"])
                need = max(need, registration.memory_needed(method, *sources))
    by_memory = limits.available_memory() / (1.25 * need + _IDLE_WORKER_BYTES)
    return max(1, int(min(available_cores() // threads, by_memory)))
