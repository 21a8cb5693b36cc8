"""Warping an image a chunk at a time, into memory or into OME-Zarr or a pyramidal TIFF."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._api import warping
from itk_regext._api.large import workspace
from itk_regext._api.large.stored_field import centred, part_for, reach
from itk_regext._api.large.workers import Cluster, Pool
from itk_regext._errors import OptionError
from itk_regext._foundation import fields
from itk_regext._foundation.background import background_value
from itk_regext._foundation.grid import Box, Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, limits, output, windows
from itk_regext._io.chunked import arrays, ome_zarr, opening, tiled_tiff
from itk_regext._io.chunked.pyramid import (
    Level,
    Pyramid,
    channels_in,
    coarser,
    shape_of,
    tiles,
    whole,
)
from itk_regext._io.notices import notify
from itk_regext._io.paths import PathLike, expanded, split_endings
from itk_regext._io.scan import Scan, Source
from itk_regext._native import kernels

_BYTES_PER_VOXEL = 100
"""Of a chunk: its field, and a part of the image that may be several times as large."""
_CHUNK_SIDES = {2: (128, 2048), 3: (32, 128)}
_STORED_SIDE = 512
_SMALLEST_LEVEL = 128
_MARGINS = {"nearest": 1, "linear": 1, "cubic": 12}
"""A cubic spline feels a cut for this many voxels."""


@dataclass(frozen=True)
class Request:
    """An image, and how `Result.warp` is to take it to a grid."""

    image: Any
    source: Source
    target: Grid
    interpolation: str
    fill: float | None
    labels: bool
    reorient: bool | None

    @property
    def fits(self) -> bool:
        voxels = max(self.source.voxels, self.target.voxels)
        needed = warping.bytes_needed(self.source, self.target)
        needed += 4 * self.target.dimension * self.target.voxels
        return needed <= limits.available_memory() and voxels <= limits.MAX_VOXELS


Parts = Callable[[Grid], Any]
"""Gives what a worker needs of a mapping for one grid: something that has `Mapping.on`."""


@dataclass(frozen=True, eq=False)
class _Warp:
    level: Level
    interpolation: str
    fills: NDArray[Any]
    """For each volume and channel, in the type to be written."""
    most_voxels: int

    def chunk(self, mapping: Mapping, volume: int) -> NDArray[Any]:
        """With the channels first."""
        grid, kind = mapping.grid, self.fills.dtype
        box = reach(mapping, self.level.grid, _MARGINS[self.interpolation])
        if math.prod(shape_of(box)) > self.most_voxels and grid.voxels > 1:
            axis = int(np.argmax(grid.shape))
            steps = np.where(
                np.arange(grid.dimension) == axis, -(grid.shape[axis] // -2), grid.shape
            )
            halves = (grid.cropped(half) for half in tiles(whole(grid.shape), steps.tolist()))
            parts = [self.chunk(part_for(mapping, half).on(half), volume) for half in halves]
            return np.concatenate(parts, axis + 1)
        source = self.level.grid.cropped(box)
        warped = np.empty((len(self.level.channels), *grid.shape), kind)
        for channel, voxels in enumerate(self.level.read(box, volume)):
            fill = self.fills[volume, channel].item()
            if self.interpolation == "linear":
                to_source = grid.index_map(source, mapping.affine)
                voxels = np.ascontiguousarray(voxels, np.float32)
                values = fields.resample(voxels, to_source, grid.shape, mapping.field, fill=fill)
            else:
                scan = Scan.of(np.ascontiguousarray(voxels), source)
                values = warping.warp(scan, mapping, self.interpolation, fill).array
            warped[channel] = _rounded(values, kind)
        return warped

    def store(self, part: Any, target: Level, box: Box) -> None:
        mapping = centred(part.on(target.grid.cropped(box)))
        for volume in target.volumes:
            opening.store(target, box, volume, self.chunk(mapping, volume))


def _rounded(values: NDArray[Any], kind: np.dtype[Any]) -> NDArray[Any]:
    if kind.kind == "f" or values.dtype.kind != "f":
        return values
    # The largest integers of 32 bits round up in single precision, and would wrap.
    values = values.astype(float) if kind.itemsize > 2 else values
    return np.rint(values, out=values).clip(np.iinfo(kind).min, np.iinfo(kind).max, out=values)


def _prepared(request: Request, image: Pyramid, parts: Parts, kind: Any, side: int) -> _Warp:
    target, finest = request.target, image.levels[0]
    if request.reorient or image.meaning not in ("intensities", "channels"):
        raise OptionError(
            f"Vectors and tensors cannot be turned in chunks. Write {image.name} as NIfTI or NRRD."
        )
    middle = target.cropped(tuple(slice(n // 2, n // 2 + 1) for n in target.shape))
    size = target.spacing.min() * parts(middle).on(middle).magnification
    # A coarse target needs only a coarse level, which also keeps fine detail from aliasing.
    is_reduced = request.interpolation != "nearest" and size >= 2 * image.grid.spacing.min()
    level = image.at(size / math.sqrt(2)) if is_reduced else finest
    fills = np.zeros((len(finest.volumes), len(finest.channels)), kind)
    if request.fill is not None:
        warping.require_storable(request.fill, fills.dtype)
        fills[:] = request.fill
    elif not request.labels:
        for volume in range(len(fills)):
            values = [background_value(each) for each in _mosaic(finest, volume)]
            fills[volume] = _rounded(np.array(values), fills.dtype)
    return _Warp(level, request.interpolation, fills, 4 * (side + 24) ** target.dimension)


def _mosaic(level: Level, volume: int) -> NDArray[Any]:
    """Patches from all over the image, side by side, so that its rim is the image's rim."""
    count, side = (7, 64) if level.grid.dimension == 2 else (4, 16)
    cuts = [
        [slice(0, n)]
        if n <= count * side
        else [slice(int(at), int(at) + side) for at in np.linspace(0, n - side, count)]
        for n in level.grid.shape
    ]

    def joined(box: Box) -> NDArray[Any]:
        if len(box) == len(cuts):
            return level.read(box, volume)
        return np.concatenate([joined((*box, cut)) for cut in cuts[len(box)]], len(box) + 1)

    return joined(())


