"""The poses of a series' frames against one reference."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from itk_regext._engine import intensities, pyramid
from itk_regext._engine.linear.pair import exactly
from itk_regext._engine.linear.reference import Descent, Reference, finest_spacing
from itk_regext._engine.linear.samples import Samples
from itk_regext._engine.scene import Scene
from itk_regext._engine.start import find_start, motions
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.volume import Volume

_POINTS = 2**16
_BINS = 32
# A pose from afar must agree this much better than the one nearby, and better than chance.
_SEARCH_GAIN, _SEARCH_MARGIN = 1.2, 0.05


class Fit(NamedTuple):
    pose: Matrix
    agreement: float
    """The correlation of the edges' directions: 0 by chance, and 1 for a copy."""
    matches: tuple[float, float, float]
    """The correlation ratio as given, at the start, and at the end."""
    overlap: float


class Tracker:
    """Prepares the reference once, for frames like `example`. Threads may share it."""

    def __init__(self, reference: Volume, example: Volume, motion: str) -> None:
        self._volume, self._motion = reference, motion
        scene = Scene.of(reference)
        generators = motions.generators(scene, Scene.of(example), motion)
        size = max(finest_spacing(reference.grid), finest_spacing(example.grid))
        self._reference = Reference(scene, generators, size, _POINTS)

    def fit(self, frame: Volume, guesses: Iterable[Matrix], expected: float) -> Fit:
        """From the best of `guesses`. Below the `expected` agreement, it searches every pose."""
        reference, whole = self._reference, intensities.rescaled(frame)

        @cache
        def at(size: float) -> Volume:
            finer = whole if size <= reference.voxel_size else at(size / 2)
            return shrink(finer, pyramid.shape_at(frame.grid, size))

        descent, given = Descent(reference, at), np.eye(frame.grid.dimension + 1)
        start = max([given, *guesses], key=lambda each: descent.agreement(each, reference.coarsest))
        pose = descent.finish(descent.approach(start))
        agreement = descent.agreement(pose)
        if agreement < expected:
            far = find_start(self._volume, frame, self._motion).pose
            far = exactly(self._motion, far, self._volume.grid.center)
            if descent.agreement(far) > _SEARCH_GAIN * agreement + _SEARCH_MARGIN:
                start, pose = far, descent.finish(far)
                agreement = descent.agreement(pose)
        (before, _), (at_start, _), (match, overlap) = (
            _match(reference.samples(1), descent.blurred(1), each) for each in (given, start, pose)
        )
        return Fit(pose, agreement, (before, at_start, match), overlap)


def _match(samples: Samples, frame: Volume, pose: Matrix) -> tuple[float, float]:
    """The correlation ratio, and the share of the reference's points that land in the frame."""
    if (other := samples.shared(frame, pose)) is None:
        return 0.0, 0.0
    weight = other.weight.astype(float)
    own = samples.own.values - np.average(samples.own.values, weights=weight)
    bins = np.clip(other.values * _BINS, 0, _BINS - 1).astype(np.intp)
    explained = np.bincount(bins, weight * own) ** 2 / np.maximum(np.bincount(bins, weight), 1e-9)
    ratio = np.sqrt(explained.sum() / max((weight * own * own).sum(), 1e-12))
    return float(ratio), float(np.count_nonzero(weight) / np.count_nonzero(samples.own.weight))
