"""What is in one image: where its content lies, and what is only padding or noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine import intensities
from itk_regext._engine.intensities import CONTRAST
from itk_regext._engine.speckle import speckle_in
from itk_regext._engine.wild_values import without_wild_values
from itk_regext._foundation.background import background_value
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.masks import Marks, grown, nearby
from itk_regext._foundation.statistics import quantiles
from itk_regext._foundation.volume import Volume

_PROBES = {2: 100_000, 3: 300_000}
# Content differs from the background by this many times its noise.
_NOISE_LEVELS = 4.0
# A signal below this is faint.
_FAINT = 0.25
# The width of the blur that carries the body as far as its outline matters, as a share of its size.
_OUTLINE = 0.025
# Padding fills at least this share of the image, and leaves content with at least this much inside.
_LEAST_PADDING, _LEAST_INTERIOR = 0.002, 0.3
# The shares of a silhouette that have its one value, and of its voxels' neighbours that lie in it.
_FLAT, _SOLID = 0.85, 0.55


@dataclass(frozen=True, eq=False)
class Survey:
    """Every mark lies on `grid`, a lattice of the image's voxels."""

    volume: Volume
    grid: Grid
    background: float
    span: tuple[float, float]
    """The intensities that matter."""
    table: NDArray
    """From `span` onto 0 to 1, with the content's crowded intensities spread out."""
    counts: Marks
    """What no mask leaves out."""
    content: Marks
    """What counts, and differs from the background."""
    signal: Array
    """The difference from the background. It is 1 where the content's brightest fifth begins."""
    blank: Marks
    """Where the image may say nothing: a stripped skull, the outside of a cylinder, or speckle.

    Air that is stored as one value looks the same. Only the other image can tell them apart.
    """
    padding: float | None
    """The one value that fills what is blank. None if nothing is blank, or if it is speckle."""
    is_silhouette: bool
    """Whether the content is solid and of one value, as an organ's mask is."""

    @classmethod
    def of(cls, volume: Volume, background: float | None = None) -> Survey:
        """By default, the background is found on the faces of the grid."""
        lattice, grid = _lattice(volume.grid)
        span = intensities.robust_range(volume)
        if tame := without_wild_values(volume, lattice, span):
            volume, span = tame, intensities.robust_range(tame)
        probe = volume.array[lattice]
        counts = np.ones(grid.shape, bool) if volume.weight is None else volume.weight[lattice] > 0
        background = background_value(probe, counts) if background is None else background
        blank, padding = _padding(probe, counts, grid)
        if (speckle := speckle_in(volume, lattice, span, blank)).any():
            blank, padding = speckle, None
            background = float(quantiles(probe[~blank], 0.01))
            probe = np.where(blank, np.float32(background), probe)
        content = counts & _stands_out(probe, background, span)
        content = content if content.any() else counts
        table = intensities.equalising_table(probe[content], span)
        is_silhouette = _is_silhouette(probe, content, span)
        signal = np.clip(probe, *span) - np.float32(np.clip(background, *span))
        level = quantiles(np.abs(signal[content]), 0.8) if content.any() else 0
        signal /= np.float32(level or 1)
        maps = counts, content, signal, blank
        return cls(volume, grid, background, span, table, *maps, padding, is_silhouette)

    @property
    def probe(self) -> Array:
        """The intensities on the lattice."""
        return self.volume.array[_lattice(self.volume.grid)[0]]

    @cached_property
    def size(self) -> float:
        """The edge of a cube, or a square, that holds as much as the content."""
        extended = max(1, self.grid.extended_axes)
        return float(self.grid.voxel_size * np.count_nonzero(self.content) ** (1 / extended))

    @cached_property
    def body(self) -> Marks:
        """Bone and gas are as dark as air, but lie within the body."""
        return (nearby(self.content, 1.0) > 0.3) & ~self.blank

    @cached_property
    def glow(self) -> Marks:
        """The body without what is faint. The blur keeps the outer side of a bright edge."""
        return self.body & (np.abs(nearby(self.signal, 1.0)) > _FAINT)

    @cached_property
    def far_air(self) -> Marks:
        """What is too far from the body to show its outline."""
        near = smooth(
            self.body.astype(np.float32), _OUTLINE * self.size, self.grid.spacing.tolist()
        )
        return (near < 0.02) & ~self.content

    @property
    def has_speckle(self) -> bool:
        return self.padding is None and bool(self.blank.any())


