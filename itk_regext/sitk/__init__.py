"""The methods as filters that stand in for SimpleITK's demons filters."""

from itk_regext.sitk._filter import Filter as _Filter


class DislocationRegistrationFilter(_Filter, method="dislocation"):
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects."""


class GraphCutRegistrationFilter(_Filter, method="graph-cut"):
    """Displacements chosen by graph cuts: large and sliding motion."""


class OptimalControlRegistrationFilter(_Filter, method="optimal-control"):
    """A flow controlled through Poisson equations: smooth and free of folds."""


class ParticleRegistrationFilter(_Filter, method="particle"):
    """Voxels that move as inviscid particles: local and discontinuous motion."""


class MaximumCorrelationRegistrationFilter(_Filter, method="max-correlation"):
    """Descent of the maximum correlation coefficient: different modalities."""


__all__ = [
    "DislocationRegistrationFilter",
    "GraphCutRegistrationFilter",
    "MaximumCorrelationRegistrationFilter",
    "OptimalControlRegistrationFilter",
    "ParticleRegistrationFilter",
]