def _chunk_side(dimension: int) -> int:
    fitting = min(limits.available_memory(), 1e12) / 4 / _BYTES_PER_VOXEL
    return int(np.clip(2 ** int(math.log2(max(fitting, 1)) / dimension), *_CHUNK_SIDES[dimension]))


def into_memory(request: Request, parts: Parts) -> Scan | None:
    """None if the image can only be read whole."""
    source, target = request.source, request.target
    if len(source.shape) != target.dimension:
        return None
    if not (image := opening.open_in_place(request.image, source)):
        return None
    finest = image.levels[0]
    keeps_type = request.interpolation == "nearest" or len(finest.channels) > 1
    kind = finest.dtype if keeps_type else np.dtype(np.float32)
    shape = (len(finest.volumes), len(finest.channels), *target.shape)
    if 3 * kind.itemsize * math.prod(shape) > limits.available_memory():
        raise limits.too_large_to_hold(source, target.shape)
    side = _chunk_side(target.dimension)
    warp, voxels = _prepared(request, image, parts, kind, side), np.empty(shape, kind)
    for box in tiles(whole(target.shape), [side] * target.dimension):
        grid = target.cropped(box)
        mapping = centred(parts(grid).on(grid))
        for volume in range(len(voxels)):
            voxels[volume][channels_in(box)] = warp.chunk(mapping, volume)
    return image.scan(voxels, target)


def is_zarr(path: PathLike) -> bool:
    return expanded(path).name.lower().endswith(".zarr")


def check_path(path: PathLike, *, overwrite: bool) -> Path:
    if not is_zarr(path):
        return images.check_image_path(path, overwrite=overwrite)
    path = expanded(path)
    # Only a store is ours to replace, whatever a folder is called.
    own = [path.name] if ome_zarr.is_store(path) else []
    output.check_folder(path.parent, [path.name], overwrite=overwrite, folders=own)
    return path


def is_for_chunks(request: Request, path: Path) -> bool:
    if is_zarr(path) or images.format_of(path) != "TIFFImageIO":
        return is_zarr(path)
    if not request.fits:
        return True
    image = opening.open_in_place(request.image, request.source)
    is_pyramid = image is not None and len(image.levels) > 1
    return is_pyramid and path.name.lower().endswith((".ome.tif", ".ome.tiff"))


def into_file(
    request: Request,
    parts: Parts,
    mapping_signature: Any,
    path: Path,
    *,
    overwrite: bool,
    cluster: Cluster,
    progress: Callable[[float], object] | None,
) -> None:
    """The file appears when it is whole. Until then, its chunks lie hidden beside it."""
    warping.require_dimension(request.source, request.target)
    arrays.library()
    work = workspace.Workspace(path.parent, path.name)
    try:
        image, facts = _opened(request, work)
        recipe = workspace.digest([facts, mapping_signature])
        side = _chunk_side(request.target.dimension)
        is_resumed = "recipe" in work and work["recipe"][0] == recipe and work["recipe"][1] <= side
        side = work["recipe"][1] if is_resumed else side
        finest = image.levels[0]
        warp = _prepared(request, image, parts, finest.dtype, side)
        _check_output(request, image, path, is_resumed)
        if not is_resumed:
            work.begin_again()
        steps, levels = _new_levels(image, request.target, work.folder / "image", side, path)
        job_bytes = _BYTES_PER_VOXEL * math.prod(steps)
        with Pool(cluster, work, 0.7 * limits.available_memory(), job_bytes) as pool:
            if cluster.scheduler:
                pool.connect()
            work.record("recipe", [recipe, side])
            _fill(levels, steps, warp, parts, pool, progress)
        warped = replace(image, levels=tuple(levels))
        if is_zarr(path):
            ome_zarr.write_metadata(work.folder / "image", warped)
            check_path(path, overwrite=overwrite)
            work.forget()
            output.discard(path)
            windows.move(work.folder / "image", path)
        else:
            with output.new_file(path, overwrite=overwrite) as draft:
                tiled_tiff.write(warped, draft, kernels.threads)
        work.keep(False)
    except OSError as error:
        raise workspace.cannot_write(path.parent, error) from None
    finally:
        work.close()


