"""The nearest pose of most mutual information, which serves any two contrasts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.linear.samples import Samples
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.volume import Volume
from itk_regext.measures import ImagePair, MutualInformation

Observer = Callable[[float, float], object]
"""Takes the cost after a step, and the step's physical length."""

# In voxels.
_FIRST_STEP, _LONGEST_STEP = 0.25, 1.5
_MOST_STEPS, _MOST_ROUNDS = 30, 4
_MOST_BINS = 48
# Of the mean curvature. It keeps the steps short along a motion that the image says little about.
_DAMPING = 0.02


def maximise(
    samples: Samples,
    moving: Volume,
    pose: Matrix,
    tolerance: float,
    observe: Observer | None = None,
) -> Matrix:
    """The overlap is held for each round, so that nothing is gained by pushing points out of it."""
    for _ in range(_MOST_ROUNDS):
        if (other := samples.shared(moving, pose)) is None:
            break
        before, pose = pose, _descend(samples, moving, pose, other.weight, tolerance, observe)
        if samples.distance(before, pose) < 0.5:
            break
    return pose


def _descend(
    samples: Samples,
    moving: Volume,
    pose: Matrix,
    weight: NDArray,
    tolerance: float,
    observe: Observer | None,
) -> Matrix:
    """BFGS, from the curvature that least squares would have."""
    measure = MutualInformation(bins=int(np.clip(1.2 * weight.sum() ** (1 / 3), 12, _MOST_BINS)))
    own = samples.sheet(samples.own.values)
    pair = ImagePair(own, own, samples.sheet(weight), (1.0, 1.0))

    def evaluate(pose: Matrix) -> tuple[float, NDArray]:
        pair.moving, *rest = samples.values(moving, pose)
        value, by_moving, _ = measure.evaluate(pair)
        return value, samples.slope(by_moving, *rest)

    value, slope = evaluate(pose)
    identity = np.eye(len(slope))
    curvature = ((samples.changes * weight) @ samples.changes.T).astype(float)
    if not (np.trace(curvature) > 0 and slope.any()):
        return pose
    inverse = np.linalg.inv(curvature / np.trace(curvature) + _DAMPING / len(slope) * identity)
    inverse *= _FIRST_STEP / np.linalg.norm(inverse @ slope)
    for count in range(_MOST_STEPS):
        step = -inverse @ slope
        step *= _LONGEST_STEP / max(float(np.linalg.norm(step)), _LONGEST_STEP)
        while True:
            trial = samples.moved(pose, step)
            new_value, new_slope = evaluate(trial)
            if new_value < value:
                break
            # Towards the lowest point of the parabola that has both slopes.
            step *= np.clip(-(step @ slope) / max(step @ (new_slope - slope), 1e-30), 0.1, 0.5)
            if np.linalg.norm(step) < tolerance / 3:
                return pose
        change, length = new_slope - slope, float(np.linalg.norm(step))
        pose, value, slope = trial, new_value, new_slope
        if observe:
            observe(value, length * samples.voxel_size)
        if length < tolerance and count:
            break
        if (bend := step @ change) <= 0:
            inverse *= 2
            continue
        if count == 0:
            inverse *= bend / (change @ inverse @ change)
        keep = identity - np.outer(step, change) / bend
        inverse = keep @ inverse @ keep.T + np.outer(step, step) / bend
    return pose
