"""The maximum correlation coefficient of Chen, Shi, Rao and Lee."""

from dataclasses import dataclass

from itk_regext._options.max_correlation import BasisOptions, pairs_option
from itk_regext.measures._canonical import correlation, gaussian_basis
from itk_regext.measures._histogram import HistogramMeasure, Table


@dataclass(frozen=True, kw_only=True)
class MaximumCorrelation(BasisOptions, HistogramMeasure):
    """`mcc`: one minus the greatest correlation of f(moving) and g(fixed) (eq. 3.3).

    With several `pairs`, each of f and g is uncorrelated with those before it, and the root mean
    square of the pairs' correlations is taken.

    It suits different modalities, if their intensities relate in the same way everywhere.

    Example:
        >>> measure = rx.measures.MaximumCorrelation()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    pairs: int = pairs_option()

    @property
    def _knots(self) -> int:
        return 64

    def _cost(self, joint: Table) -> tuple[float, Table]:
        basis = gaussian_basis(self.basis_size, self.basis_sigma, self._knots)
        score, by_entry = correlation(joint, basis, basis, self.pairs, self.ridge)
        return 1 - float(score), -by_entry
