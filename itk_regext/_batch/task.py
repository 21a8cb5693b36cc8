"""One pair: the work that a worker does, and the stamp that lets a later run skip it."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from itk_regext._api import record, storage
from itk_regext._api.registration import register
from itk_regext._batch import columns
from itk_regext._batch.pairs import Pair
from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Grid
from itk_regext._io import guidance, images, output
from itk_regext._io.paths import split_choice

_STAMP, _SCORES = "batch.json", "scores.csv"
_FORMAT = 1


@dataclass(frozen=True)
class PairOutcome:
    """How one row of a cohort's list went. `load(outcome.folder)` gives its `Result`.

    Attributes:
        name: The row's name, or one made from the names of its images.
        folder: Where its result is saved.
        status: "registered"; "kept" if an earlier run had the same inputs and options; or "failed"
            if an error left the row without a result.
        error: The cause, if the status is "failed".
        dice: The mean over the labels that both images have, if the row has labels to score by.
        match, overlap, folded_voxels, sdlogj: As in `Quality`.
        seconds: The time that the pair took, with reading and writing.
        warnings: The reasons for a verdict other than "good".
        notes: What was assumed or repaired in the input.
        verdict: As `Result.verdict`. It is None if there is no result.
        landmark_error: The mean distance between partners, if the row has landmarks to score by.
    """

    name: str
    folder: Path
    status: Literal["registered", "kept", "failed"]
    error: str | None = None
    dice: float | None = None
    match: float | None = None
    overlap: float | None = None
    folded_voxels: int | None = None
    sdlogj: float | None = None
    seconds: float | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    verdict: str | None = None
    landmark_error: float | None = None


@dataclass(frozen=True)
class Task:
    """Paths and settings: all that passes through the scheduler."""

    pair: Pair
    folder: Path
    settings: dict[str, Any]
    """Keywords for `register`."""
    recipe: dict[str, Any]
    """Everything that the result depends on, as plain data."""
    overwrite: bool

    def failed(self, cause: str) -> PairOutcome:
        return PairOutcome(self.pair.name, self.folder, "failed", cause)

    def kept(self) -> PairOutcome | None:
        """The earlier outcome, if its recipe is ours and its files are as it left them."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            stamp = json.loads((self.folder / _STAMP).read_bytes())
            now = {"format": _FORMAT, "recipe": self.recipe, "outputs": self._outputs()}
            if not self.overwrite and all(stamp[key] == value for key, value in now.items()):
                figures = stamp["outcome"]
                # A stamp of release 0.1.0 has no verdict.
                figures.setdefault("verdict", "doubtful" if figures["warnings"] else "good")
                return PairOutcome(self.pair.name, self.folder, "kept", **figures)
        return None

    def run(self, threads: int, progress: Callable[[Any], object]) -> PairOutcome:
        began = time.perf_counter()
        cells = self.pair.files | self.pair.values
        own, truth = columns.for_register(cells), columns.for_evaluate(cells)
        if "labels" in own and "labels" in self.settings:
            raise OptionError(
                "The row's guide labels cannot go with the option labels of graph-cut. Give one."
            )
        is_ours = self.overwrite or (self.folder / _STAMP).exists()
        storage.check_output(self.folder, overwrite=is_ours)
        output.check_file(self.folder / _SCORES, overwrite=is_ours)
        _check_truth(truth, own["fixed"], own["moving"])

        result = register(**(self.settings | own), threads=threads, progress=progress)
        scores = result.evaluate(**truth) if truth else None
        # Claim the folder first, so that a run that is killed while it saves can be done again.
        if not is_ours:
            self._stamp()
        result.save(self.folder, overwrite=True)
        if scores:
            scores.save(self.folder / _SCORES, overwrite=True)
        else:
            (self.folder / _SCORES).unlink(missing_ok=True)

        quality = asdict(result.quality)
        figures = {
            "verdict": result.verdict,
            "dice": scores.mean_dice if scores and scores.labels else None,
            "landmark_error": scores.mean_landmark_error if scores and scores.landmarks else None,
            **{name: quality[name] for name in ("match", "overlap", "folded_voxels", "sdlogj")},
            "seconds": time.perf_counter() - began,
            "warnings": result.warnings,
            "notes": result.notes,
        }
        self._stamp(recipe=self.recipe, outputs=self._outputs(), outcome=figures)
        return replace(PairOutcome(self.pair.name, self.folder, "registered"), **figures)

    def _outputs(self) -> list[Any]:
        return [signature(self.folder / name) for name in (*record.FILES, _SCORES)]

    def _stamp(self, **content: Any) -> None:
        """Written in place: a stamp that is cut short only has the pair done again."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / _STAMP).write_text(json.dumps({"format": _FORMAT, **content}), "utf-8")


def _check_truth(truth: dict[str, Any], fixed: str, moving: str) -> None:
    """So that a fault in what scores the result shows before the work, and not after it."""
    for path in truth.get("labels", ()):
        images.open_image(path)
    if "landmarks" in truth:
        grids = (Grid.unit(images.open_image(each).single().shape) for each in (fixed, moving))
        guidance.paired_landmarks(truth["landmarks"], next(grids), next(grids), voxels=False)


def signature(text: str | Path) -> list[list[Any]]:
    """The name, size and time of each file behind a path: enough to see that one has changed."""
    path = split_choice(text)[0]
    found = []
    with suppress(OSError, ValueError):
        for file in sorted(path.rglob("*")) if path.is_dir() else _with_voxel_files(path):
            if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises without permission)
                status = file.stat()
                found.append([file.name, status.st_size, status.st_mtime_ns])
    return found


def _with_voxel_files(path: Path) -> list[Path]:
    """A detached header stays the same when the voxels beside it change."""
    if not {".mhd", ".nhdr", ".hdr", ".img"} & {suffix.lower() for suffix in path.suffixes}:
        return [path]
    stem = path.name.partition(".")[0]
    named = path.read_text("latin-1") if path.suffix.lower() in (".mhd", ".nhdr") else ""
    beside = (file for file in path.parent.iterdir() if file.name.partition(".")[0] == stem)
    lines = (line.replace("=", ":").partition(":") for line in named.splitlines())
    voxels = (
        value.strip() for key, _, value in lines if "datafile" in key.lower().replace(" ", "")
    )
    return sorted({*beside, *(path.parent / name for name in voxels)})
