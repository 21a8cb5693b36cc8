"""The way back from moving to fixed points, and how well it holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from itk_regext._foundation import fields
from itk_regext._foundation.grid import Grid, Matrix, Points, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io.notices import notify
from itk_regext._io.transforms import Stage
from itk_regext._native import kernels

_POOR = 0.5
"""A round trip that misses by more voxels than this is worth a warning."""


@dataclass(frozen=True, eq=False)
class Inverse:
    """y -> field(affine(y)). The field covers every point that a fixed voxel moves to."""

    forward: Mapping
    affine: Matrix
    field: Mapping
    mean_residual: float
    """How far a fixed voxel ends from its start after going there and back, in voxels."""
    max_residual: float
    poor_share: float

    @classmethod
    def of(cls, forward: Mapping) -> Inverse:
        field, _ = forward.inverse_field()
        affine, grid = np.linalg.inv(forward.affine), forward.grid
        if forward.field is None or field.field is None:
            return cls(forward, affine, field, 0.0, 0.0, 0.0)
        trip = fields.resample(field.field, grid.index_map(field.grid), grid.shape, forward.field)
        trip += forward.field
        residual = np.sqrt(np.einsum("k...,k...->...", trip, trip))
        poor_share = np.count_nonzero(residual > _POOR) / residual.size
        return cls(
            forward, affine, field, float(residual.mean()), float(residual.max()), poor_share
        )

    def warn_if_poor(self) -> None:
        if self.max_residual > 2 * _POOR or self.poor_share > 1e-3:
            notify(
                f"The inverse is poor in {100 * self.poor_share:.2g}% of the image: a point taken "
                f"there and back misses by up to {self.max_residual:.2f} voxels "
                f"({self.mean_residual:.3f} on average). The mapping folds or nearly does there; "
                "a smoother setting would help."
            )

    def stages(self) -> list[Stage]:
        return [self.affine, self.field]

    def on(self, grid: Grid) -> Mapping:
        """The same map, sampled on a grid in the moving space."""
        if self.field.field is None:
            return Mapping(self.affine, grid)
        to_field = grid.index_map(self.field.grid, self.affine)
        field = fields.resample(self.field.field, to_field, grid.shape, fill=0.0)
        to_voxels = fields.linear_part(np.linalg.inv(to_field))
        kernels.remap_vectors(field, to_voxels, np.zeros_like(to_voxels))
        return Mapping(self.affine, grid, field)

    def map_points(self, points: Points) -> Points:
        """The sampled inverse gives a first guess, and then steers the corrections to it."""
        guess = self._sampled(points)
        best, misses = guess.copy(), self._misses(guess, points)
        for damping in (1.0, 1.0, 1.0, 0.5, 1.0, 0.5, 0.25, 1.0):
            todo = np.flatnonzero(misses > 1e-4)
            correction = guess[todo] - self._sampled(self.forward.map_points(best[todo]))
            trial = best[todo] + damping * correction
            trial_misses = self._misses(trial, points[todo])
            better = trial_misses < misses[todo]
            best[todo[better]], misses[todo[better]] = trial[better], trial_misses[better]
        if (misses > _POOR).any():
            notify(
                f"{np.count_nonzero(misses > _POOR)} of {len(points)} points have no good inverse, "
                f"and miss by up to {misses.max():.2f} voxels. They lie where the mapping folds, "
                "or just outside the fixed image."
            )
        return best

    def _sampled(self, points: Points) -> Points:
        return self.field.map_points(apply_matrix(self.affine, points))

    def _misses(self, fixed: Points, moving: Points) -> Points:
        to_voxels = (self.forward.grid.to_index @ self.affine)[:-1, :-1]
        return np.linalg.norm((self.forward.map_points(fixed) - moving) @ to_voxels.T, axis=1)
