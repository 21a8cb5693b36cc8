"""The sum of squared differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._native import kernels
from itk_regext.measures._base import (
    DifferenceMeasure,
    Evaluation,
    ImagePair,
    Pooled,
    per_weight,
    pooling_of,
)


@dataclass(frozen=True)
class SquaredDifferences(DifferenceMeasure):
    """`ssd`: the weighted mean of (fixed − moving)².

    It suits images in which the same tissue has the same brightness.

    Example:
        >>> measure = rx.measures.SquaredDifferences()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    usual_lambdas = (0.01, 0.002)

    def evaluate(self, pair: ImagePair) -> Evaluation:
        scale = per_weight(kernels.dot(pair.weight, None))
        derivative = pair.scratch("moving derivative")
        total = kernels.squared_differences(
            pair.moving, pair.fixed, pair.weight, 2 * scale, derivative
        )
        return self._with_both_derivatives(pair, scale * total, derivative)

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        def voxel_costs() -> Array:
            difference = np.subtract(pair.fixed, pair.moving, out=pair.scratch("costs"))
            return np.square(difference, out=difference)

        return pooling_of(voxel_costs, pair, lattice)
