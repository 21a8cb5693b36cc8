"""The options of the maximum-correlation method. Its measures share the first few."""

from dataclasses import dataclass

from itk_regext._options.base import (
    Method,
    MethodOptions,
    Options,
    fft_backend_option,
    iterations_option,
    option,
    tether_option,
)
from itk_regext._options.measures import differentiable


@dataclass(frozen=True, kw_only=True)
class BasisOptions(Options):
    """The functions of intensity, on the range from 0 to 1, among which f and g are sought."""

    basis_size: int = option(16, "How many Gaussian kernels span the intensities.", 2, 256)
    basis_sigma: float = option(0.07, "Each kernel's width, as a share of the range: σ.", 0.01, 10)
    ridge: float = option(
        1e-3,
        "The ridge penalty, which keeps the fitted functions flat where intensities are rare.",
        1e-9,
        10,
    )


def pairs_option() -> int:
    return option(6, "How many pairs of functions are correlated. The paper has one.", 1, 256)


def window_sigma_option() -> float:
    return option(8.0, "The width of a local measure's windows, in voxels: θ.", 1, 100)


@dataclass(frozen=True, kw_only=True)
class MaxCorrelationOptions(BasisOptions, MethodOptions):
    iterations: tuple[int, ...] = iterations_option(40, 30, 6)
    pairs: int = pairs_option()
    window_sigma: float = window_sigma_option()
    step_rule: str = option(
        "consensus",
        "Move where the forces nearby agree, follow the paper's evolution equation, or take "
        "Gauss-Newton steps on a lattice of nodes.",
        choices=("consensus", "evolution", "newton"),
    )
    step: float = option(0.4, "The longest push of one step, in voxels.", 0.001, 2)
    update_sigma: float = option(
        5.0,
        "For consensus: the sigma, in voxels, over which forces are pooled. A smaller one "
        "follows finer detail.",
        0,
        50,
    )
    field_sigma: float = option(
        0.7,
        "For consensus: the sigma, in voxels, that smooths the whole field at each step. A "
        "larger one gives a stiffer mapping.",
        0,
        50,
    )
    sensitivity: float = option(
        0.025,
        "For consensus: how many voxels to move for each standard error by which the pooled "
        "force differs from zero.",
        1e-4,
        10,
    )
    momentum: float = option(0.75, "Consensus: how much of the last update is kept.", 0, 0.99)
    smoothness: float = option(0.06, "Evolution: the weight of the field's gradient, λ.", 0, 1000)
    time_step: float = option(15.0, "Evolution: the paper's dt.", 0.001, 1000)
    halvings: int = option(10, "Evolution: how often dt is halved in a level's second half.", 0, 20)
    stiffness: float = option(1.0, "Newton: the price of strain and of bending.", 0.01, 10_000)
    tether: float = tether_option("Newton")
    mi_weight: float = option(0.0, "The weight of mutual information as a second term.", 0, 100)
    lncc_weight: float = option(
        0.0,
        "The weight of local correlation as a second term, with each image put into the other's "
        "contrast. It follows local motion. Levels of over a million voxels go without it.",
        0,
        100,
    )
    fft_backend: str = fft_backend_option()

    @property
    def takes_newton_steps(self) -> bool:
        return self.step_rule == "newton"

    @property
    def information_weight(self) -> float:
        return self.mi_weight

    @property
    def translation_weight(self) -> float:
        return self.lncc_weight


MAX_CORRELATION = Method(
    name="max-correlation",
    summary="Different modalities",
    options=MaxCorrelationOptions,
    measures=differentiable("mcc"),
    presets={
        "fast": {"iterations": (30, 15, 0)},
        "paper": {
            "iterations": (100, 100, 100),
            "basis_size": 11,
            "basis_sigma": 0.1,
            "ridge": 1e-6,
            "pairs": 1,
            "window_sigma": 6.0,
            "step_rule": "evolution",
            "step": 2.0,
            "fold_free": False,
        },
    },
    bytes_per_voxel=160,
)
