"""Measures that give a cost at each voxel and no derivative. They serve graph cuts."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation import arithmetic
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._native import kernels
from itk_regext._options.base import Options
from itk_regext._options.graph_cut import (
    context_sigma_option,
    context_weight_option,
    window_sigma_option,
)
from itk_regext.measures._base import Evaluation, ImagePair, Measure, Pooled

# Added to a window's variance, so that noise in flat places is not blown up into contrast.
WINDOW_NOISE = 0.01**2
_CONTEXT_NOISE = 0.06**2


class VoxelMeasure(Measure):
    """A cost at each voxel, without a derivative. Subclass it for the method graph-cut.

    Example:
        >>> class Capped(rx.measures.VoxelMeasure):
        ...     compares_intensities = True
        ...
        ...     def voxel_costs(self, pair):
        ...         return abs(pair.moving - pair.fixed).clip(max=0.3)
        >>> cut = rx.register("fixed.nii.gz", "moving.nii.gz", method="graph-cut", measure=Capped())
    """

    @abstractmethod
    def voxel_costs(self, pair: ImagePair) -> Array:
        """Compare the two images voxel by voxel.

        Args:
            pair: The fixed and the warped moving image. The solver applies `pair.weight` itself.

        Returns:
            The cost at each voxel, from about 0 to 1, in the images' shape.
        """

    def evaluate(self, pair: ImagePair) -> Evaluation:
        raise OptionError(
            f"{type(self).__name__} has no derivative, so only the method graph-cut can use it."
        )


@dataclass(frozen=True)
class AbsoluteDifferences(VoxelMeasure):
    """`sad`: the absolute difference of the images, the data term of So, Tang and Chung.

    It suits images of one modality, and serves only the method graph-cut.

    Example:
        >>> measure = rx.measures.AbsoluteDifferences()
        >>> cut = rx.register("fixed.nii.gz", "moving.nii.gz", method="graph-cut", measure=measure)
    """

    compares_intensities = True
    crosses_modalities = False

    def voxel_costs(self, pair: ImagePair) -> Array:
        difference = np.subtract(pair.fixed, pair.moving, out=pair.scratch("costs"))
        return np.abs(difference, out=difference)


def pooling_of_windows(
    costs: Callable[[Array, Array], None], pair: ImagePair, lattice: NodeLattice
) -> Callable[[], Pooled]:
    """Windows are summed from cells, and so at a fraction of the voxels.

    `costs`(moments, out) is given each cell's means of weight * (1, f, m, f m, f², m²).
    """
    moments, cost = lattice.new(6), lattice.new()

    def pool() -> Pooled:
        kernels.pool_moments(pair.fixed, pair.moving, pair.weight, lattice.size, moments)
        costs(moments, cost)
        return moments[0], arithmetic.multiply(cost, moments[0], out=cost)

    return pool


@dataclass(frozen=True, kw_only=True)
class NormalizedDifferences(Options, VoxelMeasure):
    """`nad`: the distance between the images once each has zero mean and unit variance locally.

    It is taken twice. A small window matches fine texture, whatever its contrast. A wide one keeps
    dark and bright tissue apart, and still takes out a bias field.

    It suits images of one modality, and serves only the method graph-cut.

    Example:
        >>> measure = rx.measures.NormalizedDifferences()
        >>> cut = rx.register("fixed.nii.gz", "moving.nii.gz", method="graph-cut", measure=measure)
    """

    window_sigma: float = window_sigma_option()
    context_sigma: float = context_sigma_option()
    context_weight: float = context_weight_option()

    crosses_modalities = False
    usual_lambdas = (0.44, 0.44)

    def voxel_costs(self, pair: ImagePair) -> Array:
        lattice = NodeLattice(pair.fixed.shape, pair.spacing, 0)
        moments, costs = pair.scratch("moments", 6), pair.scratch("costs")
        kernels.pool_moments(pair.fixed, pair.moving, pair.weight, lattice.size, moments)
        self._window_costs(lattice, 0, moments, costs)
        return costs

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        return pooling_of_windows(partial(self._window_costs, lattice, depth), pair, lattice)

    def _window_costs(self, lattice: NodeLattice, depth: int, moments: Array, out: Array) -> None:
        spare = lattice.workspace
        kernels.window_distances(
            lattice.widen(moments, self.window_sigma, spare), WINDOW_NOISE, out
        )
        if self.context_weight:
            # At coarse levels the wide window spans several organs, which do not move as one.
            weight = self.context_weight / 2**depth
            context = lattice.widen(moments, self.context_sigma, spare)
            kernels.add_context_distances(moments, context, _CONTEXT_NOISE, weight, out)
