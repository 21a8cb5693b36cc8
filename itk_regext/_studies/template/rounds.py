"""Register every subject to the template, and move the template to their mean shape."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itk_regext._api import record
from itk_regext._engine.averaging import Average, mean_mapping, mean_pose, undone
from itk_regext._errors import InputError
from itk_regext._foundation.composition import composed
from itk_regext._foundation.grid import Array, Grid, Matrix, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import limits
from itk_regext._io.scan import Scan, Source
from itk_regext._studies import members
from itk_regext._studies.jobs import Outcome
from itk_regext._studies.members import Standing
from itk_regext._studies.progress import Stage
from itk_regext._studies.template.space import template_grid
from itk_regext._studies.template.subjects import Subject, most_typical_first
from itk_regext._studies.workshop import Workshop

_MOST_SEEDS = 3
# A seed that the others match less than this is taken to be the odd one.
_LEAST_MATCH = 0.3
_BYTES_PER_VOXEL = 140


@dataclass(frozen=True)
class Draft:
    """The template so far."""

    scan: Scan
    spread: Array
    """Of the subjects' intensities about it, as a share of their mean."""
    key: str
    path: str
    poses: dict[int, Matrix]
    """For each subject that is in it, by number."""
    place: Matrix
    """From its space to the mean of the subjects' own."""


class Builder:
    """Subjects are taken in the order of their digests, so that the order given leaves no trace."""

    def __init__(self, subjects: Sequence[Subject], workshop: Workshop) -> None:
        self.subjects, self._workshop = sorted(subjects, key=lambda each: each.key), workshop
        self._files = {
            each.number: (each.key, members.as_file(each.image, each.scan, each.key, workshop.work))
            for each in self.subjects
        }

    def standings(self, outcomes: Sequence[Outcome]) -> list[Standing]:
        return members.standings((each.name for each in self.subjects), outcomes)

    def first_draft(
        self, spacing: float | None, is_array: bool, stage: Callable[[], Stage]
    ) -> Draft:
        """The mean after affine registration to one subject, whose own pose and size drop out."""
        seed, outcomes = self._seeded(stage)
        chosen = self._accepted(outcomes)
        poses = [outcome.mapping(seed.grid).affine for _, outcome in chosen]
        subjects = [subject for subject, _ in chosen]
        back = np.linalg.inv(mean_pose(poses, seed.content.mean(axis=0)))
        grid = template_grid(subjects, [pose @ back for pose in poses], spacing)
        empty = Source("The template", grid.shape, seed.scan)
        limits.require_room("building it", _BYTES_PER_VOXEL * grid.voxels, empty)
        # An array cannot say where it lies, so it has to start at the origin.
        shift = grid.to_physical[:-1, -1] if is_array else np.zeros(grid.dimension)
        place = affine_matrix(np.eye(grid.dimension), shift)
        grid = Grid(grid.shape, np.linalg.solve(place, grid.to_physical))
        mappings = [Mapping(pose @ back @ place, grid) for pose in poses]
        return self._draft(subjects, mappings, grid, place)

    def _seeded(self, stage: Callable[[], Stage]) -> tuple[Subject, list[Outcome]]:
        tries = []
        for seed in most_typical_first(self.subjects)[:_MOST_SEEDS]:
            own = self._files[seed.number]
            jobs = [
                self._workshop.job(own, self._files[each.number], {"iterations": 0})
                for each in self.subjects
            ]
            outcomes = self._workshop.run(jobs, stage())
            others = [o for o, s in zip(outcomes, self.subjects, strict=True) if s is not seed]
            match = float(np.median([o.match * (o.verdict != "failed") for o in others]))
            tries.append((match, seed, outcomes))
            if match > _LEAST_MATCH:
                break
        return max(tries, key=lambda each: each[0])[1:]

    def register_all(
        self, draft: Draft, settings: dict[str, Any], stage: Stage, template: Any = None
    ) -> list[Outcome]:
        """Whole results are saved if `template` describes the fixed image for them.

        A subject that is not in the draft gets a new search for its start.
        """
        jobs = []
        for each in self.subjects:
            start = draft.poses.get(each.number)
            own = settings if start is None else {**settings, "initial": start}
            inputs = template and {"fixed": template, "moving": record.describe(each.image)}
            fixed = draft.key, draft.path
            jobs.append(self._workshop.job(fixed, self._files[each.number], own, inputs))
        return self._workshop.run(jobs, stage)

    def next_draft(self, draft: Draft, outcomes: Sequence[Outcome]) -> Draft:
        """Only one field is in memory at a time."""
        chosen, grid = self._accepted(outcomes), draft.scan.grid
        mean = mean_mapping((outcome.mapping(grid) for _, outcome in chosen), grid.center)
        back = undone(replace(mean, affine=np.linalg.solve(draft.place, mean.affine)), grid)
        mappings = (composed(back, outcome.mapping(grid), extend=True) for _, outcome in chosen)
        return self._draft([subject for subject, _ in chosen], mappings, grid, draft.place)

    def _accepted(self, outcomes: Sequence[Outcome]) -> list[tuple[Subject, Outcome]]:
        """If all of them failed, the work goes on with all, and the verdict will say so."""
        rows = list(zip(self.subjects, outcomes, self.standings(outcomes), strict=True))
        if all(outcome.error for outcome in outcomes):
            raise InputError(f"No image could be registered. {outcomes[0].error}")
        good = [(subject, outcome) for subject, outcome, each in rows if not each.left_out]
        return good or [(subject, outcome) for subject, outcome, _ in rows if not outcome.error]

    def _draft(
        self, subjects: Sequence[Subject], mappings: Iterable[Mapping], grid: Grid, place: Matrix
    ) -> Draft:
        average, poses = Average(grid), {}
        for subject, mapping in zip(subjects, mappings, strict=True):
            volume, shown = subject.normalised()
            average.add(volume, mapping, shown)
            poses[subject.number] = mapping.affine
        background, contrast = np.median([(s.background, s.contrast) for s in subjects], 0).tolist()
        scan = Scan.of(background + contrast * average.image(), grid, name="the template")
        key = members.digest(scan)
        path = members.as_file(scan, lambda: scan, key, self._workshop.work)
        return Draft(scan, average.spread(), key, path, poses, place)
