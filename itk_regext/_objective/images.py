"""Two images under a measure, and the chain rule from its derivative to a force."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from itk_regext._foundation import arithmetic, fields
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array, Matrix
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._foundation.volume import Volume
from itk_regext._native import kernels
from itk_regext._objective.features import FeatureTerm
from itk_regext._objective.level import Level
from itk_regext._objective.overlap import costs_with_overlap
from itk_regext._objective.term import ForceRule, Halves, NodeCosts, NodeModels, Term
from itk_regext.measures import ImagePair, Measure
from itk_regext.measures._base import Pooled
from itk_regext.measures._histogram import HistogramMeasure


def image_term(level: Level, measure: Measure, weight: float = 1.0) -> Term:
    kind = FeatureTerm.of_measure if measure.compares_features else IntensityTerm
    return kind(level, measure, weight)


class IntensityTerm(Term):
    def __init__(self, level: Level, measure: Measure, weight: float = 1.0) -> None:
        super().__init__(level, weight)
        self.measure, self._pair = measure, level.new_pair()
        self.usual_lambda = measure.usual_lambdas[len(level.shape) - 2]
        self._midway: tuple[Level, ImagePair] | None = None

    def evaluate(self, field: Array) -> float:
        self._field = field
        self._last = self.measure.evaluate(self.level.warp(field, self._pair))
        return self._last.value

    def magnitude(self) -> float:
        return max(map(abs, arithmetic.extremes(self._last.moving_derivative)))

    def overlap(self) -> float:
        return float(kernels.dot(self._pair.weight, None))

    def images(self) -> ImagePair:
        return self._pair

    def force(self, rule: ForceRule, gain: float, out: Array) -> None:
        level, pair, derivative = self.level, self._pair, self._last.moving_derivative
        if rule.additive:
            scaled = arithmetic.multiply(derivative, gain, pair.scratch("scaled derivative"))
            matrices = level.to_moving, fields.linear_part(level.to_moving).T
            kernels.additive_force(
                level.moving.array, *matrices, self._field, scaled, level.spacing, out
            )
            return
        if rule.fixed_share and self.measure.compares_intensities:
            # The warped image is to become the fixed one, so a long step meets the slopes of both.
            share = rule.fixed_share
            kernels.combine(pair.moving, 1 - share, pair.fixed, share, pair.moving)
        self._along_edges(pair.moving, derivative, rule, gain, out)

    def _along_edges(
        self, image: Array, derivative: Array, rule: ForceRule, gain: float, out: Array
    ) -> None:
        """−derivative · ∇image, or with the unit normal ∇image / |∇image|."""
        spacing = self.level.spacing
        if rule.image_sigma:
            image = smooth(image, rule.image_sigma, spacing)
        if rule.one_sided:
            scaled = arithmetic.multiply(derivative, gain, self._pair.scratch("scaled derivative"))
            kernels.one_sided_force(image, scaled, spacing, rule.softness or 0.0, out)
        else:
            kernels.force(image, derivative, spacing, rule.softness, out, gain)

    def evaluate_midway(self, halves: Halves) -> float:
        level = self.level
        if self._midway is None:
            fixed, weight = np.empty((2, *level.shape), np.float32)
            self._pair.cache.clear()
            pair = replace(self._pair, fixed=fixed, needs_fixed_derivative=True, cache={})
            self._midway = replace(level, fixed=Volume(fixed, level.fixed.grid, weight)), pair
        midway, pair = self._midway
        assert midway.fixed.weight is not None
        kernels.warp_weighted(
            level.fixed.array,
            level.fixed.weight,
            None,
            np.eye(len(level.to_moving)),
            halves.to_fixed,
            pair.fixed,
            midway.fixed.weight,
        )
        self._last = self.measure.evaluate(midway.warp(halves.to_moving, pair))
        return self._last.value

    def midway_forces(self, rule: ForceRule, gain: float, out: Halves) -> None:
        _, by_moving, by_fixed = self._last
        assert self._midway is not None and by_fixed is not None
        pair = self._midway[1]
        self._along_edges(pair.fixed, by_fixed, rule, gain, out.to_fixed)
        self._along_edges(pair.moving, by_moving, rule, gain, out.to_moving)

    def node_models(self, lattice: NodeLattice, start: Array, window: float) -> NodeModels:
        model = self.measure.node_model
        if model is not None:
            return lambda field: model(self.level.warp(field, self._pair), lattice)
        # A term of little weight cannot swell a tissue far in the finest level's few steps.
        may_swell = self.level.depth or self.weight >= 1
        if not (isinstance(self.measure, HistogramMeasure) and may_swell):
            return self._models_from_force(lattice, start, window)
        self._pair.needs_fixed_derivative = True
        return self._models_from_force(lattice, start, window, self._counterforce)

    def _counterforce(self, gain: float, out: Array) -> Array:
        by_fixed = self._last.fixed_derivative
        assert by_fixed is not None
        self._along_edges(self._pair.fixed, by_fixed, ForceRule(), -gain, out)
        return out

    def node_costs(self, lattice: NodeLattice, start: Array) -> NodeCosts:
        level, pair = self.level, self._pair
        pooled = self.measure.pooling(level.warp(start, pair), lattice, level.depth)

        def pool(field: Array, to_moving: Matrix) -> Pooled:
            replace(level, to_moving=to_moving).warp(field, pair)
            return pooled()

        return costs_with_overlap(pool, level.to_moving, start)
