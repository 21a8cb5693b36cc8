"""The pyramids of every pair of images, and from them the objective of each level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from itk_regext._engine import intensities
from itk_regext._engine.bias import without_bias
from itk_regext._engine.evening import companded, evened
from itk_regext._engine.guidance import Guidance, ImageChannel
from itk_regext._engine.matching import matched
from itk_regext._engine.plan import Plan
from itk_regext._engine.pyramid import build_pyramid, is_too_coarse, shape_at
from itk_regext._engine.resolution import at_one_resolution, equally_sharp, sharpened_for
from itk_regext._engine.restraint import Restraint
from itk_regext._engine.shading import shaded_alike, unshaded
from itk_regext._engine.translation import translated_terms
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level, Objective, Term
from itk_regext._objective.images import image_term
from itk_regext.measures import Measure, MutualInformation, SelfSimilarity

# Contrasts are translated so many levels up, where fewer voxels mix two tissues.
_FINER = 2


class Levels:
    """The levels that have work to do, on the grid of `start`."""

    def __init__(
        self, fixed: Volume, moving: Volume, start: Mapping, plan: Plan, guidance: Guidance
    ) -> None:
        schedule, self._axes = plan.options.iterations[::-1], guidance.axes
        self._mi_weight = plan.options.information_weight
        self._lncc_weight = plan.options.translation_weight
        self._evening = plan.options.even_contrast
        self._holds_overlap = plan.options.takes_newton_steps
        main = ImageChannel(fixed, moving)
        self._channels = [_Pyramids(each, start, plan) for each in (main, *guidance.channels)]
        self.grids = [level.fixed.grid for level in self._channels[0].levels.values()]
        """At each depth."""
        self.depths = [
            depth
            for depth in reversed(range(len(schedule)))
            if schedule[depth]
            and not is_too_coarse(start.grid, _base_size(start.grid, plan), depth)
        ]
        """Coarse to fine."""
        self.work = sum(schedule[depth] * self.grids[depth].voxels for depth in self.depths)
        self._makers = guidance.term_makers(self.grids, start) if self.depths else []
        # In one contrast, a level that rightly carries an organ far can lose by dragging its walls.
        is_restrained = plan.options.takes_newton_steps and plan.measure.crosses_modalities
        is_restrained = is_restrained and not guidance.adds_terms
        pyramid = self._channels[0].levels.values()
        self.restraint = Restraint(pyramid, start) if is_restrained else None

    def objective(self, depth: int, field: Array) -> Objective:
        """For a level that begins at `field`. Its images are handed over, and not kept here."""
        if self._holds_overlap and depth:
            for channel in self._channels:
                channel.levels[depth] = _in_present_overlap(channel.levels[depth], field)
        level = self._channels[0].levels[depth]
        terms = [channel.term(depth, field, depth == self.depths[0]) for channel in self._channels]
        if self._mi_weight and terms[0].images():
            terms.append(image_term(terms[0].level, MutualInformation(), self._mi_weight))
        if self._lncc_weight:
            finer = self._channels[0].levels.get(max(depth - _FINER, 0), level)
            terms += translated_terms(level, finer, field, self._lncc_weight, self._evening)
        return Objective([*terms, *(make(level) for make in self._makers)], self._axes)

    def enforce(self, change: Array) -> None:
        """Meet the constraints at full resolution, for a schedule that ends at a coarser level."""
        level = self._channels[0].levels.get(0)
        if self._makers and level and level.start:
            base = 0 if level.start.field is None else level.start.field
            change += base
            Objective([make(level) for make in self._makers], self._axes).enforce(change)
            change -= base


def _in_present_overlap(level: Level, field: Array) -> Level:
    """The level without the fixed voxels that `field` sends beyond the moving image.

    If they counted once they had been dragged in, each would drag in the next, until the moving
    image was stretched over anatomy that it does not show.
    """
    fixed, moving = level.fixed, replace(level.moving, weight=None)
    weight = replace(level, moving=moving).warp(field, level.new_pair()).weight
    return replace(level, fixed=replace(fixed, weight=weight))


def _base_size(grid: Grid, plan: Plan) -> float:
    return grid.finest_step if plan.options.takes_newton_steps else grid.voxel_size


def _matching(fixed: Volume, moving: Volume, start: Mapping, measure: Measure, plan: Plan) -> str:
    """The option match_intensities, as far as it applies. "apart" scales each image by itself."""
    asked = plan.options.match_intensities
    if not measure.compares_intensities:
        return "equalize" if asked == "equalize" else "apart"
    if intensities.are_one_scale(fixed, moving, start):
        return "none"
    return "histogram" if asked == "equalize" else asked


class _Pyramids:
    """One pair of images at each depth, with the intensities that its measure expects."""

    def __init__(self, channel: ImageChannel, start: Mapping, plan: Plan) -> None:
        self._measure, self._weight = channel.measure or plan.measure, channel.weight
        self._begins_with_mind = plan.options.begins_with_self_similarity and not channel.measure
        self._evening = plan.options.even_contrast
        fixed, moving = channel.fixed, channel.moving
        matching = _matching(fixed, moving, start, self._measure, plan)
        at_start = matching == "bias" and plan.options.evens_bias_at_start
        # Newton's steps follow faint slopes, which a steep ramp of brightness would mimic.
        self._follows_shading = (
            plan.options.takes_newton_steps
            and plan.options.match_intensities == "bias"
            and not self._measure.crosses_modalities
        )
        self._evens_each_level = matching == "bias" and not at_start
        if plan.options.match_resolution:
            fixed, moving = at_one_resolution(fixed, moving, start.affine)
        if plan.options.match_sharpness and not self._measure.crosses_modalities:
            fixed, moving = equally_sharp(fixed, moving, start.affine)
        if plan.options.upsample:
            fixed = sharpened_for(start.grid, fixed)
        fixed = _laid_on(fixed, start.grid)
        if matching == "apart":
            fixed, moving = intensities.rescaled(fixed), intensities.rescaled(moving)
        elif matching == "equalize":
            # Between two bodies, a mild trend that both have is more of a guide than a trap.
            evened_pair = unshaded(fixed, moving, start, plan.options.takes_newton_steps)
            fixed, moving = map(intensities.equalised, evened_pair)
        elif matching == "none":
            fixed, moving = intensities.rescaled_alike(fixed, moving)
        else:
            fixed, moving = matched(fixed, moving, start, evens_bias=at_start)
        schedule, size = plan.options.iterations[::-1], _base_size(start.grid, plan)
        pyramids = zip(
            build_pyramid(fixed, size, len(schedule)),
            build_pyramid(moving, size * start.magnification, len(schedule)),
            strict=True,
        )
        self.levels = {
            depth: Level(
                own,
                other,
                own.grid.index_map(other.grid, start.affine),
                schedule[depth],
                depth,
                start,
            )
            for depth, (own, other) in enumerate(pyramids)
        }

    def term(self, depth: int, field: Array, is_first: bool) -> Term:
        level = self.levels.pop(depth)
        if depth and self._begins_with_mind:
            return image_term(level, SelfSimilarity(), self._weight)
        if self._follows_shading:
            level = shaded_alike(level, field, is_first)
        elif self._evens_each_level:
            level = without_bias(level, field)
        if self._evening and not self._measure.crosses_modalities:
            level = companded(level, self._evening)
        return image_term(evened(level, self._evening), self._measure, self._weight)


def _laid_on(volume: Volume, grid: Grid) -> Volume:
    """Cut out if `grid` is a box of its own, or else interpolated, with no weight where it ends."""
    low = np.round(grid.index_map(volume.grid)[:-1, -1]).astype(int)
    box = tuple(slice(int(a), int(a) + n) for a, n in zip(low, grid.shape, strict=True))
    fits = (low >= 0).all() and (low + grid.shape <= volume.grid.shape).all()
    if fits and volume.grid.cropped(box).matches(grid):
        return replace(volume.cropped(box), grid=grid)
    smoothed = shrink(volume, shape_at(volume.grid, min(grid.spacing)))
    target = Volume(np.empty(grid.shape, np.float32), grid)
    array, weight = warp_weighted(target, smoothed, Mapping.identity(grid))
    return Volume(array, grid, weight)
