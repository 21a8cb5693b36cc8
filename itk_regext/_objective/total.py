"""The weighted sum of the terms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice, NodeModel
from itk_regext._native import kernels
from itk_regext._objective.term import ForceRule, Halves, NodeCosts, NodeModels, Term
from itk_regext.measures import ImagePair


class Objective:
    """Terms in the units of the first. Those of equal weight pull a misplaced voxel equally hard.

    A continuous solver calls `begin`, and then `evaluate` and `force` in turn.
    """

    def __init__(self, terms: Sequence[Term], axes: Sequence[int] | None = None) -> None:
        self.terms, self.level = terms, terms[0].level
        shape = self.level.shape
        self.axes = list(range(len(shape)) if axes is None else axes)
        """The array axes along which there may be motion."""
        self.factors = [1.0] * len(terms)
        self.gain = 0.0
        """What every force is multiplied by. It brings the first one to about 1.

        Forces get squared, and in float32 that would lose a measure that is very small or large.
        """
        self._rule = ForceRule()
        self._spares: list[Array] = []

    def begin(self, field: Array, rule: ForceRule) -> None:
        self._rule = rule
        if len(self.terms) > 1:
            pulls = [term.pull(field, rule, self._spare(0)) for term in self.terms]
            unit = next(filter(None, pulls), 1.0) / self.terms[0].weight
            self.factors = [
                term.weight * unit / pull if pull else 0.0
                for term, pull in zip(self.terms, pulls, strict=True)
            ]

    def evaluate(self, field: Array) -> float:
        return self._total([term.evaluate(field) for term in self.terms])

    def force(self, out: Array) -> Array:
        """At the field that was last evaluated, times `gain`."""
        for count, (term, factor) in enumerate(zip(self.terms, self.factors, strict=True)):
            term.force(self._rule, self.gain * factor, self._spare(0) if count else out)
            if count:
                kernels.combine(out, 1, self._spare(0), 1, out)
        return self.constrain(out)

    def evaluate_midway(self, halves: Halves) -> float:
        return self._total([term.evaluate_midway(halves) for term in self.terms])

    def midway_forces(self, out: Halves) -> None:
        for count, (term, factor) in enumerate(zip(self.terms, self.factors, strict=True)):
            own = Halves(self._spare(0), self._spare(1)) if count else out
            term.midway_forces(self._rule, self.gain * factor, own)
            if count:
                kernels.combine(out.to_fixed, 1, own.to_fixed, 1, out.to_fixed)
                kernels.combine(out.to_moving, 1, own.to_moving, 1, out.to_moving)
        self.constrain(out.to_fixed)
        self.constrain(out.to_moving)

    def constrain(self, vectors: Array) -> Array:
        """Without their parts along the axes that are held still. It works in place."""
        for axis, channel in enumerate(vectors):
            if axis not in self.axes:
                channel.fill(0)
        return vectors

    def enforce(self, field: Array) -> None:
        held = {k: channel.copy() for k, channel in enumerate(field) if k not in self.axes}
        for term in self.terms:
            term.enforce(field)
        for axis, channel in held.items():
            field[axis] = channel

    def overlap(self) -> float:
        """How many voxels the first term counted at the last field."""
        return self.terms[0].overlap()

    def images(self) -> list[ImagePair] | None:
        """Each term's images at the last field. None if a term asks for more than equal images."""
        pairs = [pair for term in self.terms if (pair := term.images())]
        return pairs if len(pairs) == len(self.terms) else None

    def images_under(self, field: Array | None) -> list[ImagePair] | None:
        """As `images`, at another field, and without the cost of evaluating it."""
        pairs = self.images()
        if pairs is not None:
            for term, pair in zip(self.terms, pairs, strict=True):
                term.level.warp(field, pair)
        return pairs

    @property
    def usual_lambda(self) -> float:
        return self.terms[0].usual_lambda

    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        """The sum for graph cuts, in which terms of equal weight buy strain at one price."""
        first, *others = (term.node_costs(lattice, start) for term in self.terms)
        unit = self.usual_lambda / self.terms[0].weight
        factors = [unit * term.weight / term.usual_lambda for term in self.terms[1:]]

        def total(field: Array, shift: Sequence[float] | None) -> Array:
            costs = first(field, shift)
            for other, factor in zip(others, factors, strict=True):
                kernels.combine(costs, 1, other(field, shift), factor, costs)
            return costs

        return total

    def node_models(self, lattice: NodeLattice, start: Array, window: float) -> NodeModels:
        """The sum for Newton's method. Its value and its fit are the first that a term has."""
        first, *others = (term.node_models(lattice, start, window) for term in self.terms)
        factors = [term.weight / self.terms[0].weight for term in self.terms[1:]]
        dimension = len(start)
        held = {axis + 3 - dimension for axis in range(dimension) if axis not in self.axes}
        couplings = [c for c, pair in ((1, {0, 1}), (2, {0, 2}), (4, {1, 2})) if pair & held]

        def total(field: Array) -> NodeModel:
            model = first(field)
            for other, factor in zip(others, factors, strict=True):
                added = other(field)
                for own, more in zip(model[1:3], added[1:3], strict=True):
                    kernels.combine(own, 1, more, factor, own)
                if model.fit is None:
                    model = model._replace(fit=added.fit)
            self.constrain(model.slope)
            model.curvature[couplings] = 0
            return model

        return total

    def _total(self, values: list[float]) -> float:
        if not self.gain:
            sizes = zip(self.terms, self.factors, strict=True)
            peak = max(term.magnitude() * factor for term, factor in sizes)
            self.gain = 2.0 ** min(-math.frexp(peak)[1], 126)
        return sum(value * factor for value, factor in zip(values, self.factors, strict=True))

    def _spare(self, number: int) -> Array:
        while len(self._spares) <= number:
            self._spares.append(np.empty((len(self.level.shape), *self.level.shape), np.float32))
        return self._spares[number]
