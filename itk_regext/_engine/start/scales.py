"""The two images at a few resolutions, compared at scattered points."""

from __future__ import annotations

import copy
import math

import numpy as np

from itk_regext._engine.agreement import slightly_blurred
from itk_regext._engine.scene import Scene
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Matrix, affine_matrix, apply_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext.measures import Evaluation, ImagePair, Measure, MutualInformation
from itk_regext.measures._histogram import joint_histogram

# Voxels across the content, points and bins of each scale, by dimension.
_SCHEDULES = {
    2: ((32, 2048, 12), (64, 4096, 16), (128, 16384, 24), (384, 65536, 32)),
    3: ((20, 3072, 12), (40, 12288, 20), (80, 65536, 32)),
}
_SHEET_WIDTH = 256
_LEAST_OVERLAP = 0.05
_NEARLY_NONE = 0.005
# Local contrast below this share of the range is not amplified.
_NOISE = 0.02
_DETAIL_BINS, _DETAIL_WEIGHT = 12, 4
# The rim's depth in voxels, and the least share of the content that must be left without it.
_RIM, _LEAST_CORE = 1.2, 0.2


class _Unexplained(Measure):
    """1 − ρ². The ranges of a copy can differ, if it was interpolated or cut."""

    def evaluate(self, pair: ImagePair) -> Evaluation:
        share = pair.weight / pair.weight.sum(dtype=float)
        fixed, moving = (each - (share * each).sum() for each in (pair.fixed, pair.moving))
        own, other = ((share * each * each).sum() for each in (fixed, moving))
        if min(own, other) < 1e-12:
            return Evaluation(1.0, np.zeros_like(pair.moving))
        gain = (share * fixed * moving).sum() / other
        residual = gain * moving - fixed
        weighted = share * residual / own
        return Evaluation((weighted * residual).sum(), (2 * gain * weighted).astype(np.float32))


def scattered(scene: Scene, count: int) -> tuple[Matrix, Array]:
    """The map to physical space of points all over the content, and their coordinates as sheets."""
    dimension = scene.volume.grid.dimension
    frame = affine_matrix(scene.size * np.eye(dimension), scene.content.center)
    points = apply_matrix(np.linalg.inv(frame), scene.content.scatter(count))
    return frame, np.ascontiguousarray(points.T, np.float32).reshape(dimension, -1, _SHEET_WIDTH)


class Scale:
    """The fixed image at scattered points, and the moving image to read where they are sent."""

    def __init__(
        self,
        fixed: Volume,
        moving: Volume,
        scene: Scene,
        voxel_size: float,
        count: int,
        bins: int,
        magnification: float,
    ) -> None:
        self.frame, self.points = scattered(scene, count)
        """To physical space from that of `points`, which is free of the unit and the origin."""
        self.voxel_size, self.magnification = voxel_size, magnification
        points = self.points.reshape(len(self.points), -1).T.astype(float)
        homogeneous = np.c_[points[:1024], np.ones(min(count, 1024))]
        self.moments = np.einsum("ni,nj->ij", homogeneous, homogeneous) / len(homogeneous)
        self.gradients = np.empty_like(self.points)
        own, other, weight, self._own_weight = np.empty((4, *self.points.shape[1:]), np.float32)
        self.pair = ImagePair(own, other, weight, (1.0, 1.0))
        self.moving, self._measure = moving, MutualInformation(bins=bins)
        self._cost_measure: Measure = self._measure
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
        value, by_moving, _ = self._cost_measure.evaluate(self.pair)
        by_matrix = kernels.matrix_derivative(by_moving, self.gradients, self.points)
        linear = (to_index @ self.frame)[:-1, :-1]
        return value, linear.T @ np.reshape(by_matrix, (len(linear), -1))

    def by_correlation(self, pose: Matrix) -> Scale | None:
        """This scale with 1 − ρ² as its cost, if `pose` leaves almost none of that.

        Bins shift the peak of mutual information by a thousandth of the size, even for a copy.
        """
        self.settle_overlap(pose)
        if self.pair.weight.sum() < 100:
            return None
        exact = copy.copy(self)
        exact._cost_measure = _Unexplained()
        return exact if exact.cost(pose)[0] < _NEARLY_NONE else None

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
        return (
            math.sqrt(abs((gap @ self.moments * gap).sum())) / self.voxel_size / self.magnification
        )


