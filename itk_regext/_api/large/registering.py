"""`register` for a pair that does not fit: whole at a level that does, then finer in blocks."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from itk_regext._api import record
from itk_regext._api.guides import Guides
from itk_regext._api.large import blocks, workspace
from itk_regext._api.large.inputs import Inputs, voxel_size_at
from itk_regext._api.large.layout import LEAST_SIDE, Layout
from itk_regext._api.large.result import LargeResult, RegisteredInBlocks
from itk_regext._api.large.stored_field import StoredField, pieces_of
from itk_regext._api.large.workers import Cluster, Pool
from itk_regext._api.registered import Registered
from itk_regext._api.result import Result
from itk_regext._engine.driver import Iteration
from itk_regext._engine.intensities import robust_range
from itk_regext._engine.plan import Plan
from itk_regext._foundation import fields, unfolding
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import guidance, limits, notices, output
from itk_regext._io.chunked import arrays
from itk_regext._io.chunked.pyramid import channels_in, whole
from itk_regext._io.paths import expanded
from itk_regext._native import kernels
from itk_regext.measures import Measure

_COARSE_SHARE, _BLOCK_SHARE, _WORKERS_SHARE = 0.5, 0.25, 0.7
"""Of the memory: for the coarse level, for one block, and for all workers on this machine."""
_MOST_COARSE_VOXELS = {2: 2**20, 3: 2**24}
"""The methods' pyramids are made for images of this size, and reach too little in larger ones."""
_MOST_BLOCK_VOXELS = {2: 2**21, 3: 2**23}
"""Beyond this the halo hardly costs less, and a block leaves out less background."""
_BYTES_PER_MOVING_VOXEL = 24
"""As it is read, in grey, normalised, and in the pyramids."""
_DISK_BYTES_PER_VALUE = 5
"""Of the finest field: the blocks' changes, and their compressed blend."""
_SAME_START = 0.05
"""In coarse voxels. Another processor rounds differently, and should still go on with the work."""


@dataclass(frozen=True)
class _Call:
    fixed: Any
    moving: Any
    keywords: dict[str, Any]
    """All else that the run on the coarse level needs."""
    guides: Guides
    bytes_per_voxel: int
    progress: Callable[[Iteration], object] | None
    cluster: Cluster
    is_auto: bool


def register(
    register_whole: Callable[..., Result],
    arguments: dict[str, Any],
    plan: Plan,
    guides: Guides,
    cluster: Cluster,
) -> Result:
    """`arguments` are those of `itk_regext.register`, which has checked them and made the rest."""
    arrays.library()
    keywords = dict(arguments)
    keywords |= keywords.pop("options")
    fixed, moving, progress, work_dir, *_ = (
        keywords.pop(name)
        for name in ("fixed", "moving", "progress", "work_dir", "workers", "scheduler")
    )
    bytes_per_voxel = plan.method.bytes_per_voxel + guides.bytes_per_voxel
    call = _Call(fixed, moving, keywords, guides, bytes_per_voxel, progress, cluster, plan.is_open)
    home = workspace.default_home() if work_dir is None else expanded(work_dir)
    work = workspace.Workspace(home, record.describe([fixed, moving]))
    threads = keywords["threads"] and int(keywords["threads"])
    try:
        with kernels.using(threads=threads), notices.collecting() as notes:
            return _Run(call, work).result(register_whole, notes)
    except BaseException:
        work.close()
        raise


