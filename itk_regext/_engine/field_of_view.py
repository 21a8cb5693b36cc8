"""Padding that lies outside what was scanned, as a round detector or an earlier resampling leaves.

Round a stripped brain, padding stands for air, and its outline is a guide. Outside the field of
view it stands for nothing, and its edge would pull on whatever the other image shows there.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from itk_regext._engine.intensities import CONTRAST
from itk_regext._engine.outline import Outline, reached_from_outside
from itk_regext._engine.survey import Survey
from itk_regext._foundation.background import faces_of, value_on_rim
from itk_regext._foundation.grid import Array
from itk_regext._foundation.masks import Marks, grown, leaving_out
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

# The concavity of a view as it was scanned, with zeros in its air, and after a field has bent it.
# A head has about the second, and a brain ten times that.
_CONVEX, _RAGGED, _BENT = 0.0005, 0.002, 0.1
# The share of the grid that a view spans, and that a bent one does.
_SPANNING, _ROUGHLY_SPANNING = 0.97, 0.8
# Air or glass fills more of a view's rim than of the whole. The least share, and one that suffices.
_EMPTY_RIM = 0.3, 0.6
# Padding has a tissue's value if this share of the rest is darker, and as much is brighter.
_AMID = 0.1


def within_view(survey: Survey) -> Survey:
    """Of the same image, with no weight outside its field of view."""
    if survey.padding is None:
        return survey
    probe = survey.probe
    # Air may be stored as one value too, and fill more than the padding in the corners does.
    corners = probe[np.ix_(*[[0, -1]] * probe.ndim)]
    for padding in dict.fromkeys([survey.padding, *corners.ravel().tolist()]):
        gaps = np.abs(probe - np.float32(padding))
        for ripple in _ripples(gaps):
            outline = Outline(gaps <= ripple)
            if _is_drawn(outline) or _has_empty_rim(outline, probe, padding):
                background = _own_background(outline.outside, probe, padding)
                return Survey.of(_without(survey.volume, padding, ripple), background)
    return _with_padding_as_air(survey, survey.padding)


def _ripples(gaps: Array) -> tuple[float, float]:
    """How far compression or a spline may have moved the padding.

    That is halfway to the nearest tenth of the rest, or hardly at all if that tenth is noisy air.
    """
    some = gaps.ravel()[::7]
    least = 0.001 * float(quantiles(some, 0.999))
    return float(quantiles(some[some > least], 0.1)) / 2 if least else 0.0, least


def _is_drawn(outline: Outline) -> bool:
    """Whether it has a shape that no anatomy has."""
    return outline.concavity <= _CONVEX and (outline.span >= _SPANNING or outline.is_a_cylinder())


def _has_empty_rim(outline: Outline, probe: Array, padding: float) -> bool:
    """Whether it shows air or glass of its own along its edge."""
    if outline.concavity > _BENT:
        return False
    values, rim = _core_and_rim(outline.outside, probe, padding)
    if (background := value_on_rim(values, rim)) is None:
        return False
    low, high = quantiles(values, (0.001, 0.999))
    band = CONTRAST * (high - low)
    is_air, is_glass = background < low + 2 * band, background > high - 2 * band
    on_rim, in_all = (np.mean(np.abs(each - background) < band / 2) for each in (rim, values))
    if not (is_air or is_glass) or on_rim <= np.clip(in_all, *_EMPTY_RIM):
        return False
    if abs(background - padding) <= band:
        return outline.concavity <= _RAGGED and not _fades_out(outline.outside, probe, padding)
    # A dim, plain body on black has such a rim too, but it has margins.
    looks_like_anatomy = padding > background if is_air else padding < background
    return looks_like_anatomy or outline.span >= _ROUGHLY_SPANNING


def _fades_out(outside: Marks, probe: Array, padding: float) -> bool:
    """As a blurred outline does. Air is as noisy at the edge of the view as further in."""
    edge = grown(outside)
    outer, inner = (
        np.abs(probe[each] - padding) for each in (edge & ~outside, grown(edge) & ~edge)
    )
    return not inner.size or bool(quantiles(inner, 0.5) > 2 * quantiles(outer, 0.5))


def _own_background(outside: Marks, probe: Array, padding: float) -> float | None:
    """Clear of a spline's overshoot, unless the air is too thin for that."""
    rims = (_core_and_rim(each, probe, padding) for each in (grown(grown(outside)), outside))
    return next((value for each in rims if (value := value_on_rim(*each)) is not None), None)


def _core_and_rim(outside: Marks, probe: Array, padding: float) -> tuple[Array, Array]:
    """Some values from well within the view, and those along all its edges."""
    edge, inside = grown(grown(outside)), ~outside & (probe != padding)
    faces = faces_of(probe.shape, np.flatnonzero(np.greater_equal(probe.shape, 8)))
    return probe[inside & ~edge][::7], probe[inside & (edge | faces)]


def _without(volume: Volume, padding: float, ripple: float) -> Volume:
    outside = reached_from_outside(np.abs(volume.array - np.float32(padding)) <= ripple)
    # Interpolation mixes the padding into the next voxels, but a thick slice is too much to lose.
    fine_axes = np.flatnonzero(volume.grid.spacing < 2 * volume.grid.finest_step)
    return leaving_out(grown(outside, fine_axes), volume)


def _with_padding_as_air(survey: Survey, padding: float) -> Survey:
    """If it has a tissue's value, as 0 does round a masked CT, or one far above all tissue."""
    if padding <= survey.span[0]:
        return survey
    probe, scanned = survey.probe, survey.counts & ~survey.blank
    # Some scraps of padding are too small to be blank.
    scanned &= (probe != padding) | (padding < survey.span[1])
    air, dark, bright, top = quantiles(probe[scanned], (0.001, _AMID, 1 - _AMID, 0.999))
    # Metal that saturates is as far above, but lies within the body.
    is_fill = padding - top > top - air and reached_from_outside(survey.blank).any()
    if not (is_fill or (dark < padding < bright and survey.background == padding)):
        return survey
    # What fades into it, as a signed map or denoised glass does, has no outline.
    steps = np.abs(probe[scanned & grown(survey.blank)] - padding)
    if not steps.size or quantiles(steps, 0.5) < CONTRAST * (top - air):
        return survey
    volume = survey.volume
    is_value = volume.array == padding
    in_plane = [volume.array.ndim - 2, volume.array.ndim - 1]
    is_blank = is_value if is_fill else is_value & grown(~grown(~is_value, in_plane))
    return Survey.of(replace(volume, array=np.where(is_blank, np.float32(air), volume.array)))
