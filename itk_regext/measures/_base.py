"""What every measure takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice, NodeModel

Pooled = tuple[Array, Array]
"""Each node's mean weight, and its mean of weight * cost."""


@dataclass(eq=False)
class ImagePair:
    """Two float32 images on one grid, which a measure reads and must not change.

    All arrays have the shape (z, y, x) or (y, x), and intensities run from about 0 to 1. The
    caller refills and reuses one pair through the iterations of a level.

    Attributes:
        fixed: The fixed image at the level's resolution.
        moving: The moving image, warped by the mapping so far.
        weight: How much each voxel counts, from 0 to 1. It is 0 outside the masks and the overlap.
        spacing: The voxel's proportions, in the order of the array's axes.
        needs_fixed_derivative: Whether the caller also wants the derivative by the fixed image.
        cache: For what a measure wants to keep from one iteration to the next.
    """

    fixed: Array
    moving: Array
    weight: Array
    spacing: tuple[float, ...]
    needs_fixed_derivative: bool = False
    cache: dict[Any, Any] = field(default_factory=dict, repr=False)

    def scratch(self, name: str, channels: int | None = None) -> Array:
        """An array to work in, so that a measure need not allocate one at each iteration.

        Args:
            name: Each call with the same name gives the same array.
            channels: If given, the array has a further first axis of this length.

        Returns:
            An uninitialised float32 array of the images' shape.
        """
        key = ("scratch", name, channels)
        if key not in self.cache:
            shape = self.fixed.shape if channels is None else (channels, *self.fixed.shape)
            self.cache[key] = np.empty(shape, np.float32)
        return self.cache[key]


class Evaluation(NamedTuple):
    """A cost and its derivative by each voxel's intensity: what `Measure.evaluate` returns.

    Attributes:
        value: The cost, lower for a better match. Its scale does not matter.
        moving_derivative: The derivative by each voxel of `ImagePair.moving`, in the same shape.
        fixed_derivative: The same for `ImagePair.fixed`. It is needed only if the pair asks for
            it, as the symmetric solver's does.
    """

    value: float
    moving_derivative: Array
    fixed_derivative: Array | None = None


class Measure(ABC):
    """How alike two images are. Subclass it to use your own in any solver or as an ITK metric.

    A subclass needs only `evaluate`. The chain rule through the mapping is done for it.

    Example:
        >>> class Squares(rx.measures.Measure):
        ...     compares_intensities = True
        ...
        ...     def evaluate(self, pair):
        ...         difference = pair.moving - pair.fixed
        ...         share = pair.weight / pair.weight.sum()
        ...         cost = (share * difference**2).sum()
        ...         return rx.measures.Evaluation(cost, 2 * share * difference)
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=Squares())
    """

    compares_intensities: ClassVar[bool] = False
    """True if equal tissue must have equal values. The histograms are then matched first."""
    crosses_modalities: ClassVar[bool] = True
    """False if the images must have the same contrast. Users are warned when they do not."""
    compares_features: ClassVar[bool] = False
    """For the built-in measures that offer `features` in place of `evaluate`."""
    usual_lambdas: ClassVar[tuple[float, float]] = (0.05, 0.02)
    """The λ of graph cuts in 2D and in 3D. These are the paper's, for costs from 0 to 1."""

    @abstractmethod
    def evaluate(self, pair: ImagePair) -> Evaluation:
        """Compare the two images as they lie now.

        Args:
            pair: The fixed and the warped moving image, with the weight of each voxel.

        Returns:
            The cost and its derivatives, which need only last until the next call with `pair`.
        """

    @property
    def node_model(self) -> Callable[[ImagePair, NodeLattice], NodeModel] | None:
        """The measure's own model for Newton's method. With None, its force stands in for it."""
        return None

    def features(self, image: Array, spacing: Sequence[float]) -> Array:
        """Describe an image once for each level. Only a measure with `compares_features` does.

        Args:
            image: One of the two images, at the level's resolution.
            spacing: Its voxel's proportions, in the order of the array's axes.

        Returns:
            The feature image, packed as the kernels keep it.
        """
        raise OptionError(f"{type(self).__name__} compares intensities, and has no features.")

    def pooling(self, pair: ImagePair, lattice: NodeLattice, depth: int) -> Callable[[], Pooled]:
        """Prepare the costs of graph cuts for one level. By default it pools `voxel_costs`.

        Args:
            pair: The images at the level's start. The solver refills it for each displacement.
            lattice: The nodes, each of which stands for a box of voxels.
            depth: How many times the voxels were doubled in size.

        Returns:
            A function that gives each node's mean weight and mean weighted cost, for whatever
            `pair` holds by then.
        """
        measure: Any = self
        return pooling_of(lambda: measure.voxel_costs(pair), pair, lattice)


def pooling_of(
    voxel_costs: Callable[[], Array], pair: ImagePair, lattice: NodeLattice
) -> Callable[[], Pooled]:
    pooled = lattice.new(2)

    def pool() -> Pooled:
        mass, cost = lattice.weighted_means(voxel_costs(), pair.weight, pooled)
        return mass, cost

    return pool


class DifferenceMeasure(Measure):
    """A measure that sees only the difference of the images."""

    compares_intensities = True
    crosses_modalities = False

    @staticmethod
    def _with_both_derivatives(pair: ImagePair, value: float, by_moving: Array) -> Evaluation:
        if not pair.needs_fixed_derivative:
            return Evaluation(value, by_moving)
        return Evaluation(value, by_moving, np.negative(by_moving, out=pair.scratch("by fixed")))


def per_weight(total_weight: float) -> float:
    """The factor that turns a weighted sum into a mean. Where nothing counts, it is 0."""
    return 1 / total_weight if total_weight > 1e-6 else 0.0
