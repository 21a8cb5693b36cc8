"""Where a study's registrations run, and where they are kept until it is finished."""

from __future__ import annotations

import hashlib
import pickle
import shutil
import tempfile
import uuid
import warnings
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from itk_regext._api import record
from itk_regext._errors import (
    InputError,
    OptionError,
    RegistrationError,
    RegistrationWarning,
    TooLargeError,
)
from itk_regext._io import output
from itk_regext._io.paths import PathLike
from itk_regext._native import available_cores, kernels
from itk_regext._options.base import Option
from itk_regext._studies import folder as saving
from itk_regext._studies import keywords, members
from itk_regext._studies.jobs import Job, Outcome
from itk_regext._studies.progress import Stage

WORK = "regext-work"
_WORKERS = Option("workers", 1, "", 1, 1024)


class Scratch:
    """A temporary folder, which lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="regext-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def fingerprint(settings: dict[str, Any]) -> list[Any]:
    """Of keywords for `register`. A measure of the user's own counts with all that it holds."""
    measure = settings.get("measure")
    try:
        state = hashlib.sha256(pickle.dumps(measure, 4)).hexdigest()
    except (pickle.PicklingError, AttributeError, TypeError):
        state = uuid.uuid4().hex  # No later run can know that it has the same one.
    return [record.versions()["itk-regext"], keywords.plain(settings), state]


class Workshop(ExitStack):
    """Dask starts only once a job needs it, and stops with the `with` block."""

    def __init__(
        self, folder: PathLike | None, workers: Any, scheduler: Any, threads: int | None
    ) -> None:
        super().__init__()
        _check(folder, workers, scheduler)
        self.scratch = Scratch() if folder is None else None
        self.folder = output.check_folder(self.scratch.path if self.scratch else folder or "", [])
        self.folder = self.folder.absolute()
        self.work = self.folder / WORK
        self._workers, self._scheduler, self._threads = workers, scheduler, threads
        self._client: Any = None
        self.had_errors = False

    def earlier(self, kind: str, recipe: str, call: dict[str, Any]) -> str | None:
        """What the folder holds: this study "finished", or one that was "incomplete" by a fault.

        Calling again with the same paths and settings may replace an incomplete one.
        """
        with suppress(InputError), saving.reading(self.folder, kind) as saved:
            content = saved.content
            if content["recipe"] == recipe:
                return "finished" if content["is_complete"] else "incomplete"
            settings = {**content["settings"], "threads": call["settings"]["threads"]}
            is_same_call = (content["inputs"], settings) == (call["inputs"], call["settings"])
            if is_same_call and content["has_faults"] and "'object'" not in repr(call["inputs"]):
                return "incomplete"
        return None

    def job(
        self,
        fixed: tuple[str, str],
        moving: tuple[str, str],
        settings: dict[str, Any],
        inputs: dict[str, Any] | None = None,
    ) -> Job:
        """Each image is its digest and its path."""
        key = members.digest(fixed[0], moving[0], fingerprint(settings), bool(inputs))
        return Job(self.work / key, fixed[1], moving[1], settings, inputs)

    def run(self, jobs: Sequence[Job], stage: Stage) -> list[Outcome]:
        """In the order of `jobs`."""
        outcomes, waiting = {}, []
        for job in {job.folder: job for job in jobs}.values():
            if kept := job.kept():
                outcomes[job.folder] = kept
                stage.step(kept=True)
            else:
                waiting.append(job)
        is_here = self._workers is None and self._scheduler is None
        for outcome in (self._here if is_here else self._on_dask)(waiting) if waiting else ():
            outcomes[outcome.folder] = outcome
            self.had_errors |= bool(outcome.error)
            stage.step()
        for _ in range(len(jobs) - len(outcomes)):
            stage.step(kept=True)
        return [outcomes[job.folder] for job in jobs]

    def tidy(self) -> None:
        """The registrations stay if one had an error, so that a later run repeats only that one."""
        if self.scratch or not self.had_errors:
            shutil.rmtree(self.work, ignore_errors=True)

    def _here(self, jobs: list[Job]) -> Iterator[Outcome]:
        for job in jobs:
            with warnings.catch_warnings():
                # What reading an image has to say was said when it was first read.
                warnings.simplefilter("ignore", RegistrationWarning)
                try:
                    outcome = job.run(kernels.threads, None)
                except (InputError, TooLargeError) as error:
                    outcome = job.failed(str(error))
                except (ArithmeticError, LinAlgError) as error:
                    outcome = job.failed(f"{type(error).__name__}: {error}")
            yield outcome

    def _on_dask(self, jobs: list[Any]) -> Iterator[Any]:
        from itk_regext._api import clusters
        from itk_regext._batch import cluster

        if self._client is None:
            here = self._scheduler is None
            connection = clusters.local(self._workers) if here else clusters.remote(self._scheduler)
            self._client = self.enter_context(connection)
        share = max(1, available_cores() // self._workers) if self._workers else 1
        for outcome in cluster.run(self._client, jobs, self._threads or share):
            if outcome.error == cluster._LOST:
                raise RegistrationError(
                    "The scheduler was lost. Run this again: what was finished is kept."
                )
            yield outcome


def _check(folder: PathLike | None, workers: Any, scheduler: Any) -> None:
    if workers is not None and scheduler is not None:
        raise OptionError("Give workers or a scheduler, not both: a scheduler has its own workers.")
    if workers is not None:
        _WORKERS.checked(workers)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler):
        raise OptionError(f"scheduler must be an address, not {scheduler!r}.")
    if scheduler is not None and folder is None:
        raise OptionError("A scheduler's workers need a folder that they all see. Give folder.")
    if (workers or scheduler) and not find_spec("distributed"):
        raise RegistrationError("Workers need Dask. Install it: pip install distributed")
