"""`register_series`: choose the reference, find each frame's mapping, and resample it once."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from itk_regext._api import record, registration, warping
from itk_regext._api.alignment import require_one_dimension, tell_of_bare_arrays
from itk_regext._api.guides import masked
from itk_regext._api.result import Result
from itk_regext._engine.linear.frames import Fit
from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, limits, notices
from itk_regext._io.scan import Scan
from itk_regext._native import kernels
from itk_regext._options.base import unknown
from itk_regext._options.studies import SERIES_MOTIONS
from itk_regext._report.series import Glimpses
from itk_regext._studies import keywords
from itk_regext._studies.findings import Findings
from itk_regext._studies.progress import Progress, Stage
from itk_regext._studies.series import judgement, work
from itk_regext._studies.series import mean as means
from itk_regext._studies.series.field import keywords_for
from itk_regext._studies.series.frames import Frames, open_frames
from itk_regext._studies.series.motion import table
from itk_regext._studies.series.result import Frame, Series


def register_series(
    series: Any,
    reference: Any = "mean",
    motion: str = "rigid",
    *,
    mask: Any = None,
    interpolation: str = "linear",
    fill: float | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Series:
    """Take the motion out of a series. Its contrast may change from frame to frame.

    Args:
        series: A 4D image, a 3D one whose slices are 2D frames, or a list of images. Each may be in
            any form that `register` takes. In an array, time comes first.
        reference: "mean", a frame's number from 0, or an image of any contrast and on any grid.
            The mean lies in the mean pose of the frames.
        motion: "translation", "rigid", "similarity", "affine" or "deformable".
        mask: An image in the space of the reference. Only its non-zero voxels count.
        interpolation: Of the corrected series: "linear", "cubic" or "nearest".
        fill: The value where a frame has none. By default it is that frame's background.
        threads: By default, every core. The result does not depend on it.
        progress: Called after each frame with a `Progress`. Raise from it to cancel.
        **settings: For "deformable": `method`, `measure`, `preset` and options, as for `register`.
            By default every frame gets a stiff field, which a change of contrast does not mislead.

    Returns:
        A `Series`, with `corrected`, `motion`, `results`, `verdict` and `save`.

    Raises:
        RegistrationError: For anything that you can mend.

    Example:
        >>> series = rx.register_series(["fixed.nii.gz", "moving.nii.gz"], reference=0)
        >>> jumps = series.motion["framewise_displacement"] > 0.5
    """
    began = time.perf_counter()
    _check(motion, interpolation, fill, settings)
    registration.check_arguments("none", threads, progress)
    is_deformable = motion == "deformable"
    linear = "rigid" if is_deformable else motion

    def deform(fixed: Scan, frame: Scan, pose: Matrix) -> Result:
        how = {"initial": pose, "fixed_mask": mask, "threads": kernels.threads}
        return registration.register(fixed, frame, **how, **keywords_for(fixed.grid, settings))

    with kernels.using(threads=threads and int(threads)), notices.collecting() as notes:
        frames = open_frames(series)
        count, prepared = len(frames), partial(masked, mask=mask, role="the mask")
        fixed, spent = _given_reference(frames, reference), 0.0
        if is_deformable:
            grid = (fixed or frames.first).grid
            needed = 4 * (grid.dimension + 1) * count * grid.voxels
            limits.require_room(f"keeping {count:,} fields", needed, frames.sources[0])
        if fixed is None:
            steps = min(count, means.MOST_FRAMES) * (
                means.DEFORMABLE_ROUNDS if is_deformable else 1
            )
            spent = steps / (steps + count)
            bend = (lambda *pair: deform(*pair)._mapping) if is_deformable else None
            stage = partial(Stage, progress, "Averaging", begin=0, end=spent)
            fixed = means.mean_of(frames, linear, prepared, bend, stage)
        volume, corrected = prepared(fixed), frames.room_for_corrected(fixed.grid)
        aligned = spent + (1 - spent) * (0.1 if is_deformable else 0.8)
        counter, fits = Stage(progress, "Aligning", count, spent, aligned), []
        with closing(work.fits(frames, range(count), volume, linear)) as found:
            for fit in found:
                fits.append(fit)
                counter.step()
        usual, glimpses = judgement.usual_agreement(fits), Glimpses(fixed, count)

        def correct(number: int) -> Frame:
            scan, fit = frames[number], fits[number]
            frame = _linear_frame(fixed, scan, fit, usual)
            if is_deformable and fit:
                result = deform(fixed, scan, fit.pose)
                judged = judgement.Judged(result.quality, result.verdict, result.warnings)
                frame = Frame(result._mapping, scan.grid, judged)
            warped = warping.warp(scan, frame.mapping, interpolation, fill, labels=False)
            glimpses.add(number, scan, warped)
            corrected.voxels[number] = warped.voxels[0]
            return frame

        counter, done = Stage(progress, "Correcting", count, aligned, 1), []
        with closing(work.on_threads(correct, range(count))) as ending:
            for frame in ending:
                done.append(frame)
                counter.step()
        agreements = [fit.agreement if fit else 0.0 for fit in fits]
        rows = table(volume, [frame.mapping for frame in done], agreements, corrected.timing)
        is_image = not _is_mean(reference) and not isinstance(reference, numbers.Integral)
        described = record.describe(reference) if is_image else None
        findings = Findings(
            *judgement.of_series([frame.judged for frame in done]),
            notes,
            {
                "series": record.describe(series),
                "reference": described,
                "mask": record.describe(mask),
            },
            keywords.plain({"reference": reference, "motion": motion, **settings})
            | ({"reference": described.get("path", described)} if described else {})
            | keywords.plain({"interpolation": interpolation, "fill": fill})
            | {"threads": kernels.threads},
            time.perf_counter() - began,
        )
    stack = frames.stack_for(fixed.grid)
    return Series(findings, corrected, stack, fixed, done, rows, glimpses)


def _check(motion: Any, interpolation: Any, fill: Any, settings: dict[str, Any]) -> None:
    if not isinstance(motion, str) or motion not in SERIES_MOTIONS:
        raise unknown("motion", motion, SERIES_MOTIONS)
    if interpolation not in warping.INTERPOLATIONS:
        raise unknown("interpolation", interpolation, warping.INTERPOLATIONS)
    if fill is not None and not isinstance(fill, numbers.Real):
        raise OptionError(f"fill must be a number, not {fill!r}.")
    keywords.checked(settings)
    if settings and motion != "deformable":
        raise OptionError(
            f'{next(iter(settings))} goes only with the motion "deformable". Leave it out, or ask '
            "for that motion."
        )


def _is_mean(reference: Any) -> bool:
    return isinstance(reference, str) and reference == "mean"


def _given_reference(frames: Frames, reference: Any) -> Scan | None:
    """A copy, since the frames may be written over. None stands for the mean."""
    if _is_mean(reference):
        return None
    if isinstance(reference, numbers.Number | None):
        count = len(frames)
        if not isinstance(reference, numbers.Integral) or not -count <= int(reference) < count:
            raise OptionError(
                f'reference must be "mean", an image, or a frame from 0 to {count - 1}, '
                f"not {reference!r}."
            )
        frame = frames[int(reference) % count]
        return replace(frame, voxels=frame.voxels.copy())
    grid = frames.first.grid
    is_like = isinstance(reference, np.ndarray) and reference.shape == grid.shape
    source = images.open_image(reference, "the reference", grid if is_like else None).single()
    require_one_dimension(source, frames.sources[0])
    scan = images.read_source(source)
    if not is_like:
        tell_of_bare_arrays(scan, frames.first)
    return replace(scan, library=frames.first.library)


def _linear_frame(reference: Scan, scan: Scan, fit: Fit | None, usual: float) -> Frame:
    mapping = Mapping(fit.pose, reference.grid) if fit else Mapping.identity(reference.grid)
    return Frame(mapping, scan.grid, judgement.of_linear(fit, usual))
