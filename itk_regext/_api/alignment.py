"""`align`: a wide search for the pose, and then a descent at full resolution."""

from __future__ import annotations

import numbers
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from itk_regext._api import quality, record, registration
from itk_regext._api.guides import masked
from itk_regext._api.registered import Registered
from itk_regext._api.result import Result
from itk_regext._api.starting import search_with_any_spacing, without_results
from itk_regext._engine.driver import Iteration
from itk_regext._engine.evidence import Evidence
from itk_regext._engine.linear.pair import exactly, refine
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.start import find_start
from itk_regext._errors import InputError, OptionError
from itk_regext._foundation.grid import Grid, Matrix
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io import images, limits, notices
from itk_regext._io.foreign.base import Pair, Side
from itk_regext._io.initial import to_mapping
from itk_regext._io.scan import Scan, Source
from itk_regext._native import kernels
from itk_regext._options.base import unknown
from itk_regext._options.studies import MOTIONS

_BYTES_PER_VOXEL = 36


def align(
    fixed: Any,
    moving: Any,
    motion: str = "affine",
    *,
    initial: Any = "search",
    fixed_mask: Any = None,
    moving_mask: Any = None,
    fill: float | None = None,
    threads: int | None = None,
    progress: Callable[[Iteration], object] | None = None,
) -> Result:
    """Find the linear mapping from points of `fixed` to points of `moving`, in any two contrasts.

    Args:
        fixed, moving: Two 2D or two 3D images, in any form that `register` takes.
        motion: "translation", "rigid", "similarity" (rigid, with one scale) or "affine".
        initial: "search" looks at every turn and overlap. "none" descends from where the headers
            put the images. Or give a linear transform to descend from, in any form that `register`
            takes: `motion` is then what may be added to it.
        fixed_mask, moving_mask: Images on any grid. Only their non-zero voxels count.
        fill: The value of `Result.warped` where the moving image has none. By default it is that
            image's own background.
        threads: By default, every core. The result does not depend on it.
        progress: Called after each step with its `Iteration`. Raise from it to cancel.

    Returns:
        A `Result` without a field: `affine` is the whole mapping.

    Raises:
        RegistrationError: For anything that you can mend, before the long work starts.

    Example:
        >>> result = rx.align("fixed.nii.gz", "moving.nii.gz", motion="rigid")
        >>> result.affine.shape
        (4, 4)
    """
    began = time.perf_counter()
    if not isinstance(motion, str) or motion not in MOTIONS:
        raise unknown("motion", motion, MOTIONS)
    is_named = isinstance(initial, str) and initial in ("search", "none")
    if initial is None or (isinstance(initial, str) and not is_named and _is_word(initial)):
        raise unknown("initial", initial, ["search", "none", "or a transform or its file"])
    registration.check_arguments("none" if is_named else initial, threads, progress)
    if fill is not None and not isinstance(fill, numbers.Real):
        raise OptionError(f"fill must be a number, not {fill!r}.")
    with kernels.using(threads=threads and int(threads)), notices.collecting() as notes:
        scans = _read(fixed, moving)
        own = masked(scans[0], fixed_mask, "the fixed mask")
        other = masked(scans[1], moving_mask, "the moving mask")
        is_searched, lead = is_named and initial == "search", None
        headers = used = Headers(own.grid, other.grid)
        if is_searched and motion == "affine":
            surveyed, (pose, lead) = search_with_any_spacing(
                own, other, SurveyedPair.of(own, other), may_mirror=False
            )
            used = surveyed.headers
            own, other = used.put_on(own, other)
        elif is_searched:
            pose, lead = find_start(own, other, motion)
            pose = exactly(motion, pose, own.grid.center)
        elif is_named:
            pose = np.eye(own.grid.dimension + 1)
        else:
            pose = _given(initial, own, Pair(Side.of(own, fixed), Side.of(other, moving)))
        start = Mapping(pose, own.grid)
        if not quality.overlaps(own, other, start):
            way_out = "give an initial transform" if is_searched else 'use the initial "search"'
            raise InputError(
                "The images do not overlap where they start. Check their positions, units and "
                f"masks, or {way_out}."
            )
        pose, history = refine(own, other, pose, motion, progress, is_near=is_searched)
        given = {"fixed": fixed, "moving": moving}
        given |= {"fixed_mask": fixed_mask, "moving_mask": moving_mask}
        run = record.Run(
            inputs={role: record.describe(each) for role, each in given.items()},
            settings={
                "motion": motion,
                "initial": initial if is_named else record.describe(initial),
                "fill": None if fill is None else float(fill),
                "threads": kernels.threads,
            },
            history=history,
            stops={},
            notes=notes,
            seconds=time.perf_counter() - began,
        )
        final = Mapping(pose, own.grid)
        # The verdict would hold the stretch between the images' own headers against the pose.
        evidence = None if used == headers else Evidence.of(surveyed, final, lead)
    start, final = headers.mapping(start, used), headers.mapping(final, used)
    origin = Registered(
        run, *scans, *headers.put_on(own, other), start, final, (), fill, evidence, lead
    )
    return Result(final, origin, run.settings["threads"])


def _is_word(text: str) -> bool:
    return (text.isalpha() or not text) and not os.path.lexists(text)


def _read(fixed: Any, moving: Any) -> tuple[Scan, Scan]:
    own = images.open_image(fixed, "the fixed image").single()
    other = images.open_image(moving, "the moving image").single()
    require_one_dimension(own, other)
    needed = sum(_BYTES_PER_VOXEL * each.voxels + each.bytes for each in (own, other))
    limits.require_room("aligning it", needed, own, other)
    scans = own.read(), other.read()
    tell_of_bare_arrays(*scans)
    return scans


def require_one_dimension(first: Source, second: Source) -> None:
    if len(first.shape) != len(second.shape):
        raise InputError(
            f"{first.name} is {len(first.shape)}D and {second.name} is {len(second.shape)}D. "
            "Give only volumes, or only 2D images."
        )


def tell_of_bare_arrays(*scans: Scan) -> None:
    placed = [each for each in scans if not each.grid.matches(Grid.unit(each.grid.shape))]
    for array in (each for each in scans if placed and each.library == "numpy"):
        notices.notify(
            f"As an array, {array.name} has voxels of size 1 at the origin, unlike "
            f"{placed[0].name}. Pass both as images, or both as arrays."
        )


def _given(initial: Any, fixed: Volume, pair: Pair) -> Matrix:
    mapping = to_mapping(without_results(initial), fixed.grid, pair)
    if mapping.field is not None and mapping.field.any():
        raise OptionError(
            "The initial transform has a field, and align finds only a matrix. Give a linear "
            "transform, such as `result.affine`, or use register."
        )
    return mapping.affine
