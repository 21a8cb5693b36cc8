"""The benchmark's sets at a size that lets many settings be compared in a minute.

The brains and the contrasts are shrunk to half their resolution, and are scored at every second
voxel. The slices, hearts, livers and kidney are as they are. All start from the common affine,
or for the kidney from what `align` finds.
"""

import warnings
from dataclasses import dataclass
from functools import cache
from statistics import fmean
from typing import Any

import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, peers, scores, tools, usage

_HALVED = ("brain", "t2t1")


@dataclass(frozen=True)
class _Pair:
    images: tuple[sitk.Image, sitk.Image]
    start: sitk.Transform
    scoring: tuple[sitk.Image, sitk.Image, scores.Truth]


@cache
def _pair(name: str) -> _Pair:
    case = cases.load(name)
    images, grid, truth = (case.fixed, case.moving), case.fixed, dict(case.truth())
    start = peers.common_affine(case) or rx.align(*images).transform
    if case.kind in _HALVED:
        images = sitk.BinShrink(case.fixed, [2] * 3), sitk.BinShrink(case.moving, [2] * 3)
        grid = grid[::2, ::2, ::2]
        for key in {"inside", "fixed_labels", "field"} & set(truth):
            truth[key] = truth[key][::2, ::2, ::2]
    return _Pair(images, start, (grid, case.moving, truth))


def mean_scores(set_name: str, **settings: Any) -> tools.Row:
    """Of `register` with `settings`, on one thread, over the set's pairs."""
    rows = []
    for pair in map(_pair, cases.expand([set_name])):
        spent: tools.Row = {}
        with warnings.catch_warnings(), usage.stopwatch(spent):
            # Some settings are poor on purpose. The scores say so.
            warnings.simplefilter("ignore", rx.RegistrationWarning)
            result = rx.register(*pair.images, initial=pair.start, threads=1, **settings)
        rows.append({**scores.score(result.transform, *pair.scoring), "cpu": spent["cpu"]})
    return {key: fmean(row[key] for row in rows) for key in rows[0]}


def figures(row: tools.Row) -> str:
    return "  ".join(f"{key}={value:.3f}" for key, value in row.items())
