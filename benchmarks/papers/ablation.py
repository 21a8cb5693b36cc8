"""Each method's default, with and without its paper's own ingredient. Nothing else changes.

    python -m benchmarks.papers.ablation [METHOD ...] [--sets SET ...]

The sets are those of `python -m benchmarks`, with the brains and the contrasts at half resolution.
dice is the mean over labels, tre the landmark error and epe the error of the field, in mm (pixels
for the kidney). sdlogj is the spread of the log Jacobian: a rougher field buys some Dice.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import tools
from benchmarks.papers import small
from itk_regext._foundation.filters import smooth
from itk_regext._native import kernels
from itk_regext._solvers import optimal_control
from itk_regext._solvers.graph_cut import max_flow


@dataclass(frozen=True)
class Variant:
    options: dict[str, Any] = field(default_factory=dict)
    patch: Callable[[], AbstractContextManager] = nullcontext
    """For an ingredient that no option turns off."""


class _LocalChoice:
    """In place of the minimum cut, iterated conditional modes on the same graph.

    Each node takes the move if that pays while its neighbours stay as they are, until none changes.
    """

    def __call__(self, terminal: np.ndarray, edges: np.ndarray) -> np.ndarray:
        chosen = np.zeros(terminal.shape, bool)
        price = terminal.astype(np.int64)
        links = []
        for axis, capacity in enumerate(edges):
            near, far = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            links.append((near, far, capacity[near]))
            price[near] += capacity[near]
            price[far] += capacity[near]
        # A node that joins only lowers its neighbours' prices, so none ever wants to leave.
        while True:
            joins = (price < 0) & ~chosen
            if not joins.any():
                return chosen
            chosen |= joins
            for near, far, capacity in links:
                price[near] -= 2 * capacity.astype(np.int64) * joins[far]
                price[far] -= 2 * capacity.astype(np.int64) * joins[near]


class _WithoutDivision:
    """The kernels, with points that move by u and not by u / (1 + div u)."""

    def __getattr__(self, name: str) -> Any:
        return getattr(kernels, name)

    def control_motion(self, u: np.ndarray, _: bool, step: float, out: np.ndarray) -> float:
        np.multiply(u, np.float32(step), out=out)
        return 1.0

    def control_adjoint(self, *_: Any) -> None:
        """The force on u is then the force on the motion."""


def _gaussian_for_poisson(sigma: float) -> AbstractContextManager:
    def solver(level: Any, options: Any, solves: int) -> Callable:
        width = sigma * options.coarse_stiffness**level.depth
        return lambda force, out: smooth(force.copy(), width, level.spacing, out=out)

    return mock.patch.object(optimal_control, "poisson_solver", solver)


_ONE_MODALITY = ("slices", "brains", "hearts", "livers")
_UNMATCHED = {"match_intensities": "none"}
STUDIES: dict[str, tuple[tuple[str, ...], dict[str, Variant]]] = {
    "dislocation": (
        _ONE_MODALITY,
        {
            "ssd": Variant({"measure": "ssd"}),
            "unmatched": Variant(_UNMATCHED),
            "unmatched, ssd": Variant({**_UNMATCHED, "measure": "ssd"}),
        },
    ),
    "graph-cut": (
        ("slices", "hearts", "livers"),
        {
            "no cuts": Variant(
                patch=partial(mock.patch.dict, max_flow.BACKENDS, native=_LocalChoice)
            ),
        },
    ),
    "optimal-control": (
        _ONE_MODALITY,
        {
            "no division": Variant(
                patch=partial(mock.patch.object, optimal_control, "kernels", _WithoutDivision())
            ),
            "gaussian of 2": Variant(patch=partial(_gaussian_for_poisson, 2)),
            "gaussian of 4": Variant(patch=partial(_gaussian_for_poisson, 4)),
        },
    ),
    "particle": (
        _ONE_MODALITY,
        {
            "no inertia": Variant({"inertia": 0}),
            "no regridding": Variant({"regrid_below": 0}),
            "not confined": Variant({"confine": False}),
        },
    ),
    "max-correlation": (
        ("contrasts", "contrasts+bias", "kidney"),
        {
            "one pair": Variant({"pairs": 1}),
            "mi": Variant({"measure": "mi"}),
            "local-mcc": Variant({"measure": "local-mcc"}),
            "lncc": Variant({"measure": "lncc"}),
        },
    ),
}


def main() -> None:
    parser = tools.parser("python -m benchmarks.papers.ablation", __doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="all by default")
    parser.add_argument("--sets", nargs="+", metavar="SET", help="in place of the method's own")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(STUDIES):
        parser.error(f"unknown method: {', '.join(unknown)}")
    for method in arguments.methods or STUDIES:
        sets, variants = STUDIES[method]
        for set_name in arguments.sets or sets:
            print(f"{method}, {set_name}")
            for name, variant in {"default": Variant(), **variants}.items():
                with variant.patch():
                    row = small.mean_scores(set_name, method=method, **variant.options)
                print(f"   {name:16}{small.figures(row)}", flush=True)


if __name__ == "__main__":
    main()
