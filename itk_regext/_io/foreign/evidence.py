"""Which tool a file is from, when only the images can tell."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Array, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample, warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._io.foreign.base import Pair
from itk_regext._io.notices import notify

_SAMPLES = 100_000
_BINS = 16
_LEAD, _LEAST_LEAD = 0.05, 0.01
"""A clear winner has this much more mutual information: as a share, and in nats."""
_SAME = 0.01
"""Readings that differ by fewer voxels than this need no choice."""

_MEANINGS = {
    "fsl": "FSL's",
    "ras": "a map of RAS points, as greedy, NiftyReg, SPM and MRtrix write",
    "lps": "a map of LPS points",
}
_UNLIKELY = "lps"
"""No tool writes it by default, so it counts only where it wins clearly."""


def choose(readings: dict[str, Mapping], pair: Pair, path: Path) -> str:
    """The reading under which the images match clearly best. The user is told, or asked."""
    fixed, moving = pair.fixed.volume, pair.moving.volume
    if fixed is None or moving is None:
        raise undecided(path, list(readings))
    sample = subsample(fixed, _SAMPLES)[0]
    scores = {name: _information(sample, moving, each) for name, each in readings.items()}
    likely = [name for name in readings if name != _UNLIKELY]
    best = max(likely, key=scores.__getitem__)
    if _UNLIKELY in scores and _leads(scores[_UNLIKELY], scores[best]):
        best = _UNLIKELY
    rivals = [name for name in likely if _differ(readings[name], readings[best], fixed)]
    # What a registration found matches no worse than the images do as they lie, or centred.
    shift = affine_matrix(np.eye(fixed.grid.dimension), moving.grid.center - fixed.grid.center)
    idle = [
        _information(sample, moving, Mapping(m, fixed.grid)) for m in (np.eye(len(shift)), shift)
    ]
    is_clear = all(_leads(scores[best], scores[name]) for name in rivals)
    if rivals and (not is_clear or _leads(max(idle), scores[best])):
        raise undecided(path, list(readings))
    why = "under which the images match best" if rivals else "which here is the same as the others"
    notify(
        f"{path} does not say which tool wrote it. It was read as {_MEANINGS[best]}, {why}. "
        f"To say so yourself, give it as {best}:{path}."
    )
    return best


def undecided(path: Path, names: list[str]) -> InputError:
    choices = "; ".join(f"{name}:{path} if it is {_MEANINGS[name]}" for name in names)
    return InputError(
        f"{path} does not say which tool wrote it, and the images do not settle it. Check that it "
        f"was made with these as the fixed and the moving image, and give it as {choices}."
    )


def _leads(score: float, other: float) -> bool:
    return score > other + max(_LEAD * other, _LEAST_LEAD)


def _differ(first: Mapping, second: Mapping, fixed: Volume) -> bool:
    corners = fixed.grid.corners()
    one, other = (apply_matrix(fixed.grid.to_index, m.map_points(corners)) for m in (first, second))
    return bool(np.abs(one - other).max() > _SAME)


def _information(fixed: Volume, moving: Volume, mapping: Mapping) -> float:
    """Mutual information, in nats, times the share of the fixed image that finds a partner."""
    warped, weight = warp_weighted(fixed, moving, mapping)
    seen = weight >= 0.5
    if (count := np.count_nonzero(seen)) < 2:
        return 0.0
    pairs = _binned(fixed.array[seen]) * _BINS + _binned(warped[seen])
    joint = np.bincount(pairs, minlength=_BINS**2).reshape(_BINS, _BINS) / count
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    used = joint > 0
    information = float(joint[used] @ np.log(joint[used] / apart[used]))
    # Less what so few samples would show by chance.
    return max(0.0, information - (_BINS - 1) ** 2 / (2 * count)) * count / seen.size


def _binned(values: Array) -> np.ndarray:
    low, high = np.percentile(values, (0.5, 99.5))
    return ((values - low) * (_BINS / (high - low or 1))).clip(0, _BINS - 1).astype(np.intp)
