"""Registration by graph cuts (So, Tang and Chung 2011). An iteration is a cycle over the labels."""

from __future__ import annotations

import math
import warnings
from collections.abc import Generator, Iterable

import numpy as np

from itk_regext._errors import RegistrationWarning
from itk_regext._foundation import arithmetic
from itk_regext._foundation.grid import Array
from itk_regext._foundation.nodes import NodeLattice
from itk_regext._native import kernels
from itk_regext._objective import Objective
from itk_regext._options.graph_cut import GraphCutOptions
from itk_regext._solvers.base import Step
from itk_regext._solvers.graph_cut.expansion import Expansion, Prior
from itk_regext._solvers.graph_cut.labels import Label, LabelSet
from itk_regext._solvers.graph_cut.max_flow import BACKENDS

# The steps of energy in λ. The graph's integers then hold terms of up to 1,024 λ.
_RESOLUTION = 2**-14
_MANY_CUTS, _MANY_NODES_CUT = 10_000, 3e9


def solve(
    objective: Objective, field: Array, options: GraphCutOptions
) -> Generator[Step, None, str]:
    level = objective.level
    lattice = NodeLattice(level.shape, level.spacing, options.node_spacing)
    labels = LabelSet(level.shape, level.spacing, options, objective.axes)
    _warn_if_long(labels.size, level.iterations, math.prod(lattice.shape))
    search = _Search(objective, lattice, field, options)
    # The paper's window stays where it began. Any other label set follows the field.
    follows = options.labels != "window" or options.step_decay < 1
    for cycle in range(level.iterations):
        step = options.step * options.step_decay ** (cycle / max(level.iterations - 1, 1))
        squared_change = 0.0
        for group in labels.groups(step):
            squared_change += search.improve(group, step)
            if follows:
                search.recentre()
        yield Step(
            search.energy / math.prod(lattice.shape), search.field, math.sqrt(squared_change)
        )
        if not squared_change and options.step_decay == 1:
            break
    return "no move lowers the energy"


def _warn_if_long(labels: int, cycles: int, nodes: int) -> None:
    cuts = labels * cycles
    if cuts >= _MANY_CUTS or (labels > 100 and cuts * nodes >= _MANY_NODES_CUT):
        warnings.warn(
            f"The label set has {labels:,} labels, so up to {cuts:,} cuts of {nodes:,} nodes lie "
            "ahead. For less work, lower label_radius or use the default preset.",
            RegistrationWarning,
            stacklevel=2,
        )


class _Search:
    """The best field so far, and the expansions round `_anchor` that try to better it."""

    def __init__(
        self, objective: Objective, lattice: NodeLattice, field: Array, options: GraphCutOptions
    ) -> None:
        level, usual = objective.level, objective.usual_lambda
        self._lattice, self._move_penalty = lattice, options.least_gain * usual
        self._prior = Prior(
            level.spacing,
            (options.smoothness * usual / lattice.spacing).tolist(),
            (options.sliding_strain * lattice.spacing).tolist(),
        )
        self._data = objective.node_costs(lattice, field)
        self.field = self._anchor = field
        self._fields = [field]
        self._nodes = field if lattice.are_voxels else lattice.at_nodes(field)
        self._cost = self._data(field, None)
        self.energy = self._energy(self._cost, self._nodes)
        self._moves = Expansion(
            self._nodes,
            self._cost.copy(),
            self._prior,
            BACKENDS[options.maxflow_backend](),
            _RESOLUTION * usual * max(1, options.smoothness),
            lattice.workspace,
        )

    def improve(self, labels: Iterable[Label], step: float) -> float:
        """Expand each label, and keep the outcome if its energy is lower, as Algorithm 1 does.

        The cuts take each window to move as one, so the energy is computed afresh from the field.
        Returns the mean square of the change.
        """
        moves, move_penalty = self._moves, self._move_penalty * step
        if not sum(
            moves.expand(label, self._data(self._anchor, label), move_penalty) for label in labels
        ):
            return 0.0
        field = self._unused_field()
        nodes = arithmetic.add(
            moves.base, moves.offset, field if self._lattice.are_voxels else None
        )
        if not self._lattice.are_voxels:
            arithmetic.add(self._lattice.at_voxels(moves.offset, field), self._anchor, out=field)
        cost = self._data(field, None)
        energy = self._energy(cost, nodes)
        if not energy < self.energy:
            return 0.0
        change = self._squared_distance(nodes, self._nodes) / cost.size
        self.field, self._nodes, self._cost, self.energy = field, nodes, cost, energy
        return change

    def recentre(self) -> None:
        self._anchor, self._moves.base = self.field, self._nodes
        self._moves.offset.fill(0)
        arithmetic.copy(self._cost, out=self._moves.cost)

    def _energy(self, cost: Array, nodes: Array) -> float:
        return kernels.dot(cost, None) + self._prior.energy(nodes)

    def _unused_field(self) -> Array:
        for field in self._fields:
            if field is not self.field and field is not self._anchor:
                return field
        self._fields.append(np.empty_like(self.field))
        return self._fields[-1]

    def _squared_distance(self, first: Array, second: Array) -> float:
        gap = self._lattice.workspace[0]
        channels = zip(first, second, self._prior.spacing, strict=True)
        return sum(kernels.dot(arithmetic.subtract(a, b, gap), gap) * h**2 for a, b, h in channels)
