"""The mean of a series, in the mean of its frames' poses and shapes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from itk_regext._engine import intensities
from itk_regext._engine.averaging import Average, mean_mapping, undone
from itk_regext._foundation.composition import composed
from itk_regext._foundation.filters import resampled, shrink
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.volume import Volume
from itk_regext._io.scan import Scan
from itk_regext._studies.progress import Stage
from itk_regext._studies.series import work
from itk_regext._studies.series.frames import Frames

Deform = Callable[[Scan, Scan, Matrix], Mapping]
"""Takes the reference, a frame and its pose."""

# More frames than these would leave the mean much as it is.
MOST_FRAMES = 16
DEFORMABLE_ROUNDS = 2
# Frames that keep less of the usual agreement than this are left out.
_LEAST_AGREEMENT = 0.3


def mean_of(
    frames: Frames,
    motion: str,
    masked: Callable[[Scan], Volume],
    deform: Deform | None,
    stage: Callable[[int], Stage],
) -> Scan:
    """`masked` makes a reference ready, and `stage` is given the number of steps to come."""
    chosen = work.usable(frames, MOST_FRAMES)
    numbers, anchor = list(chosen), frames[_most_typical(chosen)]
    counter = stage(len(numbers) * (1 + DEFORMABLE_ROUNDS * bool(deform)))
    found = {}
    for number, fit in zip(
        numbers, work.fits(frames, numbers, masked(anchor), motion), strict=True
    ):
        found[number] = fit
        counter.step()
    usual = float(np.median([fit.agreement for fit in found.values() if fit]))
    mappings = {
        number: Mapping(fit.pose, anchor.grid)
        for number, fit in found.items()
        if fit and fit.agreement >= min(usual, _LEAST_AGREEMENT * usual)
    }
    mean, poses = _averaged(anchor, chosen, mappings)
    for _ in range(DEFORMABLE_ROUNDS if deform else 0):
        assert deform is not None
        pairs = [(mean, frames[number], pose) for number, pose in poses.items()]
        bent = work.on_threads(lambda pair: deform(*pair), pairs)
        for number, mapping in zip(poses, bent, strict=True):
            mappings[number] = mapping
            counter.step()
        mean, poses = _averaged(anchor, chosen, mappings)
    return mean


def _most_typical(volumes: dict[int, Volume]) -> int:
    """The frame that correlates best with the others, whichever the sign."""
    grid = next(iter(volumes.values())).grid
    small = grid.resized([min(length, 48) for length in grid.shape])
    rows = []
    for volume in volumes.values():
        coarse = shrink(volume, [min(length, 48) for length in volume.grid.shape])
        row = resampled(intensities.rescaled(coarse), small).array.ravel().astype(float)
        rows.append((row - row.mean()) / (row.std() or 1))
    return list(volumes)[int(np.abs(np.einsum("in,jn->ij", rows, rows)).sum(axis=0).argmax())]


def _averaged(
    anchor: Scan, volumes: dict[int, Volume], mappings: dict[int, Mapping]
) -> tuple[Scan, dict[int, Matrix]]:
    """The mean, and each frame's pose against it."""
    grid = anchor.grid
    back, average = undone(mean_mapping(mappings.values(), grid.center), grid), Average(grid)
    for number, mapping in mappings.items():
        average.add(volumes[number], composed(back, mapping, extend=True))
    mean = Scan.of(average.image(), grid, name="the mean of the series", library=anchor.library)
    return mean, {number: each.affine @ back.affine for number, each in mappings.items()}
