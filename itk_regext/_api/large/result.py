"""The result of a run in blocks: a field on disk, and an overview of it in memory."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itk_regext._api import evaluation, record, storage
from itk_regext._api.inverse import Inverse
from itk_regext._api.large import stored_field, workspace
from itk_regext._api.large.stored_field import StoredField, StoredInverse
from itk_regext._api.quality import Quality
from itk_regext._api.registered import Registered
from itk_regext._api.result import Result
from itk_regext._errors import InputError, TooLargeError
from itk_regext._foundation.grid import Grid, Points
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import guidance, libraries, limits, output
from itk_regext._io.notices import notify, reason
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import size_text
from itk_regext._native import kernels

_BYTES_PER_VALUE = 24
"""Of a field in memory: as ours, and twice in doubles on its way to an ITK transform."""


@dataclass(frozen=True, eq=False)
class RegisteredInBlocks(Registered):
    """The images and the verdict are those of the coarse level. The Jacobian's figures are not."""

    full_moving_grid: Grid | None = None
    jacobian_figures: tuple[int, float, float] = (0, 1.0, 1.0)

    @classmethod
    def of(
        cls, coarse: Registered, moving_grid: Grid, figures: tuple[int, float, float]
    ) -> RegisteredInBlocks:
        known = {each.name: getattr(coarse, each.name) for each in fields(coarse)}
        return cls(**known, full_moving_grid=moving_grid, jacobian_figures=figures)

    @property
    def moving_grid(self) -> Grid:
        return self.full_moving_grid or self.moving.grid

    @property
    def quality(self) -> Quality:
        folds, lowest, highest = self.jacobian_figures
        coarse = super().quality
        return replace(coarse, folded_voxels=folds, min_jacobian=lowest, max_jacobian=highest)

    @property
    def warnings(self) -> list[str]:
        folds, known = self.jacobian_figures[0], super().warnings
        if not folds or super().quality.folded_voxels:
            return known
        return [
            *known,
            f"The mapping folds in {folds:,} voxels at full size, where it has no inverse. "
            "Turn on fold_free, or smooth more.",
        ]

    @property
    def verdict(self) -> str:
        coarse = super().verdict
        return "doubtful" if coarse == "good" and self.warnings else coarse


class _PointMap(NamedTuple):
    grid: Grid
    map_points: Callable[[Points], Points]


