"""Our max-flow against PyMaxflow, on one thread, on cuts taken from real registrations.

    python -m benchmarks.max_flow

Both get the same arrays of capacities and give an array of choices, so each one's time includes
building its graph. The times are processor time.
"""

import itertools
import time
from unittest.mock import patch

import numpy as np

import itk_regext as rx
from benchmarks import cases, peers, tools
from itk_regext._native import kernels
from itk_regext._solvers.graph_cut import max_flow

Graph = tuple[np.ndarray, np.ndarray]

# The case, the settings, and one cut in how many is kept.
_REGISTRATIONS = [
    ("liver:18:cyc_1_10", {}, 7),
    ("brain:1000:1001", {}, 17),
    ("slice:01:02", {"preset": "paper"}, 59),
    ("brain:1000:1001", {"preset": "paper", "label_radius": 2, "iterations": (3, 0, 0)}, 23),
]


def record(name: str, settings: dict, interval: int) -> list[Graph]:
    graphs: list[Graph] = []
    counter = itertools.count(1)

    class Recorder(max_flow.NativeCut):
        def __call__(self, terminal: np.ndarray, edges: np.ndarray) -> np.ndarray:
            if next(counter) % interval == 0:
                graphs.append((terminal.copy(), edges.copy()))
            return super().__call__(terminal, edges)

    case = cases.load(name)
    start = peers.common_affine(case)
    with patch.dict(max_flow.BACKENDS, native=Recorder):
        rx.register(case.fixed, case.moving, method="graph-cut", initial=start, **settings)
    return graphs


def timed(cut: max_flow.MinimumCut, graphs: list[Graph]) -> tuple[list[np.ndarray], float]:
    """The cuts, and the nanoseconds for each node."""
    began = time.process_time()
    with kernels.using(threads=1):
        found = [cut(*graph) for graph in graphs]
    return found, 1e9 * (time.process_time() - began) / sum(each.size for each in found)


def main() -> None:
    tools.parser("python -m benchmarks.max_flow", __doc__).parse_args()
    print(f"{'case':18} {'preset':8} cuts  ours ns/node  PyMaxflow ns/node  speed  same cuts")
    for name, settings, interval in _REGISTRATIONS:
        graphs = record(name, settings, interval)
        ours, our_time = timed(max_flow.NativeCut(), graphs)
        theirs, their_time = timed(max_flow.PyMaxflowCut(), graphs)
        print(
            f"{name:18} {settings.get('preset', 'default'):8} {len(graphs):4} {our_time:13.0f} "
            f"{their_time:18.0f} {their_time / our_time:6.1f}  "
            f"{all(map(np.array_equal, ours, theirs))}",
            flush=True,
        )


if __name__ == "__main__":
    main()
