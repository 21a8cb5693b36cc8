"""The way back from moving to fixed points, and how well it holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from itk_regext._api.warping import chained_field
from itk_regext._foundation import fields
from itk_regext._foundation.grid import Array, Grid, Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.notices import notify
from itk_regext._io.transforms import Stage
from itk_regext._native import kernels

_POOR = 0.5
"""A round trip that misses by more voxels than this is worth a warning."""


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse affine, then the inverse field, then perhaps a correction.

    Where the mapping squeezes several fixed voxels into one, a field in the moving space is too
    coarse to tell them apart. The correction lies on the fixed grid, where they are apart.
    """

    forward: Mapping
    affine: Matrix
    steps: list[Mapping]
    mean_residual: float
    """How far a fixed point ends from its start after going there and back, in voxels."""
    max_residual: float
    poor_share: float

    @classmethod
    def of(cls, forward: Mapping) -> Inverse:
        steps = [forward.inverse_field()[0]]
        miss = _round_trip(forward, steps, 0.0)
        distance = _lengths(miss)
        if distance.mean() > 0.01 or distance.max() > _POOR / 2:
            steps.append(Mapping(steps[0].affine, forward.grid, fields.invert(miss)[0]))
            # The correction is fitted at the voxel centres, so it is judged away from them.
            distance = _lengths(_round_trip(forward, steps, 0.25))
        poor_share = np.count_nonzero(distance > _POOR) / distance.size
        residuals = float(distance.mean()), float(distance.max()), poor_share
        return cls(forward, np.linalg.inv(forward.affine), steps, *residuals)

    def warn_if_poor(self) -> None:
        field = self.forward.field
        if field is None or self.max_residual <= _POOR:
            return
        if self.poor_share > 1e-3 or fields.smallest_jacobian(field) <= 0:
            notify(
                f"The inverse is poor in {100 * self.poor_share:.2g}% of the image: a point taken "
                f"there and back misses by up to {self.max_residual:.2f} voxels "
                f"({self.mean_residual:.3f} on average). The mapping folds or nearly does there; "
                "a smoother setting would help."
            )

    def stages(self) -> list[Stage]:
        return [self.affine, *(step for step in self.steps if step.field is not None)]

    def single_field(self) -> Mapping:
        """For formats that hold one field. It is exact at its own voxels."""
        return self.steps[0]

    def on(self, grid: Grid) -> Mapping:
        """The same map, sampled on a grid in the moving space."""
        return Mapping(self.affine, grid, chained_field(self.steps, grid, self.affine))

    def map_points(self, points: Points) -> Points:
        """Solved for each point on its own, from where the sampled inverse puts it."""
        unmoved = apply_matrix(self.affine, points)
        grid, field = self.forward.grid, self.forward.field
        if field is None or not len(points):
            return unmoved
        guess = self.steps[0].map_points(unmoved)
        layout = (grid.dimension, *[1] * (grid.dimension - 1), -1)
        targets, solved = (
            np.ascontiguousarray(apply_matrix(grid.to_index, each).T, np.float32).reshape(layout)
            for each in (unmoved, guess)
        )
        kernels.invert_points(field, targets, solved)
        # Outside the fixed image there is no field, so a point may be its own answer.
        answers = [apply_matrix(grid.to_physical, solved.reshape(grid.dimension, -1).T), unmoved]
        misses = np.array([self._misses(each, points) for each in answers])
        is_solved = misses[0] <= np.maximum(misses[1], 1e-2)
        best = np.where(is_solved[:, None], answers[0], answers[1])
        if poor := np.count_nonzero(misses.min(axis=0) > _POOR):
            notify(
                f"{poor} of {len(points)} points have no good inverse, and miss by up to "
                f"{misses.min(axis=0).max():.2f} voxels. They lie where the mapping folds, "
                "or just outside the fixed image."
            )
        return best

    def _misses(self, fixed: Points, moving: Points) -> Points:
        to_voxels = (self.forward.grid.to_index @ self.affine)[:-1, :-1]
        return np.linalg.norm((self.forward.map_points(fixed) - moving) @ to_voxels.T, axis=1)


def _round_trip(forward: Mapping, steps: list[Mapping], offset: float) -> Array:
    """Where each fixed voxel, shifted by `offset`, ends up relative to its start."""
    grid = forward.grid
    shift = affine_matrix(np.eye(grid.dimension), np.full(grid.dimension, offset))
    trip = fields.zero_field(grid.shape)
    for step in (forward, *steps):
        if step.field is not None:
            trip += fields.resample(step.field, grid.index_map(step.grid) @ shift, grid.shape, trip)
    return trip


def _lengths(field: Array) -> Array:
    return np.sqrt(np.einsum("k...,k...->...", field, field))
