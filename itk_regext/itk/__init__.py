"""Our measures and solvers as true subclasses of ITK's metric and registration filter.

They are used as ITK's own are: `Name[Image, Image].New(Option=value)`. The `itk` package loads
when a class is first given its types.
"""

from itk_regext import measures as _measures
from itk_regext._objective import Level
from itk_regext._solvers.base import Step
from itk_regext.itk._adaptor import (
    DisplacementFieldTransformParametersAdaptor,
    set_adaptors_per_level,
)
from itk_regext.itk._filter import Filter as _Filter
from itk_regext.itk._metric import Metric as _Metric
from itk_regext.itk._metric import PyImageToImageMetricv4
from itk_regext.itk._own_solver import PyPDEDeformableRegistrationFilter


class DislocationEnergyImageToImageMetricv4(_Metric, measure=_measures.DislocationEnergy):
    """The elastic energy between the edges of two images of one modality (Luo and Chung).

    It is the measure "dislocation" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    It compares intensities as they are, so match the histograms first.
    """


class MaximumCorrelationImageToImageMetricv4(_Metric, measure=_measures.MaximumCorrelation):
    """How well any functions of the two images' intensities correlate (Chen, Shi, Rao and Lee).

    It is the measure "mcc" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    Use it for images of different modalities.
    """


class LocalMaximumCorrelationImageToImageMetricv4(
    _Metric, measure=_measures.LocalMaximumCorrelation
):
    """The maximum correlation in windows, for contrast that changes from place to place.

    It is the measure "local-mcc" as an itk.ImageToImageMetricv4, with the types `[Image, Image]`.
    Use it for different modalities with a bias field.
    """


class DislocationRegistrationFilter(_Filter, method="dislocation"):
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects.

    It runs the method "dislocation" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """


class GraphCutRegistrationFilter(_Filter, method="graph-cut"):
    """Displacements chosen by graph cuts: large and sliding motion.

    It runs the method "graph-cut" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """


class OptimalControlRegistrationFilter(_Filter, method="optimal-control"):
    """A flow controlled through Poisson equations: smooth and free of folds.

    It runs the method "optimal-control" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """


class ParticleRegistrationFilter(_Filter, method="particle"):
    """Voxels that move as inviscid particles: local and discontinuous motion.

    It runs the method "particle" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """


class MaximumCorrelationRegistrationFilter(_Filter, method="max-correlation"):
    """Descent of the maximum correlation coefficient: different modalities.

    It runs the method "max-correlation" as an itk.PDEDeformableRegistrationFilter. Its types are
    `[Image, Image, Field]`, and its output is a displacement field on the fixed grid.
    """


__all__ = [
    "DislocationEnergyImageToImageMetricv4",
    "DislocationRegistrationFilter",
    "DisplacementFieldTransformParametersAdaptor",
    "GraphCutRegistrationFilter",
    "Level",
    "LocalMaximumCorrelationImageToImageMetricv4",
    "MaximumCorrelationImageToImageMetricv4",
    "MaximumCorrelationRegistrationFilter",
    "OptimalControlRegistrationFilter",
    "ParticleRegistrationFilter",
    "PyImageToImageMetricv4",
    "PyPDEDeformableRegistrationFilter",
    "Step",
    "set_adaptors_per_level",
]
