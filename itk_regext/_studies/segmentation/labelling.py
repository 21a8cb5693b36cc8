"""`segment`: every check first, then a registration for each atlas, then the fusion."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from itk_regext._api import record, registration
from itk_regext._engine import fusion, intensities
from itk_regext._errors import InputError, TooLargeError
from itk_regext._foundation.volume import Volume
from itk_regext._io import libraries, limits, notices, segments, volumes
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Scan, Source
from itk_regext._native import kernels
from itk_regext._report import segmentation as report
from itk_regext._studies import keywords, members
from itk_regext._studies.findings import Findings
from itk_regext._studies.jobs import Outcome
from itk_regext._studies.members import Standing
from itk_regext._studies.progress import Progress, Stage
from itk_regext._studies.segmentation import result
from itk_regext._studies.segmentation.atlases import Atlas
from itk_regext._studies.workshop import Workshop, fingerprint

_REGISTERING = 0.75  # of the time
# For each voxel of the image: of each atlas, and of the rest.
_BYTES_PER_ATLAS, _BYTES_BESIDES = 6, 60


def segment(
    image: Any,
    atlases: Iterable[tuple[Any, Any]],
    *,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Any:
    """Label an image from atlases, by joint label fusion (Wang et al. 2013).

    An atlas that cannot be read, or whose registration fails, is left out. A warning names it.

    Args:
        image: In any form that `register` takes.
        atlases: Pairs of an image and its labels. One number means one structure in all of them.
        folder: Where to work, and to save the labels with their confidence, the verdict and a
            report, for `load`. A run that was stopped goes on from what it finds there.
        workers: Register so many atlases at a time, on Dask. By default, one in this process.
        scheduler: The address of a Dask scheduler to use instead. Its workers must see `folder`
            and the images under the same paths.
        threads: For each registration. By default, its share of the cores, or 1 on a scheduler.
        overwrite: Replace a finished segmentation in `folder`.
        progress: Called after each atlas and each slab with a `Progress`. Raise from it to cancel.
        **settings: `method`, `measure`, `preset` and options, as for `register`.

    Returns:
        The labels on the grid of `image`, in its kind of image and in the atlases' type.

    Raises:
        RegistrationError: For anything that you can mend.

    Example:
        >>> labels = rx.segment("fixed.nii.gz", [("moving.nii.gz", "moving_labels.nii.gz")])
    """
    began = time.perf_counter()
    registration.check_arguments("none", threads, progress)
    keywords.checked(settings)
    given = _pairs(atlases)
    with (
        Workshop(folder, workers, scheduler, threads) as workshop,
        kernels.using(threads=threads and int(threads)),
        notices.collecting() as notes,
    ):
        scan = members.read(image, "the image")
        target, key = volumes.to_volume(scan), members.digest(scan)
        needed = (_BYTES_PER_ATLAS * len(given) + _BYTES_BESIDES) * scan.grid.voxels
        limits.require_room(f"fusing {len(given)} atlases", needed, Source.holding(scan))
        usable, standings = _read(given, scan)
        call: dict[str, Any] = {
            "inputs": {"image": record.describe(image), "atlases": record.describe(given)}
        }
        call["settings"] = keywords.plain(settings) | {"threads": kernels.threads}
        keys = [(each.number, each.keys) for each in usable]
        recipe = members.digest(key, keys, len(given), fingerprint(settings))
        earlier = workshop.earlier(result.KIND, recipe, call)
        if earlier == "finished" and not overwrite:
            saved = result.Segmentation(workshop.folder)
            labels, warnings = replace(saved._labels, library=scan.library), saved.warnings
        else:
            result.check_output(workshop.folder, overwrite or bool(earlier))
            fixed = key, members.as_file(image, lambda: scan, key, workshop.work)
            jobs = [workshop.job(fixed, each.file(workshop.work), settings) for each in usable]
            outcomes = workshop.run(
                jobs, Stage(progress, "Registering", len(jobs), 0, _REGISTERING)
            )
            found = members.standings((each.name for each in usable), outcomes)
            standings |= {atlas.number: each for atlas, each in zip(usable, found, strict=True)}
            in_order = [standings[number] for number in range(len(given))]
            verdict, warnings = _judged(in_order)
            labels, confidence = _fused(scan, target, _voters(usable, outcomes, found), progress)
            if folder is not None:
                seconds = time.perf_counter() - began
                findings = Findings(verdict, warnings, notes, **call, seconds=seconds)
                state = {"recipe": recipe, "is_complete": not workshop.had_errors}
                state["has_faults"] = any(each.left_out for each in in_order)
                table = members.worst_first(each.row() for each in in_order)
                page = report.page(findings, target, labels, confidence, table)
                content = asdict(findings) | state
                result.write(workshop.folder, labels, confidence, in_order, page, content)
        workshop.tidy()
    for warning in warnings:
        notices.notify(warning)
    return libraries.to_library(labels)


def _pairs(atlases: Any) -> list[tuple[Any, Any]]:
    example = '[("a.nii.gz", "a_labels.nii.gz"), ("b.nii.gz", "b_labels.nii.gz")]'
    given = members.listed(atlases, "atlases", example)
    if not given or not all(isinstance(each, list | tuple) and len(each) == 2 for each in given):
        raise InputError(f"Give each atlas as a pair of an image and its labels, as in {example}.")
    return [(image, labels) for image, labels in given]


def _read(given: list[tuple[Any, Any]], target: Scan) -> tuple[list[Atlas], dict[int, Standing]]:
    """The atlases, in an order that their content alone decides, and those that cannot be one."""
    usable, faults = [], {}
    for number, pair in enumerate(given):
        name = members.name_of(pair[0], f"atlas {number}")
        try:
            usable.append(Atlas.of(number, name, pair, target))
        except (InputError, TooLargeError) as error:
            faults[number] = Standing(name, "failed", str(error))
    if not usable:
        raise InputError(f"No atlas can be used. {faults[0].left_out}")
    return sorted(usable, key=lambda each: each.keys), faults


def _voters(
    atlases: Sequence[Atlas], outcomes: Sequence[Outcome], standings: Sequence[Standing]
) -> list[tuple[Atlas, Outcome]]:
    rows = list(zip(atlases, outcomes, standings, strict=True))
    if all(outcome.error for outcome in outcomes):
        raise InputError(f"No atlas could be registered. {outcomes[0].error}")
    return [(atlas, outcome) for atlas, outcome, each in rows if not each.left_out]


def _judged(atlases: list[Standing]) -> tuple[str, list[str]]:
    warnings = members.warnings_of(atlases)
    if all(each.left_out for each in atlases):
        cause = "Every atlas was left out, so the labels are empty. Check what the image shows."
        return "failed", [cause, *warnings]
    return "doubtful" if warnings else "good", warnings


def _fused(
    scan: Scan, target: Volume, voters: list[tuple[Atlas, Outcome]], progress: Any
) -> tuple[Scan, Scan]:
    """The labels and their confidence."""
    grid = scan.grid
    values = np.unique(np.concatenate([np.zeros(1, np.uint8), *(a.values for a, _ in voters)]))
    labels, shares = np.zeros(grid.shape, values.dtype), np.zeros(grid.shape, np.float32)
    if voters:
        stage = Stage(progress, "Fusing", len(voters) + len(fusion.slabs(grid)), _REGISTERING, 1)
        own, carried = intensities.rescaled(target), []
        for atlas, outcome in voters:
            carried.append(atlas.carried(outcome.mapping(grid), own.array, values))
            stage.step()
        winners, shares = fusion.fuse(own, carried, len(values), stage.step)
        np.copyto(labels, values[winners], where=winners >= 0)
    header = max((atlas.segments for atlas, _ in voters), key=len, default={})
    named = segments.moved_to(header, grid)
    return Scan.of(labels, grid, library=scan.library, segments=named), Scan.of(shares, grid)
