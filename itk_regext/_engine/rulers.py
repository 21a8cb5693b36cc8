"""How much larger one image seems than the other along each axis, and whose header is to blame."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.grain import grain_of
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.scene import Scene
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix

Octaves = NDArray[np.float64]
"""Along each of the moving image's array axes, the log2 of its lengths over the fixed image's."""

NOISE = 0.3
"""By so many octaves two bodies differ in shape, and two rulers disagree."""
# The start itself is sure to find a stretch, and a change of size, up to these.
_STRETCH, _RESIZING = 0.55, 2.0
# Contrast, noise and thick slices change the grain, so it alone must show more.
_STRETCH_OF_GRAIN = 1.0
# Bodies are long, and slices thick, so the grain across them is usually this much the longer.
_ACROSS_SLICES = 0.5
# No body's grain is this much shorter along one axis than along both others.
_TOO_SHORT = 0.7
# How much more a header with voxels of exactly 1 is suspected.
_UNIT_VOXELS = 1.0


class Rulers:
    """The contents' spreads, the grains, and the voxels, which one protocol makes equal."""

    def __init__(self, pair: SurveyedPair, turn: NDArray) -> None:
        """The axes are paired as `turn` lays them on each other."""
        self._pair, scenes = pair, (pair.fixed, pair.moving)
        cosines = np.abs(_directions(pair.moving).T @ turn @ _directions(pair.fixed))
        orders = map(list, itertools.permutations(range(len(turn))))
        self._order = max(orders, key=lambda order: np.trace(cosines[:, order]))
        self._grains = [_octaves(grain_of(each.survey)) for each in scenes]
        self._grain = self._grains[1] - self._grains[0][self._order]
        self._spread, self._voxels = (
            _octaves(ruler(pair.moving)) - _octaves(ruler(pair.fixed))[self._order]
            for ruler in (_spreads, lambda each: each.volume.grid.spacing)
        )

    def suspicions(self, pose: Matrix) -> Iterator[Octaves]:
        """Those that lie beyond the reach of the search which found `pose`."""
        size, others = typical(self._spread), (self._grain, self._voxels)
        # A small part of a body spreads less than the whole, but has the same grain and voxels.
        is_seconded = any(abs(each - size) < abs(each) for each in map(typical, others))
        is_off = abs(size) > _RESIZING / 2 and is_seconded
        # A voxel of no stated size is not off by a whole unit.
        has_no_size = _has_unit_voxels(self._pair.fixed) != _has_unit_voxels(self._pair.moving)
        size = (size if has_no_size else _in_whole_units(size)) * is_off
        shapes = [shape_of(self._spread), shape_of(self._voxels)]
        if np.ptp(shapes[0] - shapes[1]) > NOISE:
            shapes = [each for each in shapes if _gain(self._grain, each) > -NOISE]
        if np.ptp(self._grain) > _STRETCH_OF_GRAIN:
            shapes.append(shape_of(self._grain))
        tried: list[Octaves] = []
        if self._has_a_thin_image_of_no_size() and not size and abs(typical(self._spread)) > NOISE:
            yield np.full_like(self._spread, typical(self._spread))
        for shape in (shape_of(self.of(pose)), *shapes):
            if is_far(shape + size) and all(np.ptp(shape - each) > NOISE for each in tried):
                tried.append(shape)
                yield shape + size

    def of(self, pose: Matrix) -> Octaves:
        return np.log2(np.linalg.norm(_directions(self._pair.moving).T @ pose[:-1, :-1], axis=1))

    def bear_out(self, octaves: Octaves) -> bool:
        """Whether the spreads and the grains both show that stretch."""
        return all(_gain(each, octaves) > NOISE for each in (self._spread, self._grain))

    @property
    def all_show_a_size(self) -> bool:
        sizes = np.array([typical(each) for each in (self._spread, self._grain, self._voxels)])
        return bool(max(sizes.min(), -sizes.max()) > _RESIZING)

    def undone(self, octaves: Octaves) -> SurveyedPair:
        """With headers under which the images are equally large. The fixed one keeps its unit."""
        fixed, moving, shape = self._pair.fixed, self._pair.moving, octaves - typical(octaves)
        if self._blames_fixed(shape):
            fixed, octaves = _respaced(fixed, shape[np.argsort(self._order)]), octaves - shape
        return SurveyedPair(fixed, _respaced(moving, -octaves))

    def _has_a_thin_image_of_no_size(self) -> bool:
        """The search takes the size of a few slices in a volume from the headers."""
        scenes = self._pair.fixed, self._pair.moving
        has_no_size = any(np.isclose(np.median(n.volume.grid.spacing), 1) for n in scenes)
        return has_no_size and scenes[0].is_thin != scenes[1].is_thin

    def _blames_fixed(self, shape: Octaves) -> bool:
        """Whether that leaves the two grains more even than blaming the moving image does."""
        usual = _ACROSS_SLICES * (np.abs(shape) == np.abs(shape).max())
        own, other = self._grains[0][self._order] - usual, self._grains[1] - usual
        suspicion = _has_unit_voxels(self._pair.fixed) - _has_unit_voxels(self._pair.moving)
        return _gain(own, -shape) + _UNIT_VOXELS * suspicion > _gain(other, shape)


