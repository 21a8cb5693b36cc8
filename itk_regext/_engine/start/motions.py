"""The ways in which the start may move, as generators of affine maps."""

import itertools

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.scene import Scene
from itk_regext._foundation.grid import Matrix, affine_matrix

# The share of the score that a unit of strain costs: 1.4% for a stretch by a tenth.
STIFFNESS = 1.5
# And the shares that a half turn costs, and a clear change of size.
_TURNING, _RESIZING = 0.25, 0.2

# How far a size may lie from the headers' own, and from the one that makes the contents as large.
_FROM_HEADERS, _FROM_CONTENTS = 2.3, 1.5
_MOST_RESIZING = 8.0

RESIZING_KINDS = ("similarity", "affine")


def generators(fixed: Scene, moving: Scene, kind: str) -> NDArray[np.floating]:
    """One for each degree of freedom. Thin images keep those that they can tell apart."""
    dimension = fixed.volume.grid.dimension
    shifted = turned = stretched = list(np.eye(dimension))
    if fixed.is_thin:
        stretched = list(np.linalg.svd(fixed.normal[None])[2][1:])
    if fixed.is_thin and moving.is_thin:
        turned = stretched
        if min(*fixed.volume.grid.shape, *moving.volume.grid.shape) < 3:
            shifted = stretched
    still = np.zeros(dimension)
    parts = [(np.zeros((dimension, dimension)), axis) for axis in shifted]
    for a, b in itertools.combinations([] if kind == "translation" else turned, 2):
        parts.append((np.outer(a, b) - np.outer(b, a), still))
    if kind == "similarity":
        parts.append((np.transpose(stretched) @ stretched, still))
    if kind == "affine":
        for a, b in itertools.combinations_with_replacement(stretched, 2):
            parts.append((np.outer(a, b) + np.outer(b, a), still))
    result = np.array([affine_matrix(*part) for part in parts])
    result[:, -1, -1] = 0
    return result


def along_axes(generators: NDArray, directions: NDArray) -> NDArray[np.floating]:
    """The combinations of `generators` that move points only along the columns of `directions`."""
    across = np.eye(len(directions)) - directions @ np.linalg.pinv(directions)
    leaks = (across @ generators[:, :-1]).reshape(len(generators), -1)
    combinations, sizes, _ = np.linalg.svd(leaks)
    return np.tensordot(combinations.T[np.count_nonzero(sizes > 1e-9) :], generators, 1)


def exponential(generator: Matrix) -> Matrix:
    """Cayley's approximation, which turns a skew matrix into an exact rotation."""
    identity = np.eye(generator.shape[-1])
    return np.linalg.solve(identity - generator / 2, identity + generator / 2)


def rotation(vector: NDArray[np.floating]) -> NDArray[np.floating]:
    """About a 3D `vector` by its length, or in 2D by its one entry, in radians."""
    angle = float(np.linalg.norm(vector))
    axis = vector / angle if angle else vector
    skew = np.cross(np.eye(3), axis) if len(axis) == 3 else axis[0] * np.array([[0, -1], [1, 0]])
    return np.eye(len(skew)) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew


def size_of(poses: NDArray) -> NDArray[np.floating]:
    """The factor by which a pose, or each of a stack, enlarges a typical line."""
    return np.abs(np.linalg.det(poses)) ** (1 / (poses.shape[-1] - 1))


def has_credible_size(poses: NDArray, source: Scene, target: Scene) -> NDArray[np.bool_]:
    """If any size will do, some round part of one image matches the whole of the other."""
    alike = target.spread / source.spread if source.spread * target.spread else 1.0
    least = max(min(1 / _FROM_HEADERS, alike / _FROM_CONTENTS), 1 / _MOST_RESIZING)
    most = min(max(_FROM_HEADERS, alike * _FROM_CONTENTS), _MOST_RESIZING)
    sizes = size_of(poses)
    return (least < sizes) & (sizes < most)


def turn_of(poses: NDArray) -> NDArray[np.floating]:
    """The squared sine of half the angle by which a pose, or each of a stack, turns."""
    left, _, right = np.linalg.svd(poses[..., :-1, :-1])
    return (left.shape[-1] - np.trace(left @ right, axis1=-2, axis2=-1)) / 4


def strain(pose: Matrix, magnification: float = 1.0) -> tuple[float, NDArray[np.floating]]:
    """The sum of the squared logarithms of the stretches, and its derivative by a small motion."""
    _, stretches, axes = np.linalg.svd(pose[:-1, :-1])
    logarithms = np.log(stretches / magnification)
    return float(logarithms @ logarithms), 2 * axes.T * logarithms @ axes


def nominal_size(pose: Matrix) -> float:
    """1 if the headers' sizes are about right, and else the pose's, to a sixth of an octave."""
    steps = round(6 * float(np.log2(size_of(pose))))
    return 1.0 if abs(steps) <= 1 else 2 ** (steps / 6)


def plausibility(poses: NDArray) -> NDArray[np.floating]:
    """A factor up to 1. An upside-down, resized or squashed pose must match better to be chosen."""
    logarithms = np.log(np.linalg.svd(poses[..., :-1, :-1], compute_uv=False))
    growth = logarithms.mean(axis=-1)
    distortion = np.square(logarithms - growth[..., None]).sum(axis=-1)
    resizing = 1 - _RESIZING * np.tanh(np.square(growth / 0.3))
    return (1 - _TURNING * turn_of(poses)) * resizing * np.exp(-STIFFNESS * distortion)
