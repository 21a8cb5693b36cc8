"""What a term of the objective offers. A term serves one level of the pyramid."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice, NodeModel
from itk_regext._native import kernels
from itk_regext._objective.level import Level
from itk_regext._objective.models import model_from_force
from itk_regext.measures import ImagePair

NodeCosts = Callable[[Array, Sequence[float] | None], Array]
"""A new array with each node's cost under a field, or under the field plus one vector."""
NodeModels = Callable[[Array], NodeModel]
"""The model at a field, in new arrays."""


@dataclass(frozen=True, kw_only=True)
class ForceRule:
    """How a solver wants its force. By default it is the steepest descent of a composed update.

    The papers depart from that in how they take an image's gradient. Other terms heed `additive`.
    """

    additive: bool = False
    """The update will be added to the field, not composed with it."""
    softness: float | None = None
    """Push along the unit normal of each edge that is steeper than this."""
    one_sided: bool = False
    image_sigma: float = 0.0
    fixed_share: float = 0.0
    """The fixed image's share in the gradient, where both images have the same intensities."""


@dataclass(frozen=True, eq=False)
class Halves:
    """A mapping as two fields, which lead from a midpoint to each image."""

    to_fixed: Array
    to_moving: Array

    @cached_property
    def whole(self) -> Array:
        to_midpoint = fields.invert(self.to_fixed)[0]
        return fields.compose(self.to_moving, to_midpoint, out=to_midpoint)


class Term(ABC):
    """A cost of the field. Its units do not matter, since the objective evens them out."""

    usual_lambda: float = 0.02
    """The price of strain that suits its node costs: the λ of graph cuts."""

    def __init__(self, level: Level, weight: float = 1.0) -> None:
        self.level, self.weight = level, weight

    @abstractmethod
    def evaluate(self, field: Array) -> float:
        """The cost. `field` stays as it is until the force has been asked for."""

    @abstractmethod
    def force(self, rule: ForceRule, gain: float, out: Array) -> None:
        """`gain` times the steepest descent in physical space, in voxels, at the last field."""

    @abstractmethod
    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        """The cost as graph cuts need it, for a level that begins at the field `start`."""

    def node_models(self, lattice: NodeLattice, start: Array, window: float) -> NodeModels:
        """The cost as Newton's method needs it, for a level that begins at the field `start`."""
        return self._models_from_force(lattice, start, window)

    def _models_from_force(
        self,
        lattice: NodeLattice,
        start: Array,
        window: float,
        counterforce: Callable[[float, Array], Array] | None = None,
    ) -> NodeModels:
        """`counterforce` takes a gain and an array to fill, as `force` does."""
        force = np.empty_like(start)
        gains: list[float] = []

        def force_at(field: Array) -> tuple[float, Array]:
            value = self.evaluate(field)
            if not gains:
                gains.append(1 / (self.magnitude() or 1))
            self.force(ForceRule(additive=True), gains[0], force)
            return value, force

        pair = self.images()
        edges = pair.fixed if pair else None
        counter = None if counterforce is None else lambda: counterforce(gains[0], force)
        return model_from_force(force_at, lattice, start, window, edges, counter)

    def magnitude(self) -> float:
        """About the size of the last force, within a few powers of ten."""
        return 1 / self.level.fixed.grid.voxels

    def pull(self, field: Array, rule: ForceRule, spare: Array) -> float:
        """The typical force, where one acts, on a voxel that is about a voxel out of place."""
        shape = self.level.shape
        shift = np.greater(shape, 1) / np.sqrt(len(shape)) / self.level.spacing
        self.evaluate(field + np.float32(shift).reshape(-1, *[1] * len(shape)))
        gain = 1 / (self.magnitude() or 1)
        self.force(rule, gain, spare)
        lengths = np.empty(shape, np.float32)
        squares = kernels.squared_lengths(spare, self.level.spacing, lengths)
        return squares / (kernels.dot(np.sqrt(lengths, out=lengths), None) or 1) / gain

    def evaluate_midway(self, halves: Halves) -> float:
        self._halves = halves
        return self.evaluate(halves.whole)

    def midway_forces(self, rule: ForceRule, gain: float, out: Halves) -> None:
        """The forces on both of the last halves."""
        self.force(rule, gain, out.to_fixed)
        identity = np.eye(len(self.level.to_moving))
        fields.resample(
            out.to_fixed, identity, self.level.shape, self._halves.to_fixed, out=out.to_moving
        )
        arithmetic.multiply(out.to_moving, -1.0, out=out.to_fixed)

    def overlap(self) -> float:
        """How many voxels counted at the last field."""
        return self.level.fixed.grid.voxels

    def images(self) -> ImagePair | None:
        """The two images at the last field, if the term is content wherever they are equal."""
        return None

    def enforce(self, field: Array) -> None:  # noqa: B027
        """At a level's end, make `field` meet exactly what the term is a constraint for."""


class FieldTerm(Term):
    """A term that gives its gradient by the field's own vectors. The chain rule is done for it."""

    @abstractmethod
    def cost(self, field: Array) -> float: ...

    @abstractmethod
    def gradient(self, field: Array, out: Array) -> None:
        """Of the last cost, by each component of each vector."""

    def evaluate(self, field: Array) -> float:
        self._field = field
        return self.cost(field)

    def force(self, rule: ForceRule, gain: float, out: Array) -> None:
        self.gradient(self._field, out)
        kernels.gradient_to_force(
            None if rule.additive else self._field, self.level.spacing, gain, out
        )
