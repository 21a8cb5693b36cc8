"""The work on one block: refining the mapping there, and blending it with its neighbours'."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._api.large.layout import Layout
from itk_regext._api.large.stored_field import StoredField, box_around, centred, reach
from itk_regext._engine import driver
from itk_regext._engine.guidance import Guidance, ImageChannel
from itk_regext._engine.plan import Plan
from itk_regext._errors import InputError
from itk_regext._foundation import fields, unfolding
from itk_regext._foundation.filters import smooth_axes
from itk_regext._foundation.grid import Array, Box, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import sealed
from itk_regext._foundation.samples import subsample, warp_weighted
from itk_regext._foundation.volume import Volume
from itk_regext._io import volumes, windows
from itk_regext._io.chunked.pyramid import Level, Pyramid, channels_in, within
from itk_regext._io.scan import Scan

_MOVING_MARGIN = 8
"""The voxels by which a block may yet move."""
_SAMPLES, _BINS = 60_000, 16
_PLAINLY_ALIKE = 0.5
"""The share of one block's variance that the other explains, beyond any that noise reaches."""
_CHANCE = 4
"""Short of that, how many times more it must explain than unrelated voxels would."""
_FAINT = 0.15
"""The least range of such a block, as a share of the whole image's."""
_GRAIN = 0.1
"""And its least correlation between neighbouring voxels."""
_REPAIR_NODES = 6
"""Neighbours repair a fold near their face alike, as both see this far past it."""
_RIGID_FADE = 2.0


@dataclass(frozen=True, eq=False)
class View:
    """An image at the resolution in hand, with its mask."""

    image: Pyramid
    level: Level
    mask: Level | None

    def volume(self, box: Box) -> Volume | None:
        """None if the box is flat or masked out."""
        grid = self.level.grid.cropped(box)
        weight = None if self.mask is None else _marked(self.mask, grid)
        if weight is not None and not weight.any():
            return None
        voxels = np.moveaxis(self.level.read(box), 0, -1)[None]
        try:
            return sealed(volumes.to_volume(Scan(voxels, grid, meaning=self.image.meaning), weight))
        except InputError:
            return None


def _marked(mask: Level, grid: Grid) -> Array:
    box = box_around(grid.corners(), mask.grid, 1)
    voxels = mask.read(box)
    # The second of two channels and the fourth of four are alpha.
    voxels = voxels[:-1] if len(voxels) in (2, 4) else voxels
    inside = np.asarray(((voxels > 0) | (voxels < 0)).any(axis=0), np.float32)
    return fields.resample(inside, grid.index_map(mask.grid.cropped(box)), grid.shape, fill=0)


@dataclass(frozen=True, eq=False)
class PairOfViews:
    fixed: View
    moving: View
    measure: Any = None
    weight: float = 1.0

    def channel(self, start: Mapping, plan: Plan) -> ImageChannel | None:
        """The parts that meet on the grid of `start`. None if either is flat or masked out."""
        fixed = self.fixed.volume(box_around(start.grid.corners(), self.fixed.level.grid, -1e-6))
        moving = fixed and self.moving.volume(reach(start, self.moving.level.grid, _MOVING_MARGIN))
        if fixed is None or moving is None:
            return None
        return ImageChannel(fixed, moving, plan.measure_for_channel(self.measure), self.weight)


def _has_content(pair: ImageChannel, start: Mapping, box: Box, span: float) -> bool:
    """Whether there is more than noise to match in a box of the fixed block.

    Solvers scale their steps to the force at hand, so on noise alone they would bend the most.
    """
    fixed = pair.fixed.cropped(box)
    sample = subsample(fixed, _SAMPLES)[0]
    warped, weight = warp_weighted(sample, pair.moving, start)
    own, other = (each[weight > 0.5].astype(float) for each in (sample.array, warped))
    if own.size < 10 * _BINS or not (np.ptp(own) and np.ptp(other)):
        return False
    own -= own.mean()
    bins = np.minimum((other - other.min()) * (_BINS / np.ptp(other)), _BINS - 1).astype(np.intp)
    explained = (np.bincount(bins, own) ** 2 / np.bincount(bins).clip(1)).sum() / (own @ own)
    if explained > _PLAINLY_ALIKE:
        return True
    # The coarser levels have matched some of the noise, so a slight likeness is not enough.
    is_faint = np.ptp(fixed.array) < _FAINT * span
    is_grain = _is_grain(fixed.array) or _is_grain(pair.moving.array)
    return bool(explained > _CHANCE * _BINS / own.size and not is_faint and not is_grain)


