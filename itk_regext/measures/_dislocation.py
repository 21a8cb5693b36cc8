"""The dislocation energy of Luo and Chung."""

from dataclasses import dataclass

import numpy as np

from itk_regext._foundation.spectral import SpectralFilter
from itk_regext._native import kernels
from itk_regext._options.base import Options, fft_backend_option
from itk_regext.measures._base import DifferenceMeasure, Evaluation, ImagePair, per_weight


@dataclass(frozen=True, kw_only=True)
class DislocationEnergy(Options, DifferenceMeasure):
    """`dislocation`: the mean of d (−Δ)^½ d, where d = weight · (moving − fixed).

    Up to a constant this is the paper's double integral of ∇d(x) · ∇d(x′) over ‖x − x′‖ in 2D
    (eq. 15), or over its square in 3D (eq. 16): edges attract each other from afar.

    It suits images of one modality.

    Example:
        >>> measure = rx.measures.DislocationEnergy()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    fft_backend: str = fft_backend_option()

    def evaluate(self, pair: ImagePair) -> Evaluation:
        if self not in pair.cache:
            pair.cache[self] = SpectralFilter(
                pair.fixed.shape,
                pair.spacing,
                lambda squares: np.sqrt(squares, out=squares),
                discrete=True,
                backend=self.fft_backend,
            )
        potential = pair.scratch("moving derivative")
        mass = kernels.weighted_difference(pair.moving, pair.fixed, pair.weight, potential)
        pair.cache[self](potential, out=potential)
        scale = per_weight(mass)
        total = kernels.weigh_potential(pair.moving, pair.fixed, pair.weight, 2 * scale, potential)
        return self._with_both_derivatives(pair, scale * total, potential)