class _Run:
    def __init__(self, call: _Call, work: workspace.Workspace) -> None:
        self._began = time.perf_counter()
        self._call, self._work = call, work
        self._inputs = Inputs(call.fixed, call.moving, call.keywords, call.guides, work.copies)
        self._memory = limits.available_memory()
        # The memory that is free changes by the minute, and must not change the blocks.
        if "recipe" in work and work["recipe"]["memory"] < 1.3 * self._memory:
            self._memory = work["recipe"]["memory"]
        self._memory = min(self._memory, 1e12)
        self._voxel_bytes = call.bytes_per_voxel + _BYTES_PER_MOVING_VOXEL
        dimension = self._inputs.fixed.grid.dimension
        fitting = _BLOCK_SHARE * self._memory / self._voxel_bytes
        self._block_voxels = float(
            np.clip(fitting, LEAST_SIDE**dimension, _MOST_BLOCK_VOXELS[dimension])
        )
        self._history: list[Iteration] = []
        self._done, self._planned = 0.0, 1.0

    def result(self, register_whole: Callable[..., Result], notes: list[str]) -> Result:
        call, work, inputs = self._call, self._work, self._inputs
        depth, moving_size = self._coarse_level()
        field_values = inputs.fixed.grid.dimension * self._layout(0).nodes.voxels
        if "recipe" not in work:
            output.check_folder(work.folder, [], size=_DISK_BYTES_PER_VALUE * field_values)
        room = _WORKERS_SHARE * limits.available_memory()
        with Pool(call.cluster, work, room, self._block_voxels * self._voxel_bytes) as pool:
            if call.cluster.scheduler:
                pool.connect()
            size = voxel_size_at(inputs.fixed.grid, depth)
            pair, keywords = inputs.reduced(size, moving_size, pool)
            share = pair[0].grid.voxels / inputs.fixed.grid.voxels

            def progress(row: Iteration) -> None:
                self._report(replace(row, fraction=share * row.fraction))

            coarse = register_whole(*pair, **keywords, progress=progress)
            origin, mapping = coarse._origin, coarse._mapping
            assert isinstance(origin, Registered)
            self._history = [replace(row, fraction=share * row.fraction) for row in coarse.history]
            field = self._stored_start(mapping, coarse.settings)
            stages = list(self._stages(coarse.settings, origin, depth, field))
            if stages:
                inputs.tell_what_guides_only_the_start()
            self._planned = sum(map(_cost, stages)) / (1 - share) or 1.0
            self._done = share * self._planned
            for number, stage in enumerate(stages, len(coarse.settings["options"]["iterations"])):
                self._refine(stage, number, pool)
                field = stage.after
            layout = stages[-1].layout if stages else Layout.of(mapping.grid, self._block_voxels)
            jobs = (partial(blocks.jacobian_figures, field, layout, c) for c in layout.cores())
            folds, lowest, highest = zip(*pool.once("jacobian", jobs), strict=True)
            overview = _overview(field, mapping.grid, pool)
        if coarse.settings["options"]["fold_free"] and overview.field is not None:
            unfolding.make_invertible(overview.field, coarse.settings["options"]["thinnest"] / 2)
        described = [f"{_size(mapping.grid)} whole"]
        described += [f"{_size(each.layout.grid)} in {each.layout.count:,}" for each in stages]
        run = replace(
            origin.run,
            inputs=origin.run.inputs | inputs.described(),
            settings=origin.run.settings | {"blocks": described},
            history=self._history,
            notes=list(dict.fromkeys([*notes, *origin.run.notes])),
            seconds=time.perf_counter() - self._began,
        )
        refined = RegisteredInBlocks.of(
            replace(origin, run=run, final=overview),
            inputs.moving.grid,
            (sum(folds), min(lowest), max(highest)),
        )
        work.keep(False)
        return LargeResult(overview, refined, kernels.threads, field, inputs.fixed.grid, work)

    def _coarse_level(self) -> tuple[int, float]:
        """The fixed image's depth, and the moving image's voxel size, at which the pair fits."""
        fixed, moving = self._inputs.fixed, self._inputs.moving
        room = _COARSE_SHARE * self._memory
        limit = _MOST_COARSE_VOXELS[fixed.grid.dimension]
        most = min(room / self._voxel_bytes, limit)

        def voxels(image: Any, depth: int) -> int:
            return int(image.at(voxel_size_at(image.grid, depth)).grid.voxels)

        def first_depth(image: Any, most: float) -> int:
            least = voxels(image, 40)
            return next(n for n in itertools.count() if voxels(image, n) <= max(most, least))

        depth = first_depth(fixed, most)
        # Not by the voxel size alone: the two images may state theirs in different units.
        alike = math.log2(voxel_size_at(fixed.grid, depth) / voxel_size_at(moving.grid, 0))
        wanted = min(first_depth(moving, 3 * voxels(fixed, depth)), max(0, round(alike)))
        left = (room - self._call.bytes_per_voxel * voxels(fixed, depth)) / _BYTES_PER_MOVING_VOXEL
        fitting = first_depth(moving, min(left, 4 * limit))
        return depth, voxel_size_at(moving.grid, max(wanted, fitting))

    def _layout(self, depth: int) -> Layout:
        fixed = self._inputs.fixed
        return Layout.of(fixed.at(voxel_size_at(fixed.grid, depth)).grid, self._block_voxels)

    def _stored_start(self, mapping: Mapping, settings: dict[str, Any]) -> StoredField:
        """The coarse mapping on disk. An earlier run's work is kept if it began from the same."""
        work, grid, path = self._work, mapping.grid, self._work.folder / "coarse"
        measure = self._call.keywords["measure"]
        method = [settings[key] for key in ("method", "measure", "options", "axes")]
        method.append(vars(measure) if isinstance(measure, Measure) else None)
        recipe = {
            "inputs": workspace.digest([self._inputs.signatures(), method, grid.shape]),
            "memory": self._memory,
        }
        probe = grid.resized([min(n, 6) for n in grid.shape])
        probed = mapping.on(probe).flattened().vectors().reshape(-1, grid.dimension)
        if "recipe" in work and work["recipe"] == recipe and "start" in work:
            gap = np.linalg.norm(probed - work["start"], axis=1).mean()
            if gap < _SAME_START * grid.voxel_size * mapping.magnification:
                return StoredField.open(path)
        work.begin_again()
        field = StoredField.create(path, mapping.affine, grid, [64] * grid.dimension)
        values = fields.zero_field(grid.shape) if mapping.field is None else mapping.field
        field.write(whole(grid.shape), values)
        work.record("recipe", recipe)
        work.record("start", probed.tolist())
        return field

    def _stages(
        self, settings: dict[str, Any], origin: Registered, depth: int, field: StoredField
    ) -> Iterator[blocks.Stage]:
        """One for each level that has detail which the coarse run did not see."""
        inputs, options = self._inputs, settings["options"]
        schedule = list(options["iterations"])[::-1]
        if not any(schedule):
            return
        magnification = origin.final.magnification
        # A schedule may leave out its finest levels. The user's counts them from full size, but
        # one that `auto` made speaks only of the coarse images.
        left_out = next(place for place, count in enumerate(schedule) if count)
        depth += left_out
        # A level gets few, supple iterations while it is the finest, and its full share of stiff
        # ones under the next. So each stage ends as a run on the whole images would.
        options = options | {"iterations": tuple(schedule[left_out : left_out + 2][::-1])}
        # The blocks' sizes were chosen to fit in memory as they are.
        options["upsample"] = False
        if options.get("stiff_steps"):
            # The field from the level above is each block's start.
            options["stiff_steps"] = 0
        seen = origin.moving.grid.spacing.min() / magnification
        finest = inputs.moving.grid.spacing.min() / magnification
        while seen > 1.5 * finest and seen > 0.75 * voxel_size_at(inputs.fixed.grid, depth + 1):
            depth += 1
        lowest, highest = robust_range(origin.fixed_volume)
        given = self._call.keywords["measure"]
        measure = given if isinstance(given, Measure) else settings["measure"]
        for level in reversed(range(0 if self._call.is_auto else left_out, depth)):
            size = voxel_size_at(inputs.fixed.grid, level)
            if size < 0.45 * finest:
                continue
            layout, folder = self._layout(level), self._work.folder / f"level-{level}"
            plan = {"method": settings["method"], "measure": measure}
            stage = blocks.Stage(
                layout,
                inputs.views(size, size * magnification),
                highest - lowest,
                inputs.rigid_mask(size),
                guidance.array_axes(settings["axes"], origin.fixed),
                plan | {"options": options},
                field,
                StoredField(folder / "field", field.affine, layout.nodes),
                folder / "changes",
            )
            field = stage.after
            yield stage

    def _refine(self, stage: blocks.Stage, number: int, pool: Pool) -> None:
        layout, work, first = stage.layout, self._work, self._done
        ended = itertools.count(1)

        def progress(rows: list[Any]) -> None:
            self._done += _cost(stage) / layout.count
            value, change = rows[-1] if rows else (math.nan, 0.0)
            self._report(Iteration(number, next(ended), value, change, self._done / self._planned))

        is_blended = f"blended {number}" in work
        if not is_blended:
            stage.folder.mkdir(parents=True, exist_ok=True)
            StoredField.create(stage.after.path, stage.after.affine, layout.nodes, layout.core)
        jobs = (partial(stage.refine, core) for core in layout.cores())
        histories = pool.once(f"refine {number}", jobs, progress)
        pool.once(f"blend {number}", (partial(stage.blend, core) for core in layout.cores()))
        work.record(f"blended {number}", True)
        output.discard(stage.folder)
        if stage.before.path.name == stage.after.path.name:
            output.discard(stage.before.path)
        # The history of a level is the mean over its blocks.
        turns = list(itertools.zip_longest(*histories))
        for count, rows in enumerate(turns, 1):
            value, change = np.mean([row for row in rows if row], axis=0).tolist()
            fraction = (first + _cost(stage) * count / len(turns)) / self._planned
            self._history.append(Iteration(number, count, value, change, min(fraction, 1.0)))

    def _report(self, row: Iteration) -> None:
        if self._call.progress:
            self._call.progress(replace(row, fraction=min(row.fraction, 1.0)))


def _cost(stage: blocks.Stage) -> float:
    return float(stage.layout.grid.voxels)


def _size(grid: Grid) -> str:
    return "x".join(map(str, grid.shape[::-1]))


def _overview(field: StoredField, grid: Grid, pool: Pool) -> Mapping:
    values = fields.zero_field(grid.shape)
    jobs = ((box, partial(field.on, grid.cropped(box))) for box in pieces_of(grid, field.grid))
    for box, piece in pool.each(jobs):
        values[channels_in(box)] = piece.field
    return Mapping(field.affine, grid, values)
