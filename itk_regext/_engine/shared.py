"""The part that two roughly aligned images both show."""

from __future__ import annotations

from typing import Literal

import numpy as np

from itk_regext._engine.survey import Survey
from itk_regext._foundation import fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Grid, Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import Marks, flooded, leaving_out, nearby
from itk_regext._foundation.volume import Volume

# Windows, as shares of the content's size. A mismatch that fills the first is too thick to be a
# misalignment that the start left. Within the second of such a place, nothing empty counts.
_THICK, _REACH = 0.0375, 0.06
_FILLED = 0.85
# A field that leaves less than this share of the gaps has closed them. A skull's all remain.
_CLOSED = 0.3
# A shell covers this share of the band round a body. The second is enough to suspect one.
_ENCLOSED, _PARTLY_ENCLOSED = 0.65, 0.35
# Its signal where it is seen. With less, it is dim in both images, and faint in one by chance.
_BRIGHT = 0.52
# Its thick parts, beside the body. More is no shell, but a faint body round a hot spot in PET.
_LEAST_SHELL, _MOST_SHELL = 0.04, 1.2
# The share of a body that lies within a larger one. An affine leaves the rest.
_WITHIN = 0.9


Shells = Literal["none", "plain", "suspected"]
"""Which count. One that is suspected may be no more than a difference of shape, but a start that is
too large makes a true one look like that."""


def unshared(own: Survey, other: Survey, to_other: Matrix, shells: Shells = "plain") -> Marks:
    """On the lattice of `own`: where it is empty though the anatomy goes on, as `other` shows."""
    if own.has_speckle:
        return own.blank
    mapping = Mapping(to_other, own.grid)
    lacks_a_shell = _lacks_a_shell(own, other, mapping, shells)
    empty = own.counts & ~own.glow if lacks_a_shell else own.blank
    if not empty.any():
        return empty
    lacking = empty & _met(other.body, other, mapping)
    thick = _share(lacking, own, _THICK) > _FILLED
    if not thick.any():
        return thick
    lacking = flooded(thick & lacking, nearby(lacking, 0.7) > 0.5)
    return empty & (_share(lacking, own, _REACH) > 0.02)


def _lacks_a_shell(own: Survey, other: Survey, mapping: Mapping, shells: Shells) -> bool:
    """Whether the other's anatomy goes on all round, as the scalp does round an EPI of the brain.

    Then what looks like air is tissue that gives no signal. Bodies that merely differ in shape
    stick out beyond each other in turn.
    """
    if shells == "none":
        return False
    faint = own.counts & ~own.glow & ~own.blank
    band = faint & (_share(own.glow, own, _THICK) > 0.05)
    if not band.any():
        return False
    band &= _met(other.counts, other, mapping)
    shell = faint & _met(other.glow, other, mapping)
    enclosed, least = (_ENCLOSED, _LEAST_SHELL) if shells == "plain" else (_PARTLY_ENCLOSED, 0.0)
    if np.count_nonzero(band & shell) <= enclosed * np.count_nonzero(band):
        return False
    thick = _share(shell, own, _THICK) > _FILLED
    if not least < thick.sum() / own.glow.sum() < _MOST_SHELL:
        return False
    return bool(abs(mapping.warp(Volume(other.signal, other.grid))[shell].mean()) > _BRIGHT)


def one_lacks_a_shell(
    fixed: Survey, moving: Survey, pose: Matrix, shells: Shells = "plain"
) -> bool:
    return any(_lacks_a_shell(*way, shells) for way in _both_ways(fixed, moving, pose))


def one_lies_within(fixed: Survey, moving: Survey, pose: Matrix) -> bool:
    """Whether nearly all that glows in one image glows in the other, as a brain does in a head."""
    return any(
        _met(other.glow, other, mapping)[own.glow].sum() > _WITHIN * own.glow.sum()
        for own, other, mapping in _both_ways(fixed, moving, pose)
    )


def _both_ways(fixed: Survey, moving: Survey, pose: Matrix) -> list[tuple[Survey, Survey, Mapping]]:
    backwards = Mapping(np.linalg.inv(pose), moving.grid)
    return [(fixed, moving, Mapping(pose, fixed.grid)), (moving, fixed, backwards)]


def outlines_meet(fixed: Survey, moving: Survey, start: Mapping, found: Mapping) -> bool:
    """Whether `found` closes most of the thick gaps that `start` leaves between two outlines."""

    def gaps(mapping: Mapping) -> int:
        mapping = mapping.on(fixed.grid)
        lacking = fixed.counts & ~fixed.body & _met(moving.body, moving, mapping)
        lacking |= fixed.body & _met(moving.counts & ~moving.body, moving, mapping)
        return int(np.count_nonzero(_share(lacking, fixed, _THICK) > 0.5))

    return gaps(found) < _CLOSED * gaps(start)


def air_in_both(fixed: Survey, moving: Survey, pose: Matrix) -> Marks:
    """On the fixed lattice: where neither image has a body near."""
    return fixed.far_air & ~_met(~moving.far_air, moving, Mapping(pose, fixed.grid))


def _met(marks: Marks, survey: Survey, mapping: Mapping) -> Marks:
    return mapping.warp(Volume(marks.astype(np.float32), survey.grid)) > 0.5


def _share(marks: Marks, survey: Survey, window: float) -> Array:
    return smooth(marks.astype(np.float32), window * survey.size, survey.grid.spacing.tolist())


def weight_without(marks: Marks, survey: Survey, volume: Volume) -> Array:
    """The weight of `volume`, at any resolution, with none in the voxels that touch `marks`."""
    kept = (marks_on(volume.grid, marks, survey) < 0.02).astype(np.float32)
    return kept if volume.weight is None else kept * volume.weight


def without(marks: Marks, survey: Survey) -> Volume:
    """The surveyed image, with no weight in `marks`. Padding is followed to the very voxel."""
    volume = survey.volume
    if not marks.any():
        return volume
    if survey.padding is None:
        hidden = marks_on(volume.grid, marks, survey) > 0.2
    else:
        hidden = (volume.array == survey.padding) & (marks_on(volume.grid, marks, survey) > 0)
        if (marks & ~survey.blank).any():
            hidden |= marks_on(volume.grid, marks & ~survey.blank, survey) > 0.2
    return leaving_out(hidden, volume)


def marks_on(grid: Grid, marks: Marks, survey: Survey) -> Array:
    return fields.resample(marks.astype(np.float32), grid.index_map(survey.grid), grid.shape)
