"""The options of the graph-cut method."""

from dataclasses import dataclass

from itk_regext._errors import OptionError
from itk_regext._options.base import Method, MethodOptions, iterations_option, option


def window_sigma_option() -> float:
    return option(1.0, "The width of the small window of nad and lncc, in voxels.", 0.5, 100)


def context_sigma_option() -> float:
    return option(6.0, "The width of nad's wide window, in voxels.", 1, 100)


def context_weight_option() -> float:
    text = "How much nad's wide window counts at full resolution. Each coarser level halves it."
    return option(2.25, text, 0, 100)


@dataclass(frozen=True, kw_only=True)
class GraphCutOptions(MethodOptions):
    iterations: tuple[int, ...] = iterations_option(12, 12, 12, 6)
    smoothness: float = option(
        1.0,
        "The weight λ of the penalty on strain, as a multiple of the measure's usual value. A "
        "larger one gives a stiffer mapping.",
        0,
        1000,
    )
    sliding_strain: float = option(
        0.15, "Strain beyond this costs linearly, so organs can slide. The paper has 0.", 0, 10
    )
    labels: str = option(
        "axes",
        "Offer moves along one axis at a time, or the paper's whole window of displacements.",
        choices=("axes", "window"),
    )
    label_radius: int = option(
        -1,
        "The longest move, counted in steps: the paper's w. The value -1 means 1 with labels "
        "along the axes, and with a window 15 in 2D or 7 in 3D.",
        -1,
        1000,
    )
    step: float = option(1.0, "The distance between labels, in voxels: s.", 0.01, 100)
    step_decay: float = option(0.1, "The share of the step left in a level's last cycle.", 0.01, 1)
    node_spacing: float = option(
        2.0, "The distance between nodes, in voxels. At 0, every voxel is a node.", 0, 64
    )
    least_gain: float = option(
        0.008, "What a node must gain to move one step, as a share of the usual λ.", 0, 10
    )
    window_sigma: float = window_sigma_option()
    context_sigma: float = context_sigma_option()
    context_weight: float = context_weight_option()
    maxflow_backend: str = option(
        "native",
        "The library that finds the cuts: our kernel, or PyMaxflow from the extra maxflow.",
        choices=("native", "pymaxflow"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.label_radius == 0:
            raise OptionError(
                "label_radius=0 leaves the label set empty, so nothing could move. "
                "Give 1 or more, or -1 for the usual radius."
            )


GRAPH_CUT = Method(
    name="graph-cut",
    summary="Large and sliding motion",
    options=GraphCutOptions,
    measures=("nad", "sad", "ssd", "lncc", "mi", "mind"),
    presets={
        "fast": {"iterations": (8, 8, 6, 2), "step": 0.8, "step_decay": 0.25},
        "paper": {
            "measure": "sad",
            "iterations": (3,),
            "labels": "window",
            "step_decay": 1.0,
            "node_spacing": 0.0,
            "sliding_strain": 0.0,
            "least_gain": 0.0,
            "fold_free": False,
            "match_intensities": "none",
        },
    },
    bytes_per_voxel=200,
    measure_needs="voxel_costs",
)