def _lattice(grid: Grid) -> tuple[tuple[slice, ...], Grid]:
    """About as far apart along each axis, but with no fewer than 16 voxels on any that has them."""
    strides = np.ones(grid.dimension, int)
    while grid.voxels / strides.prod() > _PROBES[grid.dimension]:
        has_room = grid.shape / (strides + 1) >= 16
        strides[
            np.argmin(np.where(has_room, strides * grid.spacing, np.inf))
            if has_room.any()
            else np.argmax(grid.shape / strides)
        ] += 1
    lattice = tuple(slice(step // 2, None, step) for step in strides)
    shape = tuple(
        len(range(length)[side]) for length, side in zip(grid.shape, lattice, strict=True)
    )
    to_physical = grid.cropped(tuple(slice(side.start, 0) for side in lattice)).to_physical
    return lattice, Grid(shape, to_physical * [*strides, 1])


def _stands_out(probe: Array, background: float, span: tuple[float, float]) -> Marks:
    low, high = span
    gap = (np.clip(probe, low, high) - np.float32(np.clip(background, low, high))) / (high - low)
    # In sparse content the range may be that of the noise, which smoothing tells from the rest.
    quiet = (
        quantiles(np.abs(np.diff(gap, axis=int(np.argmax(gap.shape)))), 0.25) if gap.size > 1 else 0
    )
    noise = quiet / 0.45
    if _NOISE_LEVELS * noise < CONTRAST:
        return np.abs(gap) > CONTRAST
    return np.abs(nearby(gap, 0.7)) > max(CONTRAST, _NOISE_LEVELS * noise * 0.4 ** (gap.ndim / 2))


def _is_silhouette(probe: Array, content: Marks, span: tuple[float, float]) -> bool:
    values = probe[content]
    if not values.size or content.all():
        return False
    is_flat = np.abs(values - quantiles(values, 0.5)) < CONTRAST * (span[1] - span[0])
    return bool(is_flat.mean() > _FLAT and nearby(content, 0.7)[content].mean() > _SOLID)


def _padding(probe: Array, counts: Marks, grid: Grid) -> tuple[Marks, float | None]:
    """The regions that one value fills, if the rest is solid and textured like a scan.

    In a drawing or a vessel mask, the flat parts are all that there is to see.
    """
    nothing = np.zeros(probe.shape, bool), None
    is_level = counts.copy()
    for axis in np.flatnonzero(np.greater(probe.shape, 2)):
        steps, marks = np.diff(probe, axis=axis) == 0, np.moveaxis(is_level, axis, 0)
        marks[1:] &= np.moveaxis(steps, axis, 0)
        marks[:-1] &= np.moveaxis(steps, axis, 0)
    if is_level.mean() < _LEAST_PADDING:
        return nothing
    values, sizes = np.unique(probe[is_level], return_counts=True)
    value = values[sizes.argmax()]
    is_value = probe == value
    blank = is_value & grown(is_level & is_value)
    rest = counts & ~is_value
    # A few thick slices are as solid as many thin ones.
    solidity = smooth(rest.astype(np.float32), grid.finest_step, grid.spacing.tolist())
    interior = (solidity > 0.9) & ~is_level
    if np.count_nonzero(interior) < _LEAST_INTERIOR * np.count_nonzero(rest) or not rest.any():
        return nothing
    return blank, float(value)
