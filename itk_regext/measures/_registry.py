"""The built-in measures by name."""

import dataclasses
from typing import Any

from itk_regext._options.base import MethodOptions
from itk_regext.measures._base import Measure
from itk_regext.measures._dislocation import DislocationEnergy
from itk_regext.measures._lncc import LocalCorrelation
from itk_regext.measures._local_mcc import LocalCorrelationRatio, LocalMaximumCorrelation
from itk_regext.measures._mcc import MaximumCorrelation
from itk_regext.measures._mi import MutualInformation
from itk_regext.measures._mind import SelfSimilarity
from itk_regext.measures._ssd import SquaredDifferences
from itk_regext.measures._voxelwise import AbsoluteDifferences, NormalizedDifferences

MEASURES: dict[str, Any] = {
    "dislocation": DislocationEnergy,
    "ssd": SquaredDifferences,
    "lncc": LocalCorrelation,
    "mi": MutualInformation,
    "mcc": MaximumCorrelation,
    "local-mcc": LocalMaximumCorrelation,
    "local-cr": LocalCorrelationRatio,
    "mind": SelfSimilarity,
    "sad": AbsoluteDifferences,
    "nad": NormalizedDifferences,
}


def make_measure(name: str, options: MethodOptions) -> Measure:
    """A measure whose settings come from the method's options of the same names."""
    names = (field.name for field in dataclasses.fields(MEASURES[name]))
    return MEASURES[name](**{key: getattr(options, key) for key in names if hasattr(options, key)})
