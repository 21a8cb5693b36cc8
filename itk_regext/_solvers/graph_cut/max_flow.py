"""Minimum cuts of grid graphs, by our kernel or by PyMaxflow."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from itk_regext._errors import OptionError
from itk_regext._native import kernels

Capacities = NDArray[np.int32]
Choice = NDArray[np.bool_]


class MinimumCut(Protocol):
    def __call__(self, terminal: Capacities, edges: Capacities) -> Choice:
        """The cheapest choice of nodes, and of several the largest.

        Choosing node p costs `terminal[p]`, which may be negative. Parting p from its successor
        along axis k costs `edges[k][p]`, which may not.
        """


class NativeCut:
    """Keeps its memory from one cut to the next, so one thread may use it at a time."""

    def __init__(self) -> None:
        self._memory = kernels.new_grid_flow()

    def __call__(self, terminal: Capacities, edges: Capacities) -> Choice:
        chosen = np.empty(terminal.shape, bool)
        kernels.minimum_cut(self._memory, terminal, edges, chosen)
        return chosen


class PyMaxflowCut:
    def __init__(self) -> None:
        try:
            import maxflow
        except ImportError as error:
            raise OptionError(
                "maxflow_backend='pymaxflow' needs PyMaxflow: pip install 'itk-regext[maxflow]'."
            ) from error
        self._new_graph = maxflow.GraphInt

    def __call__(self, terminal: Capacities, edges: Capacities) -> Choice:
        size = math.prod(terminal.shape)
        graph = self._new_graph(size, size * terminal.ndim)
        nodes = graph.add_grid_nodes(terminal.shape)
        for axis, capacity in enumerate(edges):
            near, far = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            both_ways = capacity[near].ravel()
            if both_ways.size:
                graph.add_edges(nodes[near].ravel(), nodes[far].ravel(), both_ways, both_ways)
        graph.add_grid_tedges(nodes, np.maximum(-terminal, 0), np.maximum(terminal, 0))
        graph.maxflow()
        return ~graph.get_grid_segments(nodes)


BACKENDS: dict[str, type[MinimumCut]] = {"native": NativeCut, "pymaxflow": PyMaxflowCut}