class LargeResult(Result):
    """Points and warps always use the whole field. What must be in memory uses it if it fits."""

    def __init__(
        self,
        overview: Mapping,
        origin: Registered | record.Saved,
        threads: int | None,
        field: StoredField,
        fixed_grid: Grid,
        work: workspace.Workspace | None = None,
    ) -> None:
        self._overview, self._origin, self._threads = overview, origin, threads
        self._field, self._full_grid, self._work = field, fixed_grid, work
        self._cache = {}

    @classmethod
    def load(cls, overview: Mapping, saved: record.Saved) -> LargeResult:
        path = output.current(saved.folder, record.FIELD)
        try:
            is_whole = _fingerprint(path) == saved.checksums[record.FIELD]
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {reason(error)}. Restore it, or register again."
            ) from None
        if not is_whole:
            raise InputError(
                f"{path} is not the field that {record.RECORD} was saved with: part of it is "
                "missing or was replaced. Restore it, or register again."
            )
        return cls(overview, saved, None, StoredField.open(path), saved.fixed_grid)

    @property
    def _mapping(self) -> Mapping:  # type: ignore[override]
        grid = self._full_grid
        needed = _BYTES_PER_VALUE * grid.dimension * grid.voxels
        fits = needed < limits.available_memory() and grid.voxels <= limits.MAX_VOXELS
        if fits or "mapping" in self._cache:
            return self._once("mapping", lambda: self._field.on(grid))
        self._tell_of_overview("The field")
        return self._overview

    def _tell_of_overview(self, what: str) -> None:
        notify(
            f"{what} does not fit in memory, so this is its overview of "
            f"{size_text(self._overview.grid.shape)} voxels. For the full size, use `regext apply` "
            "and `regext points`, or Result.save_warped and Result.points_to_moving."
        )

    @property
    def _fixed_grid(self) -> Grid:
        return self._full_grid

    def _signature(self) -> Any:
        return [self._field.affine.tolist(), _fingerprint(self._field.path)]

    def _in_parts(self, inverse: bool) -> Callable[[Grid], Any]:
        if not inverse:
            return lambda _: self._field
        guess = self._way_back().guess
        return lambda grid: StoredInverse(self._field, stored_field.part_for(guess, grid))

    def _way_back(self) -> StoredInverse:
        guess = self._once("guess", lambda: stored_field.as_mapping(self._overview_inverse()))
        return StoredInverse(self._field, guess)

    def _overview_inverse(self) -> Inverse:
        return self._once("overview inverse", lambda: Inverse.of(self._overview))

    def _sampled(self, grid: Grid, inverse: bool) -> Mapping:
        return (self._way_back() if inverse else self._field).on(grid)

    def _point_map(self, to: str) -> Callable[[Points], Points]:
        return (self._field if to == "moving" else self._way_back()).map_points

    @property
    def affine(self) -> np.ndarray:
        return self._field.affine.copy()

    @property
    def warped(self) -> Any:
        run = self._origin.run
        if (path := run.inputs["moving"].get("path")) is not None:
            try:
                return self._once("warped", lambda: self.warp(path, fill=run.settings["fill"]))
            except TooLargeError:
                pass
        self._tell_of_overview("The warped image")
        return libraries.to_library(storage.warped(self._overview, self._origin))

    def evaluate(
        self, *, labels: Any = None, landmarks: Any = None, voxels: bool = False
    ) -> evaluation.Scores:
        guidance.require_pair("landmarks", landmarks)
        moving_grid, quality = self._origin.moving_grid, self.quality
        with kernels.using(threads=self._threads):
            mapping = self._overview if labels is None else self._mapping
            scores = evaluation.evaluate(
                mapping, moving_grid, self._overview_inverse, labels, None, voxels
            )
            exact: Any = _PointMap(self._full_grid, self._field.map_points)
            if landmarks is not None:
                marks = evaluation.score_landmarks(exact, moving_grid, landmarks, voxels)
                scores = replace(scores, landmarks=marks)
        return replace(
            scores, folded_voxels=quality.folded_voxels, min_jacobian=quality.min_jacobian
        )

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """As for any result, with the field in field.zarr. The other files are of the overview."""
        names, own = (*record.FILES, record.FIELD), [record.FIELD]
        if self._work:
            # If this fails, the next run must not have to do the work again.
            self._work.keep(True)
        folder = output.check_folder(folder, names, overwrite=overwrite, folders=own)
        with (
            kernels.using(threads=self._threads),
            output.new_files(folder, names, overwrite=overwrite, folders=own) as draft,
        ):
            shutil.copytree(self._field.path, draft / record.FIELD, copy_function=_link)
            storage.save(self._overview, self._origin, draft, overwrite=True)
            saved = record.read(draft)
            checksums = saved.checksums | {record.FIELD: _fingerprint(draft / record.FIELD)}
            # The voxels that were fingerprinted are those of the coarse level.
            run = replace(saved.run, inputs=self._origin.run.inputs)
            record.write(replace(saved, run=run, fixed_grid=self._full_grid, checksums=checksums))
        if self._work:
            self._work.keep(False)
        return folder


def _fingerprint(path: Path) -> str:
    """Reading every chunk would take as long as a warp. The codec finds damage within one."""
    return workspace.signature(path, with_times=False)


def _link(source: str, target: str) -> None:
    """On one disk the field need not be copied: no chunk is ever changed in place."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
