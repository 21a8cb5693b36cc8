"""The options of the optimal-control method."""

from dataclasses import dataclass

from itk_regext._options.base import (
    Method,
    MethodOptions,
    fft_backend_option,
    iterations_option,
    option,
)
from itk_regext._options.measures import differentiable


@dataclass(frozen=True, kw_only=True)
class OptimalControlOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(50, 50, 40, 12)
    step: float = option(1.0, "The largest value of the paper's tstep.", 0.001, 10)
    backtrack: float = option(
        0.7, "The factor that shortens a step after it failed to lower the cost.", 0.1, 0.99
    )
    screening: float = option(
        0.24,
        "One over the distance, in voxels, that a force reaches. A smaller value gives a "
        "smoother mapping. The paper's is 0.",
        0,
        2,
    )
    coarse_stiffness: float = option(
        1.3, "The reach grows by this factor with each coarser level.", 0.5, 2
    )
    momentum: float = option(0.7, "How much of the control F each iteration keeps.", 0, 1)
    balance: bool = option(True, "Even out strong and faint forces before the Poisson solves.")
    update: str = option(
        "compose",
        "Compose each motion with the map so far, or add it, as the paper does.",
        choices=("compose", "add"),
    )
    zero_border: bool = option(False, "Hold the border still, as the paper does.")
    jacobian_floor: float = option(
        0.1, "After each step, the map is smoothed wherever it is squeezed below this.", 0.01, 0.9
    )
    fft_backend: str = fft_backend_option()


OPTIMAL_CONTROL = Method(
    name="optimal-control",
    summary="Updates from Poisson solves, with no penalty term in the energy",
    options=OptimalControlOptions,
    measures=differentiable("ssd"),
    presets={
        "fast": {"iterations": (30, 30, 25, 6)},
        "paper": {
            "iterations": (1000, 1000, 500, 200),
            "coarse_stiffness": 1.0,
            "step": 0.1,
            "backtrack": 0.9,
            "screening": 0.0,
            "momentum": 1.0,
            "balance": False,
            "update": "add",
            "zero_border": True,
            "match_intensities": "histogram",
        },
    },
    bytes_per_voxel=140,
)
