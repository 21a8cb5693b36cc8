"""A guard round a user's measure."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice
from itk_regext.measures._base import Evaluation, ImagePair, Measure, Pooled, pooling_of


class CheckedMeasure(Measure):
    """Turns whatever a measure returns into what the kernels take, or says what is wrong."""

    def __init__(self, measure: Measure) -> None:
        self.measure = measure
        vars(self).update(
            compares_intensities=measure.compares_intensities,
            crosses_modalities=measure.crosses_modalities,
            compares_features=measure.compares_features,
            features=measure.features,
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "measure"), name)

    def evaluate(self, pair: ImagePair) -> Evaluation:
        returned: Any = self.measure.evaluate(pair)
        if not isinstance(returned, tuple) or len(returned) not in (2, 3):
            raise self._fault("must return an Evaluation(value, moving_derivative)")
        value, by_moving, by_fixed = Evaluation(*returned)
        if not math.isfinite(value):
            raise self._fault(f"returned the value {value}")
        if pair.needs_fixed_derivative and by_fixed is None:
            raise self._fault("gave no fixed_derivative, which the symmetric solver needs")
        return Evaluation(
            float(value),
            self._derivative(by_moving, pair),
            None if by_fixed is None else self._derivative(by_fixed, pair),
        )

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        def voxel_costs() -> Array:
            costs = np.ascontiguousarray(self.voxel_costs(pair), np.float32)
            if costs.shape != pair.fixed.shape or not np.isfinite(costs).all():
                raise OptionError(
                    "The measure's voxel_costs must return one finite number for each voxel: "
                    f"an array of shape {pair.fixed.shape}."
                )
            return costs

        return pooling_of(voxel_costs, pair, lattice)

    def _derivative(self, returned: Any, pair: ImagePair) -> Array:
        array = np.ascontiguousarray(returned, np.float32)
        if array.shape != pair.fixed.shape:
            raise self._fault(f"returned a derivative of shape {array.shape}, not the images'")
        if not np.isfinite(array).all():
            raise self._fault("returned a derivative that is not finite")
        return array

    def _fault(self, what: str) -> OptionError:
        return OptionError(f"{type(self.measure).__name__}.evaluate {what}.")
