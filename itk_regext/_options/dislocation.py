"""The options of the dislocation method."""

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
class DislocationOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(40, 40, 30, 10)
    step: float = option(0.5, "The length of an update, in voxels: the paper's t.", 0.001, 2)
    update_sigma: float = option(1.73, "Smoothing of each update. More is more viscous.", 0, 50)
    field_sigma: float = option(0.5, "Smoothing of the whole field. More is stiffer.", 0, 50)
    force: str = option(
        "normal",
        "Push along the unit normal of each edge, as the paper does, or along the true gradient.",
        choices=("normal", "gradient"),
    )
    edge_floor: float = option(0.003, "Slopes below this share of the range are noise.", 0, 1)
    step_rule: str = option(
        "adaptive",
        "Scale each update by the force nearby, or by its longest vector, as the paper does.",
        choices=("adaptive", "longest"),
    )
    momentum: float = option(0.5, "How much of the last update the adaptive rule keeps.", 0, 0.99)
    force_floor: float = option(0.5, "Forces below this share of the mean stay small.", 0.01, 100)
    symmetric: bool = option(False, "Move both images to a midpoint, as the paper does.")
    fft_backend: str = fft_backend_option()


DISLOCATION = Method(
    name="dislocation",
    summary="One modality, between subjects",
    options=DislocationOptions,
    measures=differentiable("dislocation"),
    presets={
        "fast": {"iterations": (20, 20, 15, 3)},
        "paper": {
            "iterations": (100, 100, 100, 20),
            "step": 0.5,
            "update_sigma": 3**0.5,
            "field_sigma": 0.0,
            "step_rule": "longest",
            "symmetric": True,
            "match_intensities": "histogram",
        },
    },
    bytes_per_voxel=120,
)
