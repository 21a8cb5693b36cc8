"""Points that the user says belong together, as a guide for the start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itk_regext._foundation.grid import Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.procrustes import nearest_rotations

_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Anchors:
    fixed: Points
    moving: Points
    may_resize: bool
    slack: float
    """The error that a good pose may have beyond the best fit's, since no anatomy is affine."""

    def swapped(self) -> Anchors:
        return Anchors(self.moving, self.fixed, self.may_resize, self.slack)

    @cached_property
    def fit(self) -> Matrix:
        """The turn, size and shift of least total distance, which a wrong pair hardly moves."""
        shares = np.ones(len(self.fixed))
        for _ in range(_ROUNDS):
            pose = self._least_squares(shares / shares.sum())
            shares = 1 / (self._errors(pose) + 0.1 * self.slack)
        return pose

    def allows(self, pose: Matrix) -> bool:
        own, best = (np.median(self._errors(each)) for each in (pose, self.fit))
        return bool(own <= 1.5 * best + self.slack)

    def _errors(self, pose: Matrix) -> Points:
        return np.linalg.norm(apply_matrix(pose, self.fixed) - self.moving, axis=1)

    def _least_squares(self, shares: Points) -> Matrix:
        centres = shares @ self.fixed, shares @ self.moving
        source, target = self.fixed - centres[0], self.moving - centres[1]
        # What the points leave open, as one point leaves every turn, stays as the headers have it.
        prior = self.slack**2 * np.eye(source.shape[1]) / 100
        products = (shares[:, None] * target).T @ source + prior
        linear = nearest_rotations(products)
        if self.may_resize:
            linear *= np.vdot(linear, products) / (
                shares @ np.square(source).sum(axis=1) + np.trace(prior)
            )
        return affine_matrix(linear, centres[1] - linear @ centres[0])
