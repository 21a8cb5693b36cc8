"""Poses to start the search from."""

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from itk_regext._engine.scene import Scene
from itk_regext._engine.start.motions import rotation
from itk_regext._foundation.grid import Matrix, Points, affine_matrix
from itk_regext._foundation.procrustes import nearest_rotations

# The step of the search over shifts, as a share of the content's size, and the most steps a side.
_SHIFT_STEP = 0.12
_MOST_SHIFTS, _FEW_SHIFTS = {2: 6, 3: 3}, {2: 3, 3: 1}
# Any turn lies within about 25 degrees of one of these.
_TURNS = 300
# The cosine between two grids' axes above which the swaps of the headers' axes are near enough.
_PARALLEL = 0.995
_RESIZINGS = np.geomspace(1 / 1.3, 1.3, 15)
_LOTS = {2: 1200, 3: 1500}


Reach = Callable[[Scene, Scene, bool], NDArray]
"""A stack of poses for (source, target, whether the size may change)."""


def plain(source: Scene, target: Scene) -> NDArray:
    """The headers' pose, and those that join the centroids or the images' centres."""
    upright = [np.eye(source.volume.grid.dimension)]
    grids = source.volume.grid, target.volume.grid
    return np.concatenate(
        [
            [np.eye(grids[0].dimension + 1)],
            _poses(source, target, upright, source.centroid, [target.centroid]),
            _poses(source, target, upright, grids[0].center, [grids[1].center]),
        ]
    )


def near(source: Scene, target: Scene, may_resize: bool) -> NDArray:
    """Upright anywhere, or tilted in the middle."""
    upright = [np.eye(source.volume.grid.dimension)]
    return np.concatenate(
        [
            plain(source, target),
            _poses(
                source,
                target,
                upright,
                source.content.center,
                _places(source, target, 1, _MOST_SHIFTS),
            ),
            _poses(source, target, _tilts(source, target), source.centroid, [target.centroid]),
        ]
    )


def wide(source: Scene, target: Scene, may_resize: bool) -> NDArray:
    """Any turn in the middle, or upright at any size."""
    sizes = _sizes(source, target, may_resize)
    turns = _turns(source, target)
    likeliest = [size * turn for size in sizes[:2] for turn in turns]
    poses = [_poses(source, target, likeliest, source.centroid, [target.centroid])]
    for size in sizes[1:]:
        places = _places(source, target, size, _FEW_SHIFTS)
        upright = [size * np.eye(source.volume.grid.dimension)]
        poses.append(_poses(source, target, upright, source.content.center, places))
    return np.concatenate([*poses, *_along_the_grids(source, target, sizes)])


def _along_the_grids(source: Scene, target: Scene, sizes: list[float]) -> list[NDArray]:
    """Oblique slices are planned along the anatomy, and stay so if a header loses their tilt."""
    if _plane_axis(source, target) is not None:
        return []
    own, other = _frame(source), _frame(target)
    if np.abs(other @ own.T).max(axis=1).min() > _PARALLEL:
        return []
    swaps = _swaps(3, bool(np.linalg.det(other @ own) < 0))
    turns = [other @ swap @ own.T for swap in swaps]
    linears = [size * turn for size in sizes for turn in turns]
    spread = _places(source, target, 1, _FEW_SHIFTS)
    return [
        _poses(source, target, linears, source.centroid, [target.centroid]),
        _poses(source, target, turns[:1], source.content.center, spread),
    ]


def widest(source: Scene, target: Scene, may_resize: bool) -> NDArray:
    """Any turn, anywhere, at any size. There are too many to try, so they are drawn by lot."""
    dimension, rng = source.volume.grid.dimension, np.random.default_rng(0)
    turns, poses = np.array(_turns(source, target)), []
    for rank, size in enumerate(_sizes(source, target, may_resize)):
        count = _LOTS[dimension] // (1 if rank == 0 else 6)
        # The less of the target the source shows, the further from its middle it may lie.
        room = np.sqrt(
            max(target.spread**2 - (size * source.spread) ** 2, (target.spread / 4) ** 2)
        )
        offsets = rng.standard_normal((count, dimension)) * room / np.sqrt(dimension)
        linears = size * turns[np.arange(count) % len(turns)]
        poses.append(_joined(source, target, linears, source.centroid, target.centroid + offsets))
    return np.concatenate(poses)


def kin(source: Scene, pose: Matrix, is_mirrored: bool) -> NDArray:
    """Poses that fit the outline about as well as `pose`: those after a symmetry of its shape."""
    dimension = source.volume.grid.dimension
    frames = np.linalg.eigh(source.covariance)[1], _frame(source)
    swaps = _swaps(dimension, is_mirrored)[0 if is_mirrored else 1 :]
    linears = np.array([frame @ swap @ frame.T for frame in frames for swap in swaps])
    if source.is_thin:
        linears = linears[np.abs(source.normal @ linears @ source.normal) > 0.99]
    return pose @ [
        affine_matrix(each, source.centroid - each @ source.centroid) for each in linears
    ]


def resized(source: Scene, pose: Matrix) -> NDArray:
    """The pose, larger and smaller by as much as a shell can explain."""
    identity = np.eye(len(source.centroid))
    return pose @ [affine_matrix(n * identity, (1 - n) * source.centroid) for n in _RESIZINGS]


