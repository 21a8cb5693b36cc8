"""Thick regions whose brightness the other image of one contrast does not explain.

A field would squeeze a tumour, a cavity or gas away, and drag its surroundings along. But an organ
that has moved or swollen leaves such a region too, and the field must follow that. So a region is
left out only if it is far from usual, and neither of the two accounts for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.pyramid import shape_at
from itk_regext._engine.residual import FINE, Residual
from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import marks_on
from itk_regext._foundation import fields
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import Marks, flooded, greatest_within, grown, leaving_out, nearby
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

# The voxels across the content, and the fewest that the two bodies must share.
_ACROSS, _FEWEST_VOXELS = {2: 96, 3: 40}, 500
# As shares of the body's size: the window in which a region must stand out, and how far round it a
# stiff field may have been dragged.
_THICK, _REACH = 0.03, 0.04
# The worse all else aligns, the further an organ may lie from its counterpart. So the reach grows
# once the residual's standard deviation is above this share of the body's brightness.
_USUAL_SPREAD, _MOST_REACH = 0.065, 0.2
# A region's least peak, in standard deviations and as a share of the body's brightness.
_UNUSUAL, _CLEAR = 6.0, 0.4
# Its least and greatest share of the body.
_LEAST, _MOST = {2: 0.006, 3: 0.003}, 0.25
_MOST_REGIONS = 6
# It ends where its excess has fallen to this share.
_EDGE = 0.45
# The share of its excess that must remain over the brightest that the other image has within reach.
_BEYOND_REACH = 0.3
# With this share of its contrast anywhere near, the other image may have the same organ.
_SAME_TISSUE = 0.7
# That organ has swollen, in either image, if even a stiff field changes its volume by this factor.
_SWOLLEN = 0.82


class _Side(NamedTuple):
    """A small copy of an image."""

    volume: Volume
    body: Volume

    @classmethod
    def of(cls, scene: Scene, volume: Volume, voxel_size: float) -> _Side:
        small = shrink(volume, shape_at(volume.grid, voxel_size))
        return cls(small, Volume(marks_on(small.grid, scene.survey.body, scene.survey), small.grid))


def without_lesions(
    pair: SurveyedPair, volumes: tuple[Volume, Volume], stiff: Mapping
) -> SurveyedPair:
    """`volumes` are copies of the pair from 0 to 1, which the field `stiff` aligns."""
    size = pair.voxel_size(_ACROSS, stiff.magnification)
    fixed = _Side.of(pair.fixed, volumes[0], size)
    moving = _Side.of(pair.moving, volumes[1], size * stiff.magnification)
    forwards = stiff.on(fixed.volume.grid)
    # Seen from the fixed grid, the field has stepped over a lesion of the moving image.
    backwards = _reversed(forwards).on(moving.volume.grid)
    scenes = (
        _hiding(pair.fixed, fixed.volume.grid, list(_lesions(fixed, moving, forwards))),
        _hiding(pair.moving, moving.volume.grid, list(_lesions(moving, fixed, backwards))),
    )
    return pair if scenes == (pair.fixed, pair.moving) else SurveyedPair(*scenes)


def _reversed(mapping: Mapping) -> Mapping:
    assert mapping.field is not None
    carried = Grid(mapping.grid.shape, mapping.affine @ mapping.grid.to_physical)
    return Mapping(np.linalg.inv(mapping.affine), carried, fields.invert(mapping.field)[0])


def _hiding(scene: Scene, grid: Grid, lesions: list[Marks]) -> Scene:
    """With a margin, for the edge is what pulls."""
    if not lesions:
        return scene
    share = Volume(nearby(np.logical_or.reduce(lesions), 0.8), grid)
    marks = Mapping.identity(scene.survey.grid).warp(share) > 0.2
    return scene.hiding(marks if scene.hidden is None else marks | scene.hidden)


def _lesions(own: _Side, other: _Side, mapping: Mapping) -> Iterator[Marks]:
    met, weight = warp_weighted(own.volume, other.volume, mapping)
    counts = weight > 0.5
    body = counts & (own.body.array > 0.5) & (mapping.warp(other.body) > 0.5)
    if np.count_nonzero(body) < _FEWEST_VOXELS:
        return
    residual = Residual.of(own.volume, met, counts, body)
    excess, brightness = residual.excess(_THICK), max(residual.brightness, 1e-3)
    spread = residual.spread(excess)
    reach = min(_REACH * max(spread / brightness / _USUAL_SPREAD, 1) ** 2, _MOST_REACH)
    for core, sign in _regions(excess, max(_UNUSUAL * spread, _CLEAR * brightness), residual):
        # Most fail this already, which saves the work on the field.
        if _beyond_reach(residual, core, sign, reach) < _BEYOND_REACH * _CLEAR * brightness:
            continue
        dragged = residual.blurred(core, _REACH) > 0.05
        calm = replace(residual, met=_smooth_through(dragged, mapping).warp(other.volume, None))
        suspect = _Suspect(calm, core, dragged, sign)
        if suspect.is_lesion(mapping, reach):
            yield suspect.with_rim()


def _regions(excess: Array, least: float, residual: Residual) -> Iterator[tuple[Marks, int]]:
    """Each to half its peak, and 1 if it is too bright or -1 if too dark."""
    excess = excess.copy()
    for _ in range(_MOST_REGIONS):
        peak = excess.flat[np.abs(excess).argmax()]
        if abs(peak) <= least:
            return
        core = flooded(excess == peak, excess / peak > 0.5)
        excess[grown(core)] = 0
        if _has_the_size(core, residual, least=0.5):
            yield core, int(np.sign(peak))


def _has_the_size(region: Marks, residual: Residual, least: float = 1.0) -> bool:
    least *= _LEAST[max(residual.own.grid.extended_axes, 2)]
    return bool(least < region.sum() / residual.bulk < _MOST)


def _beyond_reach(residual: Residual, region: Marks, sign: int, reach: float) -> float:
    """How far the region typically outdoes all that the other image has within reach."""
    radii = np.round(reach * residual.size / residual.own.grid.spacing).astype(int)
    expected = np.where(residual.counts, sign * residual.expected, np.float32(-1))
    beyond = sign * residual.own.array - greatest_within(expected, radii)
    return float(quantiles(beyond[region], 0.5))


def _smooth_through(marks: Marks, mapping: Mapping) -> Mapping:
    assert mapping.field is not None
    field = [leaving_out(marks, Volume(each, mapping.grid)).array for each in mapping.field]
    return replace(mapping, field=np.array(field))


class _Suspect:
    """An unusual region, under a field that it has not dragged. A dark one is turned bright."""

    def __init__(self, residual: Residual, core: Marks, dragged: Marks, sign: int) -> None:
        self._residual, self._counts = residual, residual.counts
        self._own, self._expected = sign * residual.own.array, sign * residual.expected
        self._sign, self._excess = sign, sign * residual.excess(FINE)
        self._height = quantiles(self._excess[core], 0.5)
        room = (self._excess > _EDGE * self._height) & dragged
        self._solid = flooded(core & room, room)
        self._whole = ~flooded(~dragged, ~self._solid)

    def is_lesion(self, stiff: Mapping, reach: float) -> bool:
        residual = self._residual
        if self._height <= 0 or not self._solid.any() or not _has_the_size(self._whole, residual):
            return False
        if _beyond_reach(residual, self._solid, self._sign, reach) < _BEYOND_REACH * self._height:
            return False
        return not (self._other_has_the_tissue() and self._is_swollen(stiff))

    def with_rim(self) -> Marks:
        """A dark core often has a bright rim."""
        blurred, whole = self._residual.blurred, self._whole
        opposite = (self._excess < -_EDGE * self._height) & (blurred(whole, 2 * _THICK) > 0.02)
        both = whole | flooded(opposite & grown(grown(whole)), opposite)
        return both | (blurred(both, _THICK) > _EDGE)

    def _other_has_the_tissue(self) -> bool:
        near = self._whole | (self._residual.blurred(self._whole, _THICK) > 0.1)
        ring = grown(grown(self._whole) | near) & ~grown(self._whole) & self._counts
        if not ring.any():
            return True
        ground = quantiles(self._expected[ring], 0.5)
        contrast = quantiles(self._own[self._solid], 0.5) - ground
        return bool(self._expected[near].max() - ground > _SAME_TISSUE * contrast)

    def _is_swollen(self, stiff: Mapping) -> bool:
        assert stiff.field is not None
        return not _SWOLLEN < fields.jacobian(stiff.field)[self._whole].mean() < 1 / _SWOLLEN
