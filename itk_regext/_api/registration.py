"""`register`: every check first, then the start, then the engine."""

from __future__ import annotations

import numbers
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from itk_regext._api import quality, record, verdict
from itk_regext._api.guides import Channel, Guides, masked, without_strays
from itk_regext._api.large.workers import Cluster
from itk_regext._api.registered import Registered
from itk_regext._api.result import Result
from itk_regext._api.starting import STARTS, begin, is_named, is_searched
from itk_regext._engine import driver
from itk_regext._engine.choice import choose
from itk_regext._engine.contrast import contrast_advice
from itk_regext._engine.evidence import Evidence
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.plan import Plan
from itk_regext._engine.trial import Trials, shared_part
from itk_regext._errors import InputError, OptionError
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.headers import Headers
from itk_regext._io import images, limits, notices
from itk_regext._io.chunked.opening import may_be_chunked
from itk_regext._io.foreign.base import Pair, Side
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Scan, Source
from itk_regext._native import kernels
from itk_regext._options.base import Method, unknown
from itk_regext.measures import Measure

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from itk_regext._options.keywords import OptionKeywords

_MOST_THREADS = 1024
_BYTES_PER_MOVING_VOXEL = 16
"""Its float32 copy, its normalised copy and their pyramids."""


def register(
    fixed: Any,
    moving: Any,
    *,
    method: str = "auto",
    measure: str | Measure | None = None,
    preset: str = "default",
    initial: Any = "affine",
    fixed_mask: Any = None,
    moving_mask: Any = None,
    channels: Sequence[Channel | tuple[Any, Any]] = (),
    labels: Any = None,
    landmarks: Any = None,
    rigid_mask: Any = None,
    axes: str | None = None,
    fill: float | None = None,
    threads: int | None = None,
    progress: Callable[[driver.Iteration], object] | None = None,
    reason: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    work_dir: PathLike | None = None,
    **options: Unpack[OptionKeywords],
) -> Result:
    """Find the mapping from points of `fixed` to points of `moving`, in LPS physical space.

    Args:
        fixed, moving: Two 2D or two 3D images: paths, DICOM folders, NumPy arrays, or images of
            SimpleITK, ITK or nibabel. End a path in `@2` to choose one volume or series of several.
        method: "auto" chooses from the images. Or name "dislocation", "graph-cut",
            "optimal-control", "particle" or "max-correlation". With "auto", a call that sets a
            measure, an option or the preset "paper" means "dislocation".
        measure: A measure's name, or an `itk_regext.measures.Measure`. Each method has a default.
        preset: "default", "fast", or "paper" for the published algorithm.
        initial: Where to start. "affine", "rigid" and "centers" find a start, and "none" trusts the
            headers. Or give a transform, a displacement field, a matrix, an earlier result, a file
            of any of them, or a list such as ANTs' `[warp, affine]`.
        fixed_mask, moving_mask: Images on any grid. Only their non-zero voxels count.
        channels: Further (fixed, moving) pairs in the spaces of the first two, each on any grid.
            A `Channel` also takes a measure and a weight.
        labels: A (fixed, moving) pair of label images, which guide the start and the field.
        landmarks: A (fixed, moving) pair of point lists that do the same: files, or arrays in LPS.
        rigid_mask: An image in the fixed space. Each connected part of it moves rigidly.
        axes: Allow motion only along these of the fixed image's axes i, j and k, as in "j".
        fill: The value of `Result.warped` where the moving image has none. By default it is that
            image's own background.
        threads: By default, every core. The result does not depend on it.
        progress: Called after each iteration with its `Iteration`. Raise from it to cancel.
        reason: Why this method was chosen, to be kept in `Result.settings`. "auto" writes its own.
        workers, scheduler: For OME-Zarr or TIFF that does not fit in memory, and so is refined in
            blocks: the number of processes on this machine, or the address of a Dask scheduler.
        work_dir: Where such a run keeps its field, and from where it goes on if it was stopped.
            By default ~/.cache/itk-regext.
        **options: The method's own, such as `iterations=(40, 20, 5)`.

    Returns:
        A `Result`. A bad outcome raises no error, so check `Result.verdict`.

    Raises:
        RegistrationError: For anything that you can mend, before the long work starts.

    Example:
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz")
        >>> result.verdict
        'good'
        >>> moving_on_fixed = result.warped
    """
    arguments = dict(locals())
    began = time.perf_counter()
    if isinstance(labels, str) and method == "graph-cut":
        # That method has an option of the same name, for its set of displacements.
        labels, options = None, {**options, "labels": labels}  # type: ignore[typeddict-unknown-key]
    plan = Plan.make(method, measure, preset, options)
    check_arguments(initial, threads, progress)
    if fill is not None and not isinstance(fill, numbers.Real):
        raise OptionError(f"fill must be a number, not {fill!r}.")
    guides = Guides(channels, labels, landmarks, rigid_mask, axes).checked(plan)
    cluster = Cluster(workers, scheduler)
    if _needs_blocks(fixed, moving, plan, guides):
        from itk_regext._api.large import registering

        return registering.register(register, arguments, plan, guides, cluster)
    with kernels.using(threads=threads and int(threads)), notices.collecting() as notes:
        fixed_scan, moving_scan = _read_pair(fixed, moving, plan, guides)
        fixed_volume = masked(fixed_scan, fixed_mask, "the fixed mask")
        moving_volume = masked(moving_scan, moving_mask, "the moving mask")
        guidance, names = guides.read(fixed_scan, moving_scan, fixed_mask, moving_mask, plan)
        pair = Pair(Side.of(fixed_volume, fixed), Side.of(moving_volume, moving))
        surveyed = SurveyedPair.of(fixed_volume, moving_volume) if _surveys(plan, initial) else None
        given = Headers(fixed_volume.grid, moving_volume.grid)
        start, lead, surveyed = begin(
            initial, fixed_volume, moving_volume, guidance, pair, surveyed
        )
        used = surveyed.headers if surveyed else given
        fixed_volume, moving_volume = used.put_on(fixed_volume, moving_volume)
        if not quality.overlaps(fixed_volume, moving_volume, start):
            raise _no_overlap(initial, has_masks=not (fixed_mask is moving_mask is None))
        guidance, doubts = without_strays(guidance, names, fixed_volume, moving_volume, start)
        is_auto = plan.is_open
        if surveyed and is_auto and any(plan.options.iterations):
            room = limits.available_memory() / (
                plan.method.bytes_per_voxel + guides.bytes_per_voxel
            )
            surveyed, plan, reason = choose(surveyed, start, guidance, preset, room)
        elif surveyed and preset != "paper":
            surveyed = shared_part(surveyed, Trials(start, guidance))
        if is_auto and not any(plan.options.iterations):
            reason = "With no iterations, the result is the start."
        if surveyed and preset != "paper":
            fixed_volume, moving_volume = surveyed.volumes()
        if not is_auto and (advice := contrast_advice(fixed_volume, moving_volume, start, plan)):
            notices.notify(advice)
        outcome = driver.deform(fixed_volume, moving_volume, start, plan, progress, None, guidance)
        evidence = Evidence.of(surveyed, outcome.mapping, lead) if surveyed else None
        run = record.Run(
            inputs={
                "fixed": record.describe(fixed),
                "moving": record.describe(moving),
                "fixed_mask": record.describe(fixed_mask),
                "moving_mask": record.describe(moving_mask),
                **guides.described(),
            },
            settings={
                "method": plan.method.name,
                "measure": plan.measure_name,
                "reason": reason or "The call chose the method.",
                "preset": preset,
                "initial": initial if is_named(initial) else record.describe(initial),
                "axes": axes,
                "fill": None if fill is None else float(fill),
                "threads": kernels.threads,
                "options": asdict(plan.options),
            },
            history=outcome.history,
            stops=outcome.stops,
            notes=notes,
            seconds=time.perf_counter() - began,
        )
    volumes = given.put_on(fixed_volume, moving_volume)
    start, final = given.mapping(start, used), given.mapping(outcome.mapping, used)
    origin = Registered(
        run, fixed_scan, moving_scan, *volumes, start, final, doubts, fill, evidence
    )
    # A script that never asks for the verdict must still hear of these.
    if is_auto and evidence and evidence.is_chance and any(plan.options.iterations):
        notices.notify(verdict.of_evidence(evidence, is_searched(initial), given)[0].sentence)
    if evidence and is_searched(initial):
        for each in verdict.of_mirroring(start.affine, evidence, was_searched=True):
            notices.notify(each.sentence)
    return Result(final, origin, run.settings["threads"])


