"""Alpha-expansion (Boykov, Veksler and Zabih 2001) over displacements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext._solvers.graph_cut.max_flow import MinimumCut


class Prior(NamedTuple):
    """Neighbours along axis k pay weight[k] * (√(|g|² + r²) − r) for their gap g.

    g is in voxels, times `spacing`, and r is rounding[k]. With r = 0 this is the last term of the
    paper's eq. 7.
    """

    spacing: Sequence[float]
    weight: Sequence[float]
    rounding: Sequence[float]

    def energy(self, field: Array) -> float:
        return float(kernels.roughness(field, *self))


class Expansion:
    """Nodes whose vectors are `base + offset`, and the moves that give many of them one offset.

    Where `base` is uniform and the prior has no rounding, each move is the best there is. Elsewhere
    a pair may not be submodular. Parting it is then overpriced, so a move still never raises the
    energy.
    """

    def __init__(
        self,
        base: Array,
        cost: Array,
        prior: Prior,
        cut: MinimumCut,
        resolution: float,
        workspace: Array | None = None,
    ) -> None:
        """`cost` is the data term at `base`. Energies are rounded to multiples of `resolution`.

        Each graph is built in `workspace`, which others may use between the moves.
        """
        self.base, self.offset, self.cost = base, np.zeros_like(base), cost
        self._prior, self._cut, self._scale = prior, cut, 1 / resolution
        if workspace is None:
            workspace = np.empty((1 + len(base), *cost.shape), np.float32)
        graph = workspace.view(np.int32)
        self._terminal, self._edges = graph[0], graph[1 : 1 + len(base)]

    def expand(self, label: Sequence[float], label_cost: Array, move_penalty: float = 0.0) -> int:
        """Give `label` to the nodes that together gain most, less `move_penalty`. Count them."""
        kernels.expansion_graph(
            self.cost,
            label_cost,
            self.base,
            self.offset,
            label,
            *self._prior,
            self._scale,
            move_penalty,
            self._terminal,
            self._edges,
        )
        chosen = self._cut(self._terminal, self._edges)
        return int(kernels.adopt_label(chosen, label, label_cost, self.offset, self.cost))
