"""The two images at a few resolutions, compared at scattered points."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from itk_regext._engine import intensities
from itk_regext._foundation.filters import shrink, smooth
from itk_regext._foundation.grid import Array, Grid, Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext.measures import ImagePair, MutualInformation
from itk_regext.measures._histogram import joint_histogram

# Voxels across the content, points and bins of each scale, by dimension.
_SCHEDULES = {
    2: ((32, 2048, 12), (64, 4096, 16), (128, 16384, 24), (384, 65536, 32)),
    3: ((20, 3072, 12), (40, 12288, 20), (80, 65536, 32)),
}
_SHEET_WIDTH = 256
_THIN = 8
_PROBES = 200_000
_LEAST_OVERLAP = 0.05


@dataclass(frozen=True, eq=False)
class Region:
    """A box of a grid, by the continuous indices of its ends."""

    grid: Grid
    low: Points
    high: Points

    @property
    def center(self) -> Points:
        return apply_matrix(self.grid.to_physical, (self.low + self.high) / 2)

    @property
    def sides(self) -> Points:
        return (self.high - self.low + 1) * self.grid.spacing

    @property
    def bulk(self) -> float:
        return float(self.sides.prod())

    def scatter(self, count: int) -> Points:
        """Evenly spread physical points that follow no lattice (Roberts's sequence)."""
        dimension = self.grid.dimension
        ratio = {2: 1.324717957244746, 3: 1.2207440846057596}[dimension]
        unit = 0.5 + np.outer(np.arange(count), ratio ** -np.arange(1, dimension + 1))
        unit -= np.floor(unit)
        return apply_matrix(self.grid.to_physical, self.low + unit * (self.high - self.low))


@dataclass(frozen=True, eq=False)
class Scene:
    """An image, and where in it there is something to see."""

    volume: Volume
    span: tuple[float, float]
    content: Region
    centroid: Points
    """Of what differs from the background."""

    @classmethod
    def of(cls, volume: Volume) -> Scene:
        grid, span = volume.grid, intensities.robust_range(volume)
        shape = np.array(grid.shape)
        strides = np.maximum(shape // round(_PROBES ** (1 / grid.dimension)), 1)
        lattice = tuple(slice(step // 2, None, step) for step in strides)
        probe = np.clip((volume.array[lattice] - span[0]) / (span[1] - span[0]), 0, 1)
        rim = np.concatenate(
            [
                probe.take([0, -1], axis).ravel()
                for axis in np.flatnonzero(shape >= min(_THIN, shape.max()))
            ]
        )
        marked = np.abs(probe - np.median(rim)) > 0.05
        if volume.weight is not None:
            inside = volume.weight[lattice] > 0
            marked = marked & inside if (marked & inside).any() else inside
        found = np.argwhere(marked) * strides + strides // 2
        if not len(found):
            found = np.argwhere(np.ones(1) if volume.weight is None else volume.weight > 0)
            found = (
                found
                if volume.weight is not None and len(found)
                else np.array([0 * shape, shape - 1])
            )
        low, high = found.min(axis=0), found.max(axis=0)
        margin = strides + 0.08 * (high - low)
        content = Region(grid, np.maximum(low - margin, 0), np.minimum(high + margin, shape - 1))
        return cls(volume, span, content, apply_matrix(grid.to_physical, found.mean(axis=0)))

    @property
    def is_thin(self) -> bool:
        """Whether it has too few slices to say how it is stretched across them."""
        shape = sorted(self.volume.grid.shape)
        return len(shape) == 3 and shape[0] < _THIN and shape[0] < shape[1]

    @property
    def normal(self) -> Points:
        """Of a thin image's slices."""
        grid = self.volume.grid
        normal = grid.to_index[np.argmin(grid.shape), :-1]
        return normal / np.linalg.norm(normal)

    @property
    def size(self) -> float:
        """A typical length of the content. A slab counts as if it were fairly thick."""
        sides = self.content.sides
        sides = np.delete(sides, np.argmin(self.volume.grid.shape)) if self.is_thin else sides
        return float(np.exp(np.log(np.maximum(sides, sides.max() / 3)).mean()))

    def pyramid(self, voxel_sizes: list[float]) -> list[Volume]:
        """From 0 to 1, at each of `voxel_sizes`, which run from coarse to fine."""
        grid = self.volume.grid
        levels: list[Volume] = []
        for size in reversed(voxel_sizes):
            wanted = np.round(grid.shape * grid.spacing / size - 1e-3).astype(int)
            shape = np.minimum(np.maximum(wanted, _THIN), grid.shape).tolist()
            if levels:
                levels.append(shrink(levels[-1], shape))
            else:
                levels.append(intensities.rescaled(shrink(self.volume, shape), self.span))
        return levels[::-1]


class Scale:
    """The fixed image at scattered points, and the moving image to read where they are sent."""

    def __init__(
        self, fixed: Volume, moving: Volume, scene: Scene, voxel_size: float, count: int, bins: int
    ) -> None:
        dimension = fixed.grid.dimension
        self.frame = affine_matrix(scene.size * np.eye(dimension), scene.content.center)
        """To physical space from that of `points`, which is free of the unit and the origin."""
        self.voxel_size = voxel_size
        points = apply_matrix(np.linalg.inv(self.frame), scene.content.scatter(count))
        self.points = np.ascontiguousarray(points.T, np.float32).reshape(
            dimension, -1, _SHEET_WIDTH
        )
        homogeneous = np.c_[points[:1024], np.ones(min(count, 1024))]
        self.moments = np.einsum("ni,nj->ij", homogeneous, homogeneous) / len(homogeneous)
        self.gradients = np.empty_like(self.points)
        own, other, weight, self._own_weight = np.empty((4, *self.points.shape[1:]), np.float32)
        self.pair = ImagePair(own, other, weight, (1.0, 1.0))
        self.moving, self._measure = moving, MutualInformation(bins=bins)
        self.to_index = moving.grid.to_index
        self._read(fixed, fixed.grid.to_index, own, self._own_weight)

    def _read(self, image: Volume, to_index: Matrix, values: Array, weight: Array | None) -> None:
        kernels.read_points(
            image.array,
            image.weight,
            to_index @ self.frame,
            self.points,
            values,
            weight,
            self.gradients,
        )

    def settle_overlap(self, pose: Matrix) -> float:
        """Let the points count that `pose` sends into the moving image. Returns their share."""
        self._read(self.moving, self.to_index @ pose, self.pair.moving, self.pair.weight)
        self.pair.weight *= self._own_weight
        return float(self.pair.weight.sum() / max(self._own_weight.sum(), 1e-6))

    def cost(self, pose: Matrix) -> tuple[float, Matrix]:
        """Over the settled overlap: the cost, and its derivative by a motion of the points."""
        to_index = self.to_index @ pose
        self._read(self.moving, to_index, self.pair.moving, None)
        value, by_moving, _ = self._measure.evaluate(self.pair)
        by_matrix = kernels.matrix_derivative(by_moving, self.gradients, self.points)
        linear = (to_index @ self.frame)[:-1, :-1]
        return value, linear.T @ np.reshape(by_matrix, (len(linear), -1))

    def score(self, pose: Matrix) -> float:
        """The mutual information, marked down where a small overlap could give it by chance."""
        share = self.settle_overlap(pose)
        if share < _LEAST_OVERLAP:
            return 0.0
        histogram = joint_histogram(self.pair, self._measure._knots)
        mass = histogram.sum()
        chance = 0.1 * self._measure.bins**2 / mass
        return max(-self._measure._cost(histogram / mass)[0] - chance, 0.0) * math.sqrt(share)

    def distance(self, pose: Matrix, other: Matrix) -> float:
        """The root mean square distance between where two poses send the points, in voxels."""
        gap = ((pose - other) @ self.frame)[:-1]
        return math.sqrt(abs((gap @ self.moments * gap).sum())) / self.voxel_size


def build_scales(fixed: Scene, moving: Scene) -> list[Scale]:
    """Coarse to fine."""
    grid = fixed.volume.grid
    schedule = _SCHEDULES[2 if fixed.is_thin else grid.dimension]
    finest = max(min(scene.volume.grid.spacing) for scene in (fixed, moving))
    sizes = [max(fixed.size / across, finest) for across, _, _ in schedule]
    levels = zip(fixed.pyramid(sizes), moving.pyramid(sizes), sizes, schedule, strict=True)
    return [
        Scale(_blurred(own, size), _blurred(other, size), fixed, size, count, bins)
        for own, other, size, (_, count, bins) in levels
    ]


def _blurred(volume: Volume, voxel_size: float) -> Volume:
    """Interpolation smooths noise most between the voxels, which would draw the points there."""
    spacing = volume.grid.spacing.tolist()
    return Volume(smooth(volume.array, 0.6 * voxel_size, spacing), volume.grid, volume.weight)
