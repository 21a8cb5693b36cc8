"""The methods as filters that stand in for SimpleITK's demons filters."""

from itk_regext.sitk._filter import Filter as _Filter


class DislocationRegistrationFilter(_Filter, method="dislocation"):
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects."""


class MaximumCorrelationRegistrationFilter(_Filter, method="max-correlation"):
    """Descent of the maximum correlation coefficient: different modalities."""


__all__ = [
    "DislocationRegistrationFilter",
    "MaximumCorrelationRegistrationFilter",
]
