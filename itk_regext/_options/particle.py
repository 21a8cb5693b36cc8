"""The options of the particle method."""

from dataclasses import dataclass

from itk_regext._options.base import (
    Method,
    MethodOptions,
    fft_backend_option,
    fold_free_option,
    iterations_option,
    option,
)
from itk_regext._options.measures import differentiable

REACH = 10
"""Particles this many voxels from any difference that is not noise stay where they start."""


@dataclass(frozen=True, kw_only=True)
class ParticleOptions(MethodOptions):
    margin = REACH + 1

    iterations: tuple[int, ...] = iterations_option(50, 50, 40, 12)
    fold_free: bool = fold_free_option(False)
    step: float = option(
        0.5,
        "The CFL number, the paper's β: the furthest that a particle moves in one step.",
        0.001,
        1,
    )
    force_gain: float = option(
        10.0,
        "The factor by which weak forces are amplified. The strongest stay as they are.",
        0.01,
        1000,
    )
    force_sigma: float = option(
        1.75,
        "The sigma, in voxels, that smooths the force. At 0 each particle feels only its own.",
        0,
        50,
    )
    field_sigma: float = option(
        0.7,
        "The sigma, in voxels, that smooths the whole field. A larger one gives a stiffer mapping.",
        0,
        5,
    )
    coarse_stiffness: float = option(
        1.25, "Both smoothings grow by this factor with each coarser level.", 0.5, 2
    )
    edge_strain: float = option(
        2.0,
        "Smoothing leaves alone any tear or slip whose strain is greater than this.",
        0.01,
        1000,
    )
    image_sigma: float = option(0.0, "The paper's σ: smoothing ahead of the gradient.", 0, 50)
    differences: str = option(
        "central",
        "How the image's gradient is taken. The paper prints the one-sided form.",
        choices=("central", "one-sided"),
    )
    edge_floor: float = option(0.02, "Slopes below this share of the range are noise.", 0, 1)
    inertia: float = option(0.9, "How much of its velocity a particle keeps each step.", 0, 1)
    brake: bool = option(True, "Stop a particle that moves against its force.")
    cooling: float = option(0.7, "Scales the force down whenever most particles overshoot.", 0.1, 1)
    regrid_below: float = option(0.5, "The Jacobian that sets off regridding: the paper's δ.", 0, 1)
    tolerance: float = option(0.01, "Intensities this close count as equal: the paper's ε.", 0, 1)
    confine: bool = option(
        True, "Hold still what is far from any difference between the images, noise aside."
    )
    friction: bool = option(
        False, "A particle feels no force where the images already agree within their noise."
    )
    fft_backend: str = fft_backend_option()


PARTICLE = Method(
    name="particle",
    summary="Local and discontinuous motion, and changes of topology",
    options=ParticleOptions,
    measures=differentiable("ssd"),
    presets={
        "fast": {"iterations": (30, 30, 20, 4)},
        "paper": {
            "iterations": (250, 250, 250),
            "force_gain": 1.0,
            "force_sigma": 0.0,
            # The paper has none. Without this trace, motion along an edge is never found.
            "field_sigma": 0.15,
            "coarse_stiffness": 1.0,
            "image_sigma": 0.3,
            "edge_floor": 0.0,
            "inertia": 1.0,
            "cooling": 1.0,
            "match_intensities": "histogram",
        },
    },
    bytes_per_voxel=140,
)