def with_slices_apart(pair: SurveyedPair) -> SurveyedPair:
    """As far as each grain suggests, where a header has the 1 that stands for an unknown spacing.

    Two such images may agree with each other, but every blur would mix slices that lie far apart.
    """
    scenes = pair.fixed, pair.moving
    is_unknown = np.isclose([each.volume.grid.spacing for each in scenes], 1)
    if pair.fixed.volume.grid.dimension < 3 or not is_unknown.any():
        return pair
    grains = np.array([_octaves(grain_of(each.survey)) for each in scenes])
    shortfalls = (np.median(grains, axis=1, keepdims=True) - grains) * is_unknown
    # Estimates that are near each other, or of one grid, are likely of one protocol.
    are_alike = is_unknown.all(axis=0) & (np.ptp(shortfalls, axis=0) < _TOO_SHORT)
    are_alike |= pair.headers.fixed.matches(pair.headers.moving)
    shortfalls = np.where(are_alike, shortfalls.mean(axis=0), shortfalls)
    octaves = (shortfalls + _ACROSS_SLICES) * (shortfalls > _TOO_SHORT)
    return SurveyedPair(*map(_respaced, scenes, octaves)) if octaves.any() else pair


def is_far(octaves: Octaves) -> bool:
    return bool(np.ptp(octaves) > _STRETCH or abs(typical(octaves)) > _RESIZING)


def typical(octaves: Octaves) -> float:
    """The median, and of two the smaller change."""
    return float(np.median(octaves) if len(octaves) % 2 else min(octaves, key=abs))


def shape_of(octaves: Octaves) -> Octaves:
    """Without the change of size, and without what is noise."""
    shape = octaves - typical(octaves)
    return shape * (np.abs(shape) > NOISE)


def _in_whole_units(size: float) -> float:
    """A power of ten, if it is near one."""
    nearest = round(size / math.log2(10)) * math.log2(10)
    return nearest if abs(size - nearest) < 2 * NOISE else size


def _gain(ruler: Octaves, stretch: Octaves) -> float:
    """How much more even a ruler is without a stretch."""
    return float(np.ptp(ruler) - np.ptp(ruler - stretch))


def _octaves(lengths: NDArray) -> Octaves:
    """An axis that has no length, as across a lone slice, is taken to be like the others."""
    is_known = lengths > 0
    known = np.log2(np.where(is_known, lengths, 1))
    return np.where(is_known, known, known.sum() / max(is_known.sum(), 1))


def _directions(scene: Scene) -> NDArray:
    return scene.volume.grid.directions


def _spreads(scene: Scene) -> NDArray:
    """Each voxel has a width of its own."""
    across = np.diag(_directions(scene).T @ scene.covariance @ _directions(scene))
    return np.sqrt(across + scene.volume.grid.spacing**2 / 12)


def _has_unit_voxels(scene: Scene) -> bool:
    return bool(np.allclose(scene.volume.grid.spacing, 1))


def _respaced(scene: Scene, octaves: Octaves) -> Scene:
    if not octaves.any():
        return scene
    grid = scene.volume.grid
    # A wrong unit is the origin's too.
    origin = grid.to_physical[:-1, -1] * 2 ** typical(octaves)
    stretched = Grid(grid.shape, affine_matrix(grid.axes * 2**octaves, origin))
    return Scene.of(replace(scene.volume, grid=stretched))