def _surveys(plan: Plan, initial: Any) -> bool:
    """A named method from a given start compares the images as they are."""
    return is_searched(initial) or (plan.is_open and any(plan.options.iterations))


def check_arguments(initial: Any, threads: Any, progress: Any) -> None:
    is_count = isinstance(threads, numbers.Integral) and not isinstance(threads, bool)
    if threads is not None and not (is_count and 1 <= threads <= _MOST_THREADS):
        raise OptionError(
            f"threads must be a whole number from 1 to {_MOST_THREADS}, not {threads!r}."
        )
    if progress is not None and not callable(progress):
        raise OptionError(f"progress must be a function of one argument, not {progress!r}.")
    if isinstance(initial, list | tuple) and (names := list(filter(is_named, initial))):
        raise OptionError(
            f'The initial "{names[0]}" cannot be chained with others. Give it alone, or give only '
            "transforms."
        )
    is_word = isinstance(initial, str) and (initial.isalpha() or not initial)
    if initial is None or (is_word and initial not in STARTS and not os.path.lexists(initial)):
        raise unknown("initial", initial, [*STARTS, "or a transform or its file"])


def memory_needed(method: Method, fixed: Source, moving: Source) -> int:
    work = method.bytes_per_voxel * fixed.voxels + _BYTES_PER_MOVING_VOXEL * moving.voxels
    return work + fixed.bytes + moving.bytes


