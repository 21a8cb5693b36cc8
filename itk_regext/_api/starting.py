"""From the argument `initial` to the mapping that the engine refines."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np

from itk_regext._api import quality
from itk_regext._api.registered import SEARCHED_STARTS
from itk_regext._api.result import Result, load
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.spacing import Reading, best_reading
from itk_regext._engine.start import Start, find_start
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io import notices
from itk_regext._io.foreign.base import Pair
from itk_regext._io.initial import to_mapping
from itk_regext._io.paths import expanded

STARTS = ("affine", "rigid", "centers", "none")

# Two bodies may truly differ by less than these factors.
_UNLIKE_SHAPES, _UNLIKE_SIZES = 2.0, 3.5


class Beginning(NamedTuple):
    start: Mapping
    lead: float | None
    """If the start was searched for."""
    surveyed: SurveyedPair | None
    """Under the headers that the start is for, which may not be the images' own."""


def is_named(initial: Any) -> bool:
    return isinstance(initial, str) and initial in STARTS


def is_searched(initial: Any) -> bool:
    return is_named(initial) and initial in SEARCHED_STARTS


def begin(
    initial: Any,
    fixed: Volume,
    moving: Volume,
    guidance: Guidance,
    sides: Pair,
    surveyed: SurveyedPair | None,
) -> Beginning:
    if not is_named(initial):
        return Beginning(to_mapping(without_results(initial), fixed.grid, sides), None, surveyed)
    by_headers = Beginning(Mapping.identity(fixed.grid), None, surveyed)
    if initial == "none":
        return by_headers
    if surveyed and initial == "affine" and not guidance.adds_terms and guidance.axes is None:
        surveyed, (pose, lead) = search_with_any_spacing(fixed, moving, surveyed, may_mirror=True)
        fixed, moving = surveyed.headers.put_on(fixed, moving)
    else:
        scenes = (surveyed.fixed, surveyed.moving) if surveyed else None
        pose, lead = find_start(
            fixed, moving, initial, guidance.anchors(), guidance.axes, scenes, initial == "affine"
        )
    found, headers = Mapping(pose, fixed.grid), Mapping.identity(fixed.grid)
    # With only a handful of voxels to go by, a search can end anywhere.
    if not quality.overlaps(fixed, moving, found) and quality.overlaps(fixed, moving, headers):
        notices.notify(
            f'The initial "{initial}" left the images with no overlap, so they start where their '
            "headers put them."
        )
        return by_headers
    return Beginning(found, lead, surveyed)


def search_with_any_spacing(
    fixed: Volume, moving: Volume, surveyed: SurveyedPair, may_mirror: bool
) -> tuple[SurveyedPair, Start]:
    """The affine start, under other headers if the images' own voxel sizes cannot be right."""

    def search(pair: SurveyedPair) -> Start:
        volumes, scenes = pair.headers.put_on(fixed, moving), (pair.fixed, pair.moving)
        return find_start(*volumes, "affine", scenes=scenes, may_mirror=may_mirror)

    best = best_reading(surveyed, search)
    # Two solid shapes may have any proportions.
    is_suspect = best.pair is not surveyed and not surveyed.are_silhouettes
    if is_suspect and (finding := _of_voxel_sizes(surveyed.headers, best)):
        notices.notify(
            f"{finding} The mapping makes up for that, but its lengths and volumes mean little "
            "until you give the true voxel sizes."
        )
    return best.pair, best.start


def _of_voxel_sizes(given: Headers, reading: Reading) -> str | None:
    lengths = reading.disagreement(given)
    size = np.median(lengths)
    if lengths.max() / lengths.min() > _UNLIKE_SHAPES or max(size, 1 / size) > _UNLIKE_SIZES:
        factors = " × ".join(f"{float(f'{each:.2g}'):g}" for each in lengths[::-1])
        return (
            f"The voxel sizes in the two headers seem to disagree: the anatomy is {factors} times "
            "as large along the moving image's axes as in the fixed image."
        )
    changes = reading.pair.headers.enlargements(given)
    if (changes.max(axis=1) > _UNLIKE_SHAPES * changes.min(axis=1)).all():
        return (
            "A spacing of 1 seems to stand for an unknown one: the slices look as if they lay "
            f"about {changes.max():.0f} apart."
        )
    return None


def without_results(initial: Any) -> Any:
    if isinstance(initial, list | tuple):
        return [without_results(each) for each in initial]
    if isinstance(initial, str | os.PathLike) and os.path.isdir(expanded(initial)):  # noqa: PTH112
        initial = load(initial)
    return initial._mapping if isinstance(initial, Result) else initial
