"""The measures of likeness, and the base class for your own."""

from itk_regext.measures._base import Evaluation, ImagePair, Measure
from itk_regext.measures._dislocation import DislocationEnergy
from itk_regext.measures._lncc import LocalCorrelation
from itk_regext.measures._local_mcc import LocalCorrelationRatio, LocalMaximumCorrelation
from itk_regext.measures._mcc import MaximumCorrelation
from itk_regext.measures._mi import MutualInformation
from itk_regext.measures._mind import SelfSimilarity
from itk_regext.measures._ssd import SquaredDifferences
from itk_regext.measures._voxelwise import AbsoluteDifferences, NormalizedDifferences, VoxelMeasure

__all__ = [
    "AbsoluteDifferences",
    "DislocationEnergy",
    "Evaluation",
    "ImagePair",
    "LocalCorrelation",
    "LocalCorrelationRatio",
    "LocalMaximumCorrelation",
    "MaximumCorrelation",
    "Measure",
    "MutualInformation",
    "NormalizedDifferences",
    "SelfSimilarity",
    "SquaredDifferences",
    "VoxelMeasure",
]