def _needs_blocks(fixed: Any, moving: Any, plan: Plan, guides: Guides) -> bool:
    """Whether the pair does not fit, and is in formats that allow another way."""
    if not (may_be_chunked(fixed) or may_be_chunked(moving)):
        return False
    pair = (
        images.open_image(fixed, "the fixed image"),
        images.open_image(moving, "the moving image"),
    )
    needed = memory_needed(plan.method, *pair) + guides.bytes_per_voxel * pair[0].voxels
    fits = needed <= limits.available_memory() and max(n.voxels for n in pair) <= limits.MAX_VOXELS
    return not fits and len(pair[0].shape) == len(pair[1].shape)


def _read_pair(
    fixed_image: Any, moving_image: Any, plan: Plan, guides: Guides
) -> tuple[Scan, Scan]:
    fixed = images.open_image(fixed_image, "the fixed image").single()
    moving = images.open_image(moving_image, "the moving image").single()
    if len(fixed.shape) != len(moving.shape):
        raise InputError(
            f"Cannot register {len(moving.shape)}D to {len(fixed.shape)}D: {fixed.name} is "
            f"{len(fixed.shape)}D and {moving.name} is {len(moving.shape)}D. "
            "Give two volumes, or take one slice of the volume."
        )
    needed = memory_needed(plan.method, fixed, moving) + guides.bytes_per_voxel * fixed.voxels
    limits.require_room(f"the method {plan.method.name}", needed, fixed, moving)
    scans = fixed.read(), moving.read()
    for array, image in (scans, scans[::-1]):
        if array.library == "numpy" and not image.grid.matches(Grid.unit(image.grid.shape)):
            notices.notify(
                f"As an array, {array.name} has voxels of size 1 at the origin, unlike "
                f"{image.name}. Pass both as images, or both as arrays."
            )
    return scans


def _no_overlap(initial: Any, has_masks: bool) -> InputError:
    way_out = "an initial transform of your own" if is_searched(initial) else 'the initial "affine"'
    return InputError(
        f"The images do not overlap{' inside their masks' if has_masks else ''} after the initial "
        f"transform. Check their positions and units, or let {way_out} bring them together."
    )
