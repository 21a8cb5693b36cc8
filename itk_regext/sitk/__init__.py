"""The methods as filters that stand in for SimpleITK's demons filters."""

from itk_regext.sitk._filter import Filter as _Filter


class DislocationRegistrationFilter(_Filter, method="dislocation"):
    """Diffeomorphic descent of the dislocation energy: one modality, between subjects.

    It runs the method "dislocation" behind the interface of SimpleITK's demons filters.

    Example:
        >>> solver = DislocationRegistrationFilter()
        >>> field = solver.Execute(sitk.ReadImage("fixed.nii.gz"), sitk.ReadImage("moving.nii.gz"))
    """


class GraphCutRegistrationFilter(_Filter, method="graph-cut"):
    """Displacements chosen by graph cuts: large and sliding motion.

    It runs the method "graph-cut" behind the interface of SimpleITK's demons filters.

    Example:
        >>> solver = GraphCutRegistrationFilter()
        >>> field = solver.Execute(sitk.ReadImage("fixed.nii.gz"), sitk.ReadImage("moving.nii.gz"))
    """


class OptimalControlRegistrationFilter(_Filter, method="optimal-control"):
    """A flow controlled through Poisson equations: smooth and free of folds.

    It runs the method "optimal-control" behind the interface of SimpleITK's demons filters.

    Example:
        >>> solver = OptimalControlRegistrationFilter()
        >>> field = solver.Execute(sitk.ReadImage("fixed.nii.gz"), sitk.ReadImage("moving.nii.gz"))
    """


class ParticleRegistrationFilter(_Filter, method="particle"):
    """Voxels that move as inviscid particles: local and discontinuous motion.

    It runs the method "particle" behind the interface of SimpleITK's demons filters.

    Example:
        >>> solver = ParticleRegistrationFilter()
        >>> field = solver.Execute(sitk.ReadImage("fixed.nii.gz"), sitk.ReadImage("moving.nii.gz"))
    """


class MaximumCorrelationRegistrationFilter(_Filter, method="max-correlation"):
    """Descent of the maximum correlation coefficient: different modalities.

    It runs the method "max-correlation" behind the interface of SimpleITK's demons filters.

    Example:
        >>> solver = MaximumCorrelationRegistrationFilter()
        >>> field = solver.Execute(sitk.ReadImage("fixed.nii.gz"), sitk.ReadImage("moving.nii.gz"))
    """


__all__ = [
    "DislocationRegistrationFilter",
    "GraphCutRegistrationFilter",
    "MaximumCorrelationRegistrationFilter",
    "OptimalControlRegistrationFilter",
    "ParticleRegistrationFilter",
]
