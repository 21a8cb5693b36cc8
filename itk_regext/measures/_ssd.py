"""The sum of squared differences."""

from dataclasses import dataclass

from itk_regext._native import kernels
from itk_regext.measures._base import DifferenceMeasure, Evaluation, ImagePair, per_weight


@dataclass(frozen=True)
class SquaredDifferences(DifferenceMeasure):
    """`ssd`: the weighted mean of (fixed − moving)²."""

    def evaluate(self, pair: ImagePair) -> Evaluation:
        scale = per_weight(kernels.dot(pair.weight, None))
        derivative = pair.scratch("moving derivative")
        total = kernels.squared_differences(
            pair.moving, pair.fixed, pair.weight, 2 * scale, derivative
        )
        return self._with_both_derivatives(pair, scale * total, derivative)
