"""The images of a call to `register`: reduced for the coarse level, and as views for the blocks."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._api import record
from itk_regext._api.guides import Guides
from itk_regext._api.large import workspace
from itk_regext._api.large.blocks import PairOfViews, View
from itk_regext._api.large.workers import Pool
from itk_regext._foundation.grid import Grid
from itk_regext._io import images
from itk_regext._io.chunked import opening
from itk_regext._io.chunked.pyramid import Level, Pyramid, channels_in, tiles, whole
from itk_regext._io.notices import notify
from itk_regext._io.paths import split_endings
from itk_regext._io.scan import Scan

_JOB_VOXELS = 2**27
"""The stored voxels that one worker reduces at a time."""
_MASKS = ("fixed_mask", "moving_mask", "rigid_mask")


def voxel_size_at(grid: Grid, depth: int) -> float:
    return float(grid.spacing.min() * 2**depth)


class Inputs:
    def __init__(
        self, fixed: Any, moving: Any, keywords: dict[str, Any], guides: Guides, copies: Path
    ) -> None:
        self._guides = guides
        self._given, self._keywords = {"fixed": fixed, "moving": moving}, keywords
        self._spare_folders = (copies / str(number) for number in itertools.count())
        self._signatures: list[Any] = []
        self.fixed = self._open(fixed, "the fixed image", None)
        self.moving = self._open(moving, "the moving image", None)
        homes = self.fixed.grid, self.moving.grid, self.fixed.grid
        self._masks = {
            name: self._open(keywords[name], f"the {name.replace('_', ' ')}", home)
            for name, home in zip(_MASKS, homes, strict=True)
            if keywords[name] is not None
        }
        self._channels = [
            replace(
                each,
                fixed=self._open(each.fixed, f"the fixed image of channel {number}", homes[0]),
                moving=self._open(each.moving, f"the moving image of channel {number}", homes[1]),
            )
            for number, each in enumerate(guides.channels, 1)
        ]

    def _open(self, image: Any, role: str, home: Grid | None) -> Pyramid:
        source = images.open_image(image, role, home).single()
        if pyramid := opening.open_in_place(image, source):
            path, endings = split_endings(image)
            self._signatures.append([endings, workspace.signature(path)])
            return pyramid
        scan = images.read_source(source)
        self._signatures.append([workspace.checksum(scan.voxels), scan.grid.itk_header()])
        return opening.copied(scan, source.unit, next(self._spare_folders))

    def signatures(self) -> list[Any]:
        """They change with anything that the blocks read."""
        weights = [(record.describe(each.measure), each.weight) for each in self._channels]
        return [self._signatures, list(self._masks), weights]

    def described(self) -> dict[str, Any]:
        """For the record, in place of the reduced copies."""
        given = self._given | {name: self._keywords[name] for name in _MASKS[:2]}
        described = {name: record.describe(each) for name, each in given.items()}
        return described | self._guides.described()

    def reduced(
        self, fixed_size: float, moving_size: float, pool: Pool
    ) -> tuple[tuple[Scan, Scan], dict[str, Any]]:
        """The arguments for a run on whole images with voxels of these sizes."""
        sizes, keywords = (fixed_size, moving_size), dict(self._keywords)
        read = partial(_read, pool=pool)
        for name, mask in self._masks.items():
            keywords[name] = read(mask, sizes[name == "moving_mask"], picks=True)
        keywords["channels"] = [
            replace(each, fixed=read(each.fixed, fixed_size), moving=read(each.moving, moving_size))
            for each in self._channels
        ]
        if self._guides.labels is not None:
            homes = self.fixed.grid, self.moving.grid
            sides = zip(self._guides.labels, ("fixed", "moving"), homes, sizes, strict=True)
            keywords["labels"] = tuple(_labels(*side, pool) for side in sides)
        return (read(self.fixed, fixed_size), read(self.moving, moving_size)), keywords

    def views(self, fixed_size: float, moving_size: float) -> list[PairOfViews]:
        def view(image: Pyramid, mask_name: str, size: float) -> View:
            mask = self._masks.get(mask_name)
            return View(image, image.at(size), mask.at(size, picks=True) if mask else None)

        return [
            PairOfViews(
                view(fixed, "fixed_mask", fixed_size),
                view(moving, "moving_mask", moving_size),
                *how,
            )
            for fixed, moving, *how in [
                (self.fixed, self.moving),
                *((each.fixed, each.moving, each.measure, each.weight) for each in self._channels),
            ]
        ]

    def rigid_mask(self, size: float) -> Level | None:
        mask = self._masks.get("rigid_mask")
        return mask.at(size, picks=True) if mask else None

    def tell_what_guides_only_the_start(self) -> None:
        if names := [n for n in ("labels", "landmarks") if getattr(self._guides, n) is not None]:
            notify(
                f"The {' and '.join(names)} guided the coarse level. The blocks follow the images."
            )


def _labels(image: Any, side: str, home: Grid, size: float, pool: Pool) -> Scan:
    source = images.open_image(image, f"the {side} label image", home).single()
    pyramid = opening.open_in_place(image, source)
    return _read(pyramid, size, pool, picks=True) if pyramid else images.read_source(source)


def _read(image: Pyramid, size: float, pool: Pool, picks: bool = False) -> Scan:
    level = image.at(size, picks=picks)
    grid = level.grid
    voxels = np.empty((1, len(level.channels), *grid.shape), level.dtype)
    side = _JOB_VOXELS ** (1 / grid.dimension)
    steps = [2 ** max(0, round(np.log2(side / n))) for n in level.factors] or grid.shape
    boxes = list(tiles(whole(grid.shape), steps))
    if len(boxes) == 1:
        voxels[0] = level.read(boxes[0])
    else:
        for box, part in pool.each((box, partial(level.read, box)) for box in boxes):
            voxels[channels_in(box)] = part
    return image.scan(voxels, grid)
