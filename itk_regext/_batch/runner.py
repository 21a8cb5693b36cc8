"""`register_batch`: check, skip what is done, run the rest, and sum up."""

from __future__ import annotations

import hashlib
import json
import numbers
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from itk_regext._api import record, registration
from itk_regext._api.large.workers import Cluster
from itk_regext._api.starting import STARTS
from itk_regext._batch import summary
from itk_regext._batch.pairs import Pair, read_pairs
from itk_regext._batch.task import PairOutcome, Task, signature
from itk_regext._engine.plan import Plan
from itk_regext._errors import OptionError, RegistrationError
from itk_regext._io import guidance, images, limits
from itk_regext._io.foreign import split_prefix
from itk_regext._io.paths import PathLike, expanded
from itk_regext._native import available_cores
from itk_regext._options import find_method
from itk_regext._options.auto import AUTO, meant_method
from itk_regext.measures import Measure

_IDLE_WORKER_BYTES = 300e6


def register_batch(
    pairs: PathLike | Iterable[Mapping[str, Any]],
    folder: PathLike,
    /,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    measure: str | Measure | None = None,
    preset: str = "default",
    initial: Any = "affine",
    axes: str | None = None,
    fill: float | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[PairOutcome, int, int], object] | None = None,
    **options: Any,
) -> list[PairOutcome]:
    """Register every pair of a list, on this machine or on a Dask cluster.

    Each pair gets a folder in `folder`, beside summary.csv and summary.html. An error in one pair
    does not stop the others: its outcome says why. A later call does only the pairs that ended in
    an error, or whose files or options have changed.

    Args:
        pairs: A CSV file, or a dictionary for each row. A row has the paths `fixed` and `moving`,
            and optionally `name`, `method`, `fixed_mask`, `moving_mask`, `rigid_mask`, `axes` and
            `fill`. The columns `fixed_labels` and `fixed_landmarks` score the result, while
            `fixed_guide_labels`, `fixed_guide_landmarks` and `fixed_channel_1` guide it. Each of
            those needs its partner, such as `moving_labels`. In a file, relative paths start at
            the file's folder.
        folder: Where the results go.
        workers: Pairs at a time on this machine. By default, what the cores and memory allow.
        scheduler: The address of a Dask scheduler to use instead. Its workers must see the files
            under the same paths.
        method, measure, preset, initial, axes, fill: As for `register`, but `initial` is a name
            or a path. A row's own cell comes first.
        threads: For each pair. By default, a worker's share of the cores, or 1 on a scheduler.
        overwrite: Do finished pairs again, and replace files that no batch wrote.
        progress: Called as each pair ends, with its outcome, the number ended and the total.
        **options: The method's own, as for `register`.

    Returns:
        A `PairOutcome` for each row, in the list's order.

    Raises:
        RegistrationError: If the list, the folder or the shared settings cannot be used.

    Example:
        >>> rows = [{"name": "first", "fixed": "fixed.nii.gz", "moving": "moving.nii.gz"}]
        >>> for outcome in rx.register_batch(rows, "study"):
        ...     print(outcome.name, outcome.verdict or outcome.error)
        first good
    """
    registration.check_arguments(initial, threads, progress)
    _check_cluster(workers, scheduler)
    guidance.check_axes(axes)
    if fill is not None and not isinstance(fill, numbers.Real):
        raise OptionError(f"fill must be a number, not {fill!r}.")
    shared = {"measure": measure, "preset": preset, "initial": _findable(initial), **options}
    defaults = {"axes": axes, "fill": None if fill is None else float(fill)}
    defaults = {name: value for name, value in defaults.items() if value is not None}
    rows = [replace(row, values=defaults | row.values) for row in read_pairs(pairs)]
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
    Cluster(workers, scheduler)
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
    if initial in STARTS:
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
        method = meant_method(method, measure, preset, options)
        starts = initial if isinstance(initial, list) else [initial]
        resolved = {
            "version": self._version,
            "method": method,
            "measure": plan.measure_name,
            "initial": [s if s in STARTS else self._file(s) for s in starts],
            "options": asdict(plan.options),
        }
        if method == AUTO.name:
            resolved["preset"] = preset  # It bears on whichever method is chosen.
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
        recipe |= {name: repr(value) for name, value in row.values.items()}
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
    from itk_regext._api import clusters
    from itk_regext._batch import cluster

    if scheduler is None:
        workers = min(workers or _workers_that_fit(tasks, threads or 1), len(tasks))
        threads = threads or max(1, available_cores() // workers)
        connection = clusters.local(workers)
    else:
        connection = clusters.remote(scheduler)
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
