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
from itk_regext._batch.pairs import Pair
from itk_regext._io import images, output
from itk_regext._io.paths import split_choice

_STAMP, _SCORES = "batch.json", "scores.csv"
_FORMAT = 1


@dataclass(frozen=True)
class PairOutcome:
    """How one row of the list went. `load(outcome.folder)` gives its `Result`."""

    name: str
    folder: Path
    status: Literal["registered", "kept", "failed"]
    """It is "kept" if an earlier run had the same inputs and options."""
    error: str | None = None
    dice: float | None = None
    """The mean over the labels that both images have, if the row has labels."""
    match: float | None = None
    """This and the next three are as in `Quality`."""
    overlap: float | None = None
    folded_voxels: int | None = None
    sdlogj: float | None = None
    seconds: float | None = None
    warnings: list[str] = field(default_factory=list)
    """What looks wrong in the result."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or repaired in the input."""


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
                return PairOutcome(self.pair.name, self.folder, "kept", **stamp["outcome"])
        return None

    def run(self, threads: int, progress: Callable[[Any], object]) -> PairOutcome:
        began = time.perf_counter()
        files: dict[str, Any] = dict(self.pair.files)
        labels = [files.pop(role) for role in ("fixed_labels", "moving_labels") if role in files]
        is_ours = self.overwrite or (self.folder / _STAMP).exists()
        storage.check_output(self.folder, overwrite=is_ours)
        output.check_file(self.folder / _SCORES, overwrite=is_ours)
        for path in labels:
            images.open_image(path)

        result = register(**files, **self.settings, threads=threads, progress=progress)
        scores = result.evaluate(labels=labels) if labels else None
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
            "dice": scores.mean_dice if scores else None,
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
