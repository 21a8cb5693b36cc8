"""Quasi-Newton descent from one pose to the nearest best one."""

import math

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.start.motions import STIFFNESS, exponential, strain
from itk_regext._engine.start.scales import Scale
from itk_regext._foundation.grid import Matrix

# Lengths are in voxels of the scale at work.
_FIRST_STEP, _LONGEST_STEP, _TOLERANCE = 0.4, 1.5, 0.01
ROUGH = 0.04
"""The tolerance while several poses are still in the running."""
_MOST_STEPS = 25
_MOST_ROUNDS = 4


def refine(
    scale: Scale, pose: Matrix, generators: NDArray, tolerance: float = _TOLERANCE
) -> Matrix:
    """The overlap is held for each round, so that nothing is gained by pushing points out of it."""
    for _ in range(_MOST_ROUNDS):
        if not scale.settle_overlap(pose):
            break
        before, pose = pose, _descend(scale, pose, generators, tolerance)
        if scale.distance(before, pose) < 10 * tolerance:
            break
    return pose


def _descend(scale: Scale, pose: Matrix, generators: NDArray, tolerance: float) -> Matrix:
    """BFGS, in which each step is a small motion composed with the pose."""
    flat = generators[:, :-1].reshape(len(generators), -1)
    physical = scale.frame @ generators @ np.linalg.inv(scale.frame)
    lengths = np.einsum("aij,jk,bik->ab", generators, scale.moments, generators)
    lengths *= (scale.frame[0, 0] / scale.voxel_size) ** 2

    def evaluate(pose: Matrix) -> tuple[float, NDArray]:
        value, by_motion = scale.cost(pose)
        amount, by_linear = strain(pose, scale.magnification)
        # Strain raises the cost, whichever its sign.
        stiffness = math.copysign(STIFFNESS, value)
        by_motion[:, :-1] += stiffness * value * by_linear
        factor = math.exp(stiffness * amount)
        return factor * value, factor * flat @ by_motion.ravel()

    def length(step: NDArray) -> float:
        return float(np.sqrt(abs(step @ lengths @ step)))

    value, slope = evaluate(pose)
    inverse = _inverse_curvature(scale, pose, flat, lengths)
    if length(inverse @ slope) < 1e-30:
        return pose
    inverse *= _FIRST_STEP / length(inverse @ slope)
    for count in range(_MOST_STEPS):
        step = -inverse @ slope
        step *= _LONGEST_STEP / max(length(step), _LONGEST_STEP)
        while True:
            trial = pose @ exponential(np.tensordot(step, physical, 1))
            new_value, new_slope = evaluate(trial)
            if new_value < value:
                break
            step *= 0.3
            if length(step) < tolerance / 3:
                return pose
        change = new_slope - slope
        pose, value, slope = trial, new_value, new_slope
        if length(step) < tolerance:
            break
        bend = step @ change
        if bend <= 0:
            inverse *= 2
            continue
        if count == 0:
            inverse *= bend / (change @ inverse @ change)
        keep = np.eye(len(step)) - np.outer(step, change) / bend
        inverse = keep @ inverse @ keep.T + np.outer(step, step) / bend
    return pose


def _inverse_curvature(scale: Scale, pose: Matrix, flat: NDArray, lengths: NDArray) -> NDArray:
    """Up to a factor, Gauss and Newton's: how much each motion changes the moving intensities."""
    rows, dimension = slice(0, 8), len(scale.points)
    linear = (scale.to_index @ pose @ scale.frame)[:-1, :-1]
    by_index = scale.gradients[:, rows] * np.sqrt(scale.pair.weight[rows])
    gradients = linear.T @ by_index.reshape(dimension, -1)
    places = scale.points[:, rows].reshape(dimension, -1)
    points = np.vstack([places, np.ones(places.shape[1])])
    changes = flat @ (gradients[:, None] * points).reshape(flat.shape[1], -1)
    curvature = np.einsum("an,bn->ab", changes, changes)
    lengths = lengths + 1e-6 * np.trace(lengths) * np.eye(len(lengths))
    curvature /= max(np.trace(curvature), 1e-30)
    return np.linalg.inv(curvature + 0.05 * lengths / np.trace(lengths))
