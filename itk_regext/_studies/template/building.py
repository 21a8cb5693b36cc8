"""`build_template`: every check first, then the rounds, then the folder."""

from __future__ import annotations

import math
import numbers
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from itk_regext._api import record, registration
from itk_regext._api.alignment import tell_of_bare_arrays
from itk_regext._errors import InputError, OptionError, TooLargeError
from itk_regext._io import images as reading
from itk_regext._io import notices
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Library, Scan
from itk_regext._native import kernels
from itk_regext._options.base import Option
from itk_regext._options.studies import TEMPLATE_ROUNDS
from itk_regext._report import template as report
from itk_regext._studies import keywords, members
from itk_regext._studies.findings import Findings
from itk_regext._studies.jobs import Outcome
from itk_regext._studies.members import Standing
from itk_regext._studies.progress import Progress, Stage
from itk_regext._studies.template import result
from itk_regext._studies.template.result import Template
from itk_regext._studies.template.rounds import Builder, Draft
from itk_regext._studies.template.subjects import Subject
from itk_regext._studies.workshop import Workshop, fingerprint

_ROUNDS = Option("rounds", TEMPLATE_ROUNDS, "", 0, 100)


def build_template(
    images: Iterable[Any],
    *,
    rounds: int = TEMPLATE_ROUNDS,
    spacing: float | None = None,
    folder: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Template:
    """The average of some images, in shape as well as intensity, biased to none of them.

    Each round registers every image to the template, and moves the template to their mean shape
    (Guimond et al. 2000). An image that cannot be read or registered is left out, with a warning.

    Args:
        images: Two or more of one contrast, in any form that `register` takes, and in any order.
        rounds: With 0, the template is the mean after affine registration.
        spacing: Of the template's voxels. By default, the usual one of the images.
        folder: Where to work, and to save the template. A run that was stopped goes on from what
            it finds there. By default, a temporary folder.
        workers: Register so many images at a time, on Dask. By default, one in this process.
        scheduler: The address of a Dask scheduler to use instead. Its workers must see `folder`
            and the images under the same paths.
        threads: For each registration. By default, its share of the cores, or 1 on a scheduler.
        overwrite: Replace a finished template in `folder`.
        progress: Called after each registration with a `Progress`. Raise from it to cancel.
        **settings: `method`, `measure`, `preset` and options, as for `register`. The method is
            by default "dislocation".

    Returns:
        A `Template`, with `image`, `results`, `left_out`, `verdict` and `save`.

    Raises:
        RegistrationError: For anything that you can mend.

    Example:
        >>> template = rx.build_template(["fixed.nii.gz", "moving.nii.gz"], rounds=1)
        >>> labels = template.results[1].warp_labels("moving_labels.nii.gz")
    """
    began = time.perf_counter()
    registration.check_arguments("none", threads, progress)
    keywords.checked(settings)
    rounds = _ROUNDS.checked(rounds)
    if spacing is not None and not (isinstance(spacing, numbers.Real) and 0 < spacing < math.inf):
        raise OptionError(f"spacing must be a number above 0, not {spacing!r}.")
    given = members.listed(images, "images", '["a.nii.gz", "b.nii.gz"]')
    with (
        Workshop(folder, workers, scheduler, threads) as workshop,
        kernels.using(threads=threads and int(threads)),
        notices.collecting() as notes,
    ):
        subjects, faults, library = _read(given)
        if library == "numpy" and spacing not in (None, 1):
            raise OptionError("An array has voxels of size 1. Leave out spacing, or give images.")
        own = keywords.plain({"rounds": rounds, "spacing": spacing, **settings})
        call: dict[str, Any] = {"inputs": {"images": record.describe(given)}}
        call["settings"] = own | {"threads": kernels.threads}
        keys = [(each.number, each.key) for each in subjects]
        recipe = members.digest(keys, len(given), own, fingerprint(settings))
        earlier = workshop.earlier(result.KIND, recipe, call)
        if overwrite or earlier != "finished":
            result.check_output(workshop.folder, overwrite or bool(earlier))
            builder = Builder(subjects, workshop)
            home = {"path": str(workshop.folder / result.IMAGE)}
            steps = _Steps(builder, rounds, settings, progress)
            first = builder.first_draft(spacing, library == "numpy", partial(steps.stage, 0))
            draft, outcomes = steps.all_rounds(first, home if folder else {"object": "template"})
            standings = faults | dict(
                zip((s.number for s in builder.subjects), builder.standings(outcomes), strict=True)
            )
            for number in standings.keys() - draft.poses.keys():
                standings[number] = _not_averaged(standings[number])
            in_order = [standings[number] for number in range(len(given))]
            findings = Findings(
                *_judged(in_order), notes, **call, seconds=time.perf_counter() - began
            )
            homes = {
                subject.number: outcome.folder
                for subject, outcome in zip(builder.subjects, outcomes, strict=True)
                if not outcome.error
            }
            rows = [
                (each, members.folder_name(number, each.name), homes.get(number))
                for number, each in enumerate(in_order)
            ]
            state = {"recipe": recipe, "is_complete": not workshop.had_errors}
            state["has_faults"] = any(each.left_out for each in in_order)
            page = _page(findings, first, draft, rows, library)
            result.write(workshop.folder, draft.scan, rows, page, asdict(findings) | state)
        workshop.tidy()
    template = Template(workshop.folder, library, workshop.scratch)
    for warning in members.warnings_of(each for each in template._subjects if each.left_out):
        notices.notify(warning)
    return template


def _read(given: list[Any]) -> tuple[list[Subject], dict[int, Standing], Library]:
    """The subjects, the images that cannot be one, and the kind of image to give back."""
    subjects, faults = [], {}
    kinds: dict[Library, Scan] = {}
    for number, image in enumerate(given):
        name = members.name_of(image, f"image {number}")
        try:
            scan = members.read(image, name)
            subjects.append(Subject.of(number, name, image, scan))
        except (InputError, TooLargeError) as error:
            faults[number] = Standing(name, "failed", str(error))
        else:
            kinds.setdefault(scan.library, scan)
    tell_of_bare_arrays(*kinds.values())
    counts = Counter(each.grid.dimension for each in subjects)
    usual = max(counts, key=lambda dimension: (counts[dimension], dimension), default=0)
    for each in (each for each in subjects if each.grid.dimension != usual):
        fault = f"It is {each.grid.dimension}D, and the others are {usual}D."
        faults[each.number] = Standing(each.name, "failed", fault)
    subjects = [each for each in subjects if each.number not in faults]
    if len(subjects) < 2:
        causes = members.warnings_of(list(faults.values())[:3])
        raise InputError(
            " ".join(["A template needs two or more images that can be read.", *causes])
        )
    first = next(iter(kinds))
    return subjects, faults, "sitk" if first == "numpy" and len(kinds) > 1 else first


class _Steps:
    """The affine step, the rounds, and the registrations to the finished template."""

    def __init__(self, builder: Builder, rounds: int, settings: dict[str, Any], progress: Any):
        self._builder, self._rounds = builder, rounds
        self._settings, self._progress = dict(settings), progress
        # It is known that they have one contrast and differ in shape, so auto has nothing to try.
        if settings.get("method", "auto") == "auto":
            self._settings["method"] = "dislocation"

    def stage(self, step: int) -> Stage:
        name = {0: "Aligning", self._rounds + 1: "Finishing"}.get(step, f"Round {step}")
        span = step / (self._rounds + 2), (step + 1) / (self._rounds + 2)
        return Stage(self._progress, name, len(self._builder.subjects), *span)

    def all_rounds(self, draft: Draft, described: Any) -> tuple[Draft, list[Outcome]]:
        builder, settings = self._builder, self._settings
        for step in range(1, self._rounds + 1):
            # While the template is blurred, the finest iterations have nothing to match.
            is_early = step < self._rounds and settings.get("preset", "default") == "default"
            own = {**settings, "preset": "fast"} if is_early else settings
            draft = builder.next_draft(draft, builder.register_all(draft, own, self.stage(step)))
        return draft, builder.register_all(draft, settings, self.stage(self._rounds + 1), described)


def _not_averaged(standing: Standing) -> Standing:
    reason = standing.left_out or "Only its last registration worked. Ask for another round."
    return replace(standing, left_out=reason)


def _judged(subjects: list[Standing]) -> tuple[str, list[str]]:
    """It has failed if it stands for one image, or for at most half of those registered."""
    used = sum(not each.left_out for each in subjects)
    warnings = members.warnings_of(subjects)
    if used < 2 or 2 * used <= sum(each.match is not None for each in subjects):
        cause = f"Only {used} of the {len(subjects)} images could be registered to the template."
        return "failed", [f"{cause} Check that they show the same anatomy.", *warnings]
    return "doubtful" if warnings else "good", warnings


def _page(findings: Findings, first: Draft, last: Draft, rows: list[Any], library: Library) -> str:
    table = [
        each.row(home and f"{result.SUBJECTS}/{name}/{record.REPORT}") for each, name, home in rows
    ]
    warped = ((name, reading.read_image(home / record.WARPED)) for _, name, home in rows if home)
    return report.page(findings, first, last, warped, members.worst_first(table), library)