def _is_grain(array: Array) -> bool:
    """Whether a voxel says next to nothing of its neighbour."""
    rows = array.reshape(-1, array.shape[-1])[:: 1 + array.size // _SAMPLES].astype(float)
    return bool(np.square(np.diff(rows)).mean() > 2 * (1 - _GRAIN) * rows.var())


@dataclass(frozen=True, eq=False)
class Stage:
    """One level's refinement: all that a worker needs to do any part of it."""

    layout: Layout
    pairs: Sequence[PairOfViews]
    """The main one first."""
    span: float
    """Of the intensities of the whole fixed image."""
    rigid_mask: Level | None
    axes: tuple[int, ...] | None
    settings: dict[str, Any]
    """The arguments of `Plan.make`."""
    before: StoredField
    after: StoredField
    folder: Path
    """For what each block adds to the field."""

    def _file(self, core: Box) -> Path:
        return self.folder / ("-".join(str(side.start) for side in core) + ".npy")

    def refine(self, core: Box) -> list[tuple[float, float]]:
        """Gives the cost and the change of each iteration."""
        layout, plan = self.layout, Plan.make(**self.settings)
        grid = layout.grid.cropped(layout.block(core))
        start = centred(self.before.on(grid))
        change: Any = np.empty(0)
        history = []
        main, nodes = self.pairs[0].channel(start, plan), layout.nodes.cropped(layout.kept(core))
        if main and _has_content(main, start, box_around(nodes.corners(), grid, 0), self.span):
            others = filter(None, (each.channel(start, plan) for each in self.pairs[1:]))
            guidance = Guidance(channels=list(others), axes=self.axes)
            outcome = driver.deform(main.fixed, main.moving, start, plan, guidance=guidance)
            history, found = outcome.history, outcome.mapping.field
            assert found is not None and start.field is not None
            found -= start.field
            if self.rigid_mask is not None:
                near = smooth_axes(_marked(self.rigid_mask, grid), [_RIGID_FADE] * grid.dimension)
                found *= (1 - 3 * near).clip(0)
            change = fields.regrid(found, grid, nodes)
        # Under another name first: a worker that was given up for dead may be writing it too.
        draft = self.folder / f"{os.urandom(8).hex()}.npy"
        np.save(draft, change.astype(np.float16))
        windows.move(draft, self._file(core))
        return [(row.value, row.change) for row in history]

    def blend(self, core: Box) -> None:
        layout, options = self.layout, Plan.make(**self.settings).options
        region = layout.grown(core, (_REPAIR_NODES,) * len(core))
        field = self.before.on(layout.nodes.cropped(region)).field
        assert field is not None
        for other in layout.cores_near(core):
            kept, change = layout.kept(other), np.load(self._file(other), mmap_mode="r")
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(kept, region, strict=True)
            )
            if change.size and all(side.start < side.stop for side in shared):
                there = within(shared, kept)
                field[channels_in(within(shared, region))] += (
                    layout.weight(other)[there] * change[channels_in(there)]
                )
        if options.fold_free:
            # The blocks kept to `thinnest`. With half of it, only what blending broke is touched.
            rest = centred(Mapping(self.before.affine, layout.nodes.cropped(region), field)).field
            assert rest is not None
            field -= rest
            unfolding.make_invertible(rest, options.thinnest / 2)
            field += rest
        self.after.write(core, field[channels_in(within(core, region))])


def jacobian_figures(field: StoredField, layout: Layout, core: Box) -> tuple[int, float, float]:
    """The folded voxels of a core, and the extremes of its Jacobian, across its faces too."""
    voxels = layout.voxels_of(core)
    if any(side.start == side.stop for side in voxels):
        return 0, np.inf, -np.inf
    region = box_around(layout.grid.cropped(voxels).corners(), layout.grid, 1 - 1e-6)
    mapping = field.on(layout.grid.cropped(region))
    jacobian = mapping.jacobian()[within(voxels, region)]
    folds = np.count_nonzero(jacobian * np.sign(np.linalg.det(field.affine)) <= 0)
    return int(folds), float(jacobian.min()), float(jacobian.max())
