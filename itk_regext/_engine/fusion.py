"""Joint label fusion (Wang et al. 2013), of atlases that lie on the target's grid.

Each atlas votes with the labels of its best patch near a voxel. Its weight falls with that patch's
error, and with how much of the error other atlases share.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from itk_regext._foundation.grid import Array, Grid
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels

# In the finest voxels, by the number of axes that the image extends along.
_PATCH_RADIUS, _SEARCH_RADIUS = {2: 2, 3: 1}, {2: 3, 3: 2}
# A patch's contrast below this share of the range is not amplified.
_NOISE = 0.01
# The paper's alpha. More evens out the weights.
_RIDGE = 0.3
_VOXELS_IN_A_SLAB, _FEWEST_PLANES = 2**21, 16
_BINS = 32


class Atlas(NamedTuple):
    image: NDArray[np.float16]
    labels: NDArray[np.signedinteger[Any]]
    """Numbered from 0, and -1 where the atlas does not reach."""


def like_target(target: Array, image: Array) -> NDArray[np.float16]:
    """An atlas of another contrast gets the target's usual value for each of its own.

    Both are from 0 to 1.
    """
    own, other = (each.ravel()[:: 1 + each.size // 200_000] for each in (target, image))
    is_shared = (own > 0.02) & (other > 0.02)
    own, other = own[is_shared].astype(float), other[is_shared].astype(float)
    if len(own) > 10 * _BINS and own.std() and other.std():
        bins = np.minimum(other * _BINS, _BINS - 1).astype(np.intp)
        counts = np.bincount(bins)
        usual = np.bincount(bins, own) / np.maximum(counts, 1)
        if np.corrcoef(own, other)[0, 1] < 0.5 * usual[bins].std() / own.std():
            filled = np.flatnonzero(counts)
            knots = np.r_[0, (filled + 0.5) / _BINS], np.r_[0, usual[filled]]
            return np.interp(image, *knots).astype(np.float16)
    return image.astype(np.float16)


def slabs(grid: Grid) -> list[slice]:
    """Along the first axis. Only one at a time is held in full precision."""
    planes = max(_FEWEST_PLANES, _VOXELS_IN_A_SLAB * grid.shape[0] // grid.voxels)
    return [slice(at, min(at + planes, grid.shape[0])) for at in range(0, grid.shape[0], planes)]


def fuse(
    target: Volume, atlases: Sequence[Atlas], kinds: int, on_slab: Callable[[], object]
) -> tuple[NDArray[np.int32], Array]:
    """Each voxel's label, or -1 where no atlas reaches, and that label's share of the votes.

    The images are from 0 to 1.
    """
    grid, image = target.grid, target.array
    patch, search = (_radii(grid, each) for each in (_PATCH_RADIUS, _SEARCH_RADIUS))
    winners, shares = np.empty(grid.shape, np.int32), np.empty(grid.shape, np.float32)
    for slab in slabs(grid):
        winners[slab], shares[slab] = _fuse_slab(image, atlases, kinds, slab, patch, search)
        on_slab()
    return winners, shares


def _radii(grid: Grid, by_dimension: dict[int, int]) -> list[int]:
    """Of about one physical length along every axis."""
    is_long = np.greater(grid.shape, 1)
    length = by_dimension[max(2, int(is_long.sum()))] * grid.spacing[is_long].min()
    return np.where(is_long, np.round(length / grid.spacing), 0).astype(int).tolist()


def _fuse_slab(
    image: Array,
    atlases: Sequence[Atlas],
    kinds: int,
    slab: slice,
    patch: list[int],
    search: list[int],
) -> tuple[Array, Array]:
    margins = np.add(patch, search)
    # The patches of the planes beside the slab vote within it.
    margins[0] += patch[0]
    planes = np.arange(slab.start - margins[0], slab.stop + margins[0])
    inner = tuple(slice(each, -each or None) for each in margins)

    def padded(array: NDArray[Any]) -> Array:
        part = array.take(planes, axis=0, mode="clip").astype(np.float32, copy=False)
        return np.pad(part, [(0, 0), *((each, each) for each in margins[1:])], "edge")

    own = padded(image)
    images, labels, choices, weights = np.empty((4, len(atlases), *own.shape), np.float32)
    for number, atlas in enumerate(atlases):
        images[number], labels[number] = padded(atlas.image), padded(atlas.labels)
    winners = labels.max(axis=0)
    wanted, shares = _in_dispute(labels, winners, patch), (winners >= 0).astype(np.float32)
    wanted[(planes < 0) | (planes >= len(image))] = 0
    own_means = _patch_means(own, patch)
    for other, chosen in zip(images, choices, strict=True):
        means = _patch_means(other, patch)
        variances = np.maximum(_patch_means(other * other, patch) - means * means, 0)
        gains = np.reciprocal(np.sqrt(variances + np.float32(_NOISE**2)), dtype=np.float32)
        kernels.match_patches(own, own_means, other, means, gains, wanted, patch, search, chosen)
    kernels.weigh_atlases(
        own, images, labels, choices, wanted, patch, search, _NOISE, _RIDGE, weights
    )
    kernels.vote_by_patches(labels, choices, weights, wanted, patch, search, kinds, winners, shares)
    return winners[inner], shares[inner]


def _in_dispute(labels: Array, highest: Array, patch: list[int]) -> Array:
    """Where the atlases disagree, or a border between labels is next to the voxel."""
    differs = np.zeros(highest.shape, bool)
    for each in labels:
        differs |= (each != highest) & (each >= 0)
    for axis in np.flatnonzero(patch):
        own, marks = np.moveaxis(highest, axis, 0), np.moveaxis(differs, axis, 0)
        is_border = own[1:] != own[:-1]
        marks[1:] |= is_border
        marks[:-1] |= is_border
    return (differs & (highest >= 0)).astype(np.float32)


def _patch_means(array: Array, radii: list[int]) -> Array:
    means = np.empty_like(array)
    kernels.smooth(array[None], [(1 / (2 * r + 1),) * (r + 1) for r in radii], means[None])
    return means