def _opened(request: Request, work: workspace.Workspace) -> tuple[Pyramid, list[Any]]:
    """The image, and all about the request that the chunks depend on."""
    target = request.target
    recipe = [target.shape, target.to_physical.tolist(), request.interpolation, request.labels]
    recipe.append(repr(request.fill))
    if image := opening.open_in_place(request.image, request.source):
        path, endings = split_endings(request.image)
        return image, [*recipe, str(path.absolute()), endings, workspace.signature(path)]
    scan = images.read_source(request.source)
    if scan.segments:
        notify("The segments' names cannot be kept in chunks. Write a .seg.nrrd file for them.")
    scan = scan.as_labels() if request.labels else scan
    if request.reorient is False or scan.meaning == "maybe vectors":
        scan = replace(scan, meaning="channels")
    recipe += [workspace.checksum(scan.voxels), scan.grid.to_physical.tolist()]
    return opening.copied(scan, request.source.unit, work.copies), recipe


def _check_output(request: Request, image: Pyramid, path: Path, is_resumed: bool) -> None:
    target, finest = request.target, image.levels[0]
    if is_zarr(path):
        ome_zarr.tell_what_is_lost(path, target)
    else:
        tiled_tiff.check_type(path, finest.dtype)
        images.tell_if_position_is_lost(path, target)
    # Most images shrink to half. A TIFF file is made from the chunks, so it needs room for both.
    size = target.voxels * len(finest.volumes) * len(finest.channels) * finest.dtype.itemsize
    if not is_resumed:
        output.check_folder(path.parent, [], size=size // 2 if is_zarr(path) else size)


def _new_levels(
    image: Pyramid, grid: Grid, folder: Path, side: int, path: Path
) -> tuple[list[int], list[Level]]:
    """The shape of one job's box, and the empty levels."""
    finest, stored = image.levels[0], min(side, _STORED_SIDE)
    steps, chunks = [side] * grid.dimension, [stored] * grid.dimension
    by_slices = grid.dimension == 3 and not is_zarr(path)
    if by_slices:
        # TIFF is written a slice at a time, and its levels keep every slice.
        steps, chunks = [side // 4, 2 * side, 2 * side], [1, 2 * side, 2 * side]
    layout = (len(finest.volumes), len(finest.channels), finest.dtype, chunks)
    levels: list[Level] = []
    while True:
        levels.append(opening.new_level(folder / str(len(levels)), grid, *layout))
        lengths = np.array(grid.shape)
        lengths[0] *= not by_slices
        is_enough = len(levels) >= len(image.levels) and lengths.max() <= _SMALLEST_LEVEL
        if is_enough or lengths.max() < 16:
            return steps, levels
        halves = lengths >= 16
        if not by_slices:
            halves &= grid.spacing < 1.5 * grid.spacing[halves].min()
        grid = coarser(grid, (1 + halves).tolist())


def _fill(
    levels: Sequence[Level],
    steps: Sequence[int],
    warp: _Warp,
    parts: Parts,
    pool: Pool,
    progress: Callable[[float], object] | None,
) -> None:
    def boxes(level: Level) -> Iterator[Box]:
        return tiles(whole(level.grid.shape), steps)

    total, ended = sum(1 for level in levels for _ in boxes(level)), itertools.count(1)

    def tell(_: object) -> None:
        if progress:
            progress(next(ended) / total)

    grid = levels[0].grid
    jobs = (partial(warp.store, parts(grid.cropped(b)), levels[0], b) for b in boxes(levels[0]))
    pool.once("warp", jobs, tell)
    for number, (finer, level) in enumerate(itertools.pairwise(levels)):
        factors = np.round(level.grid.spacing / finer.grid.spacing).astype(int).tolist()
        source = finer.reduced(factors, picks=warp.interpolation == "nearest")
        pool.once(f"level {number}", (partial(_copy, source, level, b) for b in boxes(level)), tell)


def _copy(source: Level, target: Level, box: Box) -> None:
    for volume in target.volumes:
        voxels = _rounded(source.read(box, volume), target.dtype)
        opening.store(target, box, volume, voxels.astype(target.dtype, copy=False))
