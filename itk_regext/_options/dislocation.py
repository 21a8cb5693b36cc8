"""The options of the dislocation method."""

from dataclasses import dataclass

from itk_regext._options.base import (
    Method,
    MethodOptions,
    fft_backend_option,
    iterations_option,
    option,
    tether_option,
    thinnest_option,
)
from itk_regext._options.measures import differentiable


@dataclass(frozen=True, kw_only=True)
class DislocationOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(40, 40, 40, 10)
    thinnest: float = thinnest_option(0.22)
    step: float = option(0.8, "The length of an update, in voxels: the paper's t.", 0.001, 2)
    update_sigma: float = option(
        1.15,
        "The sigma, in voxels, that smooths each update. A larger one makes the flow more viscous.",
        0,
        50,
    )
    field_sigma: float = option(
        0.7,
        "The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping.",
        0,
        50,
    )
    coarse_stiffness: float = option(
        1.4,
        "Both smoothings grow by this factor with each coarser level. So does fixed_share, up to "
        "a half.",
        0.5,
        2,
    )
    coarse_viscosity: float = option(
        1.0, "A further factor for update_sigma alone, with each coarser level.", 0.5, 2
    )
    coarse_measure: str = option(
        "same",
        "The measure of every level but the finest. Across modalities, mind finds larger motion.",
        choices=("same", "mind"),
    )
    force: str = option(
        "gradient",
        "Push along the energy's true gradient, or along each edge's unit normal as in the paper.",
        choices=("gradient", "normal"),
    )
    fixed_share: float = option(
        0.2,
        "The share of the image gradient that is taken from the fixed image. It applies to the "
        "measures dislocation and ssd, unless symmetric is on.",
        0,
        1,
    )
    step_rule: str = option(
        "adaptive",
        "Scale each update by the force nearby, or by its longest vector as in the paper.",
        choices=("adaptive", "longest"),
    )
    momentum: float = option(0.6, "How much of the last update the adaptive rule keeps.", 0, 0.99)
    force_floor: float = option(
        0.1, "The adaptive rule does not amplify forces below this share of the mean.", 0.01, 100
    )
    bulk_stiffness: float = option(
        0.0, "How much the adaptive rule resists a change of volume, beyond the smoothing.", 0, 0.4
    )
    symmetric: bool = option(False, "Move both images to a midpoint, as the paper does.")
    stiff_steps: int = option(
        0,
        "Begin with a stiff field, found by about so many Gauss-Newton steps at each resolution.",
        0,
        1000,
    )
    tether: float = tether_option("With stiff_steps")
    fft_backend: str = fft_backend_option()

    @property
    def evens_bias_at_start(self) -> bool:
        return True

    @property
    def begins_with_self_similarity(self) -> bool:
        return self.coarse_measure == "mind"

    @property
    def lead_in_steps(self) -> int:
        return self.stiff_steps

    @property
    def lead_in_tether(self) -> float:
        return self.tether


DISLOCATION = Method(
    name="dislocation",
    summary="One modality, between subjects",
    options=DislocationOptions,
    measures=differentiable("dislocation"),
    presets={
        "fast": {"iterations": (20, 20, 15, 4)},
        "paper": {
            "iterations": (100, 100, 100, 20),
            "thinnest": 0.03,
            "step": 0.5,
            "update_sigma": 1.732,
            "field_sigma": 0.0,
            "coarse_stiffness": 1.0,
            "force": "normal",
            "fixed_share": 0.0,
            "step_rule": "longest",
            "symmetric": True,
            "match_intensities": "histogram",
        },
    },
    bytes_per_voxel=120,
)
