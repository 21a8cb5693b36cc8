"""Node costs for a term whose voxels can leave the moving image."""

from collections.abc import Callable, Sequence

import numpy as np

from itk_regext._foundation import arithmetic
from itk_regext._foundation.grid import Array, Matrix, affine_matrix
from itk_regext._objective.term import NodeCosts
from itk_regext.measures._base import Pooled, per_weight


def costs_with_overlap(
    pool: Callable[[Array, Matrix], Pooled], to_moving: Matrix, start: Array
) -> NodeCosts:
    """The mean cost at each node, from `pool`(field, matrix to the moving image).

    A voxel that leaves the moving image or its mask keeps the cost that its node had at `start`, so
    it gains nothing by leaving. One that starts outside is given the mean cost.
    """
    mass, cost = pool(start, to_moving)
    mean = cost.sum(dtype=np.float64) * per_weight(float(mass.sum(dtype=np.float64)))
    start_mass, outside = mass.copy(), np.full(mass.shape, mean, np.float32)
    np.divide(cost, mass, out=outside, where=mass > 1e-3)

    def costs(field: Array, shift: Sequence[float] | None) -> Array:
        moved = to_moving if shift is None else to_moving @ affine_matrix(np.eye(len(shift)), shift)
        mass, cost = pool(field, moved)
        lost = arithmetic.subtract(start_mass, mass)
        return arithmetic.add(arithmetic.multiply(lost, outside, out=lost), cost, out=lost)

    return costs