class DetailedScale(Scale):
    """A scale that also compares local detail, which a wrong pose seldom matches."""

    def __init__(self, plain: Scale, fixed: Volume, scene: Scene) -> None:
        size, count = plain.voxel_size, plain.pair.fixed.size
        details = detail(fixed, size), detail(plain.moving, size * plain.magnification)
        super().__init__(*details, scene, size, count, _DETAIL_BINS, plain.magnification)
        self._plain = plain

    def settle_overlap(self, pose: Matrix) -> float:
        self._plain.settle_overlap(pose)
        return super().settle_overlap(pose)

    def cost(self, pose: Matrix) -> tuple[float, Matrix]:
        (value, slope), (plain_value, plain_slope) = super().cost(pose), self._plain.cost(pose)
        return plain_value + _DETAIL_WEIGHT * value, plain_slope + _DETAIL_WEIGHT * slope

    def score(self, pose: Matrix) -> float:
        return self._plain.score(pose) + _DETAIL_WEIGHT * super().score(pose)


def voxel_sizes(fixed: Scene, moving: Scene, magnification: float = 1.0) -> list[float]:
    """Of the fixed image at each scale, coarse to fine."""
    finest = max(min(fixed.volume.grid.spacing), min(moving.volume.grid.spacing) / magnification)
    return [max(fixed.size / across, finest) for across, _, _ in _schedule(fixed)]


def _schedule(fixed: Scene) -> tuple[tuple[int, int, int], ...]:
    return _SCHEDULES[2 if fixed.is_thin else fixed.volume.grid.dimension]


def build_scales(
    fixed: Scene, moving: Scene, magnification: float = 1.0, stop: int | None = None
) -> list[Scale]:
    """Coarse to fine up to `stop`, and last the finest of them again with its detail."""
    sizes = voxel_sizes(fixed, moving, magnification)[:stop]
    scales: list[Scale] = []
    finest = None
    for size, (_, count, bins) in reversed(list(zip(sizes, _schedule(fixed), strict=False))):
        own, other = (blurred(*each) for each in ((fixed, size), (moving, size * magnification)))
        scales.insert(0, Scale(own, other, fixed, size, count, bins, magnification))
        finest = finest or own
    assert finest is not None
    return [*scales, DetailedScale(scales[-1], finest, fixed)]


def blurred(scene: Scene, voxel_size: float) -> Volume:
    return slightly_blurred(scene.at(voxel_size), voxel_size)


def core(scene: Scene, voxel_size: float) -> Volume:
    """Blurred, and without a rim round what is hidden: any round outlines can be made to agree."""
    volume = blurred(scene, voxel_size)
    if scene.hidden is None or volume.weight is None:
        return volume
    inside = smooth(volume.weight, _RIM * voxel_size, volume.grid.spacing.tolist()) > 0.9
    if inside.sum() < _LEAST_CORE * volume.weight.sum():
        return volume
    return Volume(volume.array, volume.grid, volume.weight * inside)


def detail(volume: Volume, voxel_size: float) -> Volume:
    """Each voxel's standard score among its neighbours: inner edges then count as the outline."""
    spacing = volume.grid.spacing.tolist()

    def nearby(array: Array) -> Array:
        return smooth(array, 2.5 * voxel_size, spacing)

    weight = volume.weight
    mass = np.float32(1) if weight is None else nearby(weight) + np.float32(1e-6)

    def mean(array: Array) -> Array:
        return nearby(array) if weight is None else nearby(array * weight) / mass

    scores = volume.array - mean(volume.array)
    scores /= 4 * np.sqrt(mean(scores * scores) + _NOISE**2)
    return Volume(np.clip(scores + np.float32(0.5), 0, 1), volume.grid, weight)