def mirrored(source: Scene, target: Scene, may_resize: bool) -> NDArray:
    """One of the source's axes runs the wrong way, and there may be a tilt."""
    dimension = source.volume.grid.dimension
    flips = [np.eye(dimension) - 2 * np.outer(axis, axis) for axis in _frame(source).T]
    in_plane = _plane_axis(source, target) is not None
    turns = _turns(source, target) if in_plane else [np.eye(3), *_tilts(source, target)]
    linears = [turn @ flip for flip in flips for turn in turns]
    return _poses(source, target, linears, source.centroid, [target.centroid])


def _frame(scene: Scene) -> NDArray:
    """The grid's axes as columns, without any shear, and as left-handed as they are."""
    directions = scene.volume.grid.directions
    return nearest_rotations(directions, np.sign(np.linalg.det(directions)))


def _are_flat(source: Scene, target: Scene) -> bool:
    return source.is_thin and target.is_thin


def _poses(
    source: Scene, target: Scene, linears: ArrayLike, own: Points, places: ArrayLike
) -> NDArray:
    """One of `linears` and `places` has a single entry."""
    return _joined(source, target, np.asarray(linears), own, np.asarray(places))


def _joined(source: Scene, target: Scene, linears: NDArray, own: Points, places: Points) -> NDArray:
    """Poses that send the source's point `own` to each of the target's `places`."""
    if _are_flat(source, target):
        linears = _onto(source.normal, target.normal) @ linears
        # Slices stay within the other's slab, wherever the centroids lie across it.
        gaps = target.content.center - places - linears @ (source.content.center - own)
        places = places + np.outer(gaps @ target.normal, target.normal)
    offsets = places - linears @ own
    poses = np.tile(np.eye(len(own) + 1), (len(offsets), 1, 1))
    poses[:, :-1, :-1], poses[:, :-1, -1] = linears, offsets
    return poses


def _sizes(source: Scene, target: Scene, may_resize: bool) -> list[float]:
    """The headers', the one that makes the contents as large as each other, and half to double."""
    # One thin image fits somewhere in a volume at almost any size.
    if not may_resize or source.is_thin != target.is_thin or not source.spread * target.spread:
        return [1.0]
    return [1.0, target.spread / source.spread, 0.5, 0.7, 1.4, 2.0]


def _onto(normal: Points, other: Points) -> NDArray:
    """The least rotation that makes two planes parallel."""
    axis = np.cross(normal, other if normal @ other >= 0 else -other)
    sine = float(np.linalg.norm(axis))
    return rotation(axis * np.arcsin(min(sine, 1)) / sine) if sine > 1e-9 else np.eye(3)


def _plane_axis(source: Scene, target: Scene) -> Points | None:
    if _are_flat(source, target):
        return source.normal
    return np.ones(1) if source.volume.grid.dimension == 2 else None


def _tilts(source: Scene, target: Scene) -> list[NDArray]:
    if (axis := _plane_axis(source, target)) is not None:
        return [rotation(np.radians(angle) * axis) for angle in (-45, -30, -15, 15, 30, 45)]
    ways = [np.array(way) for way in itertools.product((-1, 0, 1), repeat=3) if any(way)]
    return [rotation(np.radians(30) * way / np.linalg.norm(way)) for way in ways]


def _turns(source: Scene, target: Scene) -> list[NDArray]:
    """All round in a plane. In space, every swap of the axes, and turns spread evenly between."""
    if (axis := _plane_axis(source, target)) is not None:
        return [rotation(np.radians(angle) * axis) for angle in range(0, 360, 10)]
    return _turns_in_space()


@cache
def _swaps(dimension: int, is_mirrored: bool) -> list[NDArray]:
    """The symmetries of a cube or a square. Without a mirror, the first is the identity."""
    swaps = (
        np.eye(dimension)[list(order)] * signs
        for order in itertools.permutations(range(dimension))
        for signs in itertools.product((1, -1), repeat=dimension)
    )
    return [each for each in swaps if (np.linalg.det(each) < 0) == is_mirrored]


@cache
def _turns_in_space() -> list[NDArray]:
    # Alexa's super-Fibonacci spiral of unit quaternions (2022).
    steps = np.arange(_TURNS) + 0.5
    first, second = 2 * np.pi * steps / np.array([[np.sqrt(2)], [1.533751168755204]])
    inner, outer = np.sqrt(steps / _TURNS), np.sqrt(1 - steps / _TURNS)
    axes = np.transpose([inner * np.sin(first), inner * np.cos(first), outer * np.sin(second)])
    angles = 2 * np.arccos(outer * np.cos(second))
    vectors = axes * (angles / np.linalg.norm(axes, axis=1))[:, None]
    return [*_swaps(3, False), *map(rotation, vectors)]


def _places(source: Scene, target: Scene, size: float, most_shifts: dict[int, int]) -> Points:
    """Where in the target the source's centre may lie, if they overlap only in part."""
    grid, own = target.volume.grid, source.volume.grid
    directions = grid.directions
    own_sides = np.abs(directions.T @ own.directions) @ (size * source.content.sides)
    offsets = []
    for length, own_side, side in zip(grid.shape, own_sides, target.content.sides, strict=True):
        reach = (
            abs(side - own_side) / 2 + 0.5 * min(side, own_side) * most_shifts[3] / _MOST_SHIFTS[3]
        )
        # An axis along which one image is much the longer deserves a longer search.
        most = most_shifts[grid.dimension] * (2 if abs(side - own_side) > 0.4 * side else 1)
        steps = min(round(reach / (_SHIFT_STEP * size * source.size)), most)
        is_across_slab = target.is_thin and length == min(grid.shape)
        offsets.append(
            np.linspace(-reach, reach, 2 * steps + 1) if steps and not is_across_slab else [0.0]
        )
    return target.content.center + np.array(list(itertools.product(*offsets))) @ directions.T
