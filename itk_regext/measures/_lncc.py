"""Local normalised cross-correlation."""

from collections.abc import Callable
from dataclasses import dataclass

from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice, NodeModel
from itk_regext._native import kernels
from itk_regext._options.base import Options, option
from itk_regext.measures._base import Evaluation, ImagePair, Measure, Pooled, per_weight
from itk_regext.measures._voxelwise import WINDOW_NOISE, pooling_of_windows
from itk_regext.measures._windows import Windows

# Added to each variance, so that flat windows count for nothing. It is 1% of the range, squared.
_NOISE_VARIANCE = 1e-4


@dataclass(frozen=True, kw_only=True)
class LocalCorrelation(Options, Measure):
    """`lncc`: one minus the weighted mean of the squared correlation in Gaussian windows.

    It suits images of one modality whose brightness varies from place to place.

    Example:
        >>> measure = rx.measures.LocalCorrelation()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    window_sigma: float = option(1.5, "The width of each window, in voxels.", 0.5, 100)

    crosses_modalities = False
    usual_lambdas = (0.2, 0.2)

    def evaluate(self, pair: ImagePair) -> Evaluation:
        # Each smoothing writes one channel below its input, so seven channels serve for twelve.
        store = pair.scratch("moments", channels=7)
        scale = per_weight(
            kernels.correlation_moments(pair.fixed, pair.moving, pair.weight, store[1:])
        )
        for channel in range(6):
            smooth(store[channel + 1], self.window_sigma, pair.spacing, out=store[channel])
        score = kernels.correlation_terms(store[:6], pair.weight, _NOISE_VARIANCE)
        for channel in range(5, 0, -1):
            if pair.needs_fixed_derivative or channel not in (1, 4):
                smooth(store[channel], self.window_sigma, pair.spacing, out=store[channel + 1])
        by_fixed, by_moving, by_product, by_fixed_square, by_moving_square = store[2:]

        def derivative(own: Array, other: Array, by_own: Array, by_square: Array) -> Array:
            kernels.correlation_derivative(
                own, other, pair.weight, by_own, by_product, by_square, -scale, by_own
            )
            return by_own

        return Evaluation(
            1 - scale * score,
            derivative(pair.moving, pair.fixed, by_moving, by_moving_square),
            derivative(pair.fixed, pair.moving, by_fixed, by_fixed_square)
            if pair.needs_fixed_derivative
            else None,
        )

    @property
    def node_model(self) -> Callable[[ImagePair, NodeLattice], NodeModel]:
        return lambda pair, lattice: Windows(pair, lattice, self.window_sigma).model

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        def costs(moments: Array, out: Array) -> None:
            windows = lattice.widen(moments, self.window_sigma, lattice.workspace)
            kernels.correlation_costs(windows, WINDOW_NOISE, out)

        return pooling_of_windows(costs, pair, lattice)
