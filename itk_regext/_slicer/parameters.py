"""The panel's parameters, from which both the XML and the argument parser are made."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

from itk_regext._options import METHODS
from itk_regext._options.auto import AUTO
from itk_regext._options.base import PRESETS, Method, Option
from itk_regext._options.measures import DIFFERENTIABLE


@dataclass(frozen=True)
class Node:
    """A volume, transform or point list of the scene. Slicer passes it as a temporary file."""

    name: str
    tag: str
    channel: str
    help: str
    attributes: dict[str, str] = field(default_factory=dict)
    index: int | None = None


# Without an extension, Slicer would pass a transform inside a scene file.
_ITK_FILE = {"fileExtensions": ".h5"}

INPUTS = (
    Node("fixed_volume", "image", "input", "The volume that stays in place.", index=0),
    Node("moving_volume", "image", "input", "The volume to bend onto the fixed one.", index=1),
    Node("fixed_mask", "image", "input", "Only its non-zero voxels count.", {"type": "label"}),
    Node("moving_mask", "image", "input", "Only its non-zero voxels count.", {"type": "label"}),
    Node(
        "initial_transform",
        "transform",
        "input",
        "A transform that already brings the moving volume near. The output includes it.",
        _ITK_FILE,
    ),
)
_LABEL_MAP = {"type": "label"}
_POINT_LIST = {"coordinateSystem": "lps", "multiple": "true", "fileExtensions": ".mrk.json"}

GUIDES = (
    Node("fixed_labels", "image", "input", "Labels that should meet the moving ones.", _LABEL_MAP),
    Node("moving_labels", "image", "input", "The same labels, on the moving volume.", _LABEL_MAP),
    Node("fixed_landmarks", "pointfile", "input", "Points on the fixed volume.", _POINT_LIST),
    Node(
        "moving_landmarks",
        "pointfile",
        "input",
        "The same places on the moving volume, under the same names or in the same order.",
        _POINT_LIST,
    ),
    Node(
        "rigid_mask",
        "image",
        "input",
        "On the fixed volume. Each connected part of it moves rigidly.",
        _LABEL_MAP,
    ),
)
AXES = Option(
    "axes",
    "all",
    "Allow motion only along these of the fixed volume's axes I, J and K.",
    choices=("all", "i", "j", "k", "ij", "ik", "jk"),
)


@dataclass(frozen=True)
class ChannelSlot:
    """A panel cannot grow, so it has places for a fixed number of further pairs."""

    fixed: Node
    moving: Node
    measure: Option
    weight: Option


SAME_MEASURE = "same"
CHANNELS = tuple(
    ChannelSlot(
        Node(f"fixed_channel_{n}", "image", "input", "A further scan, aligned with the fixed one."),
        Node(f"moving_channel_{n}", "image", "input", "Its partner, aligned with the moving one."),
        Option(
            f"channel_{n}_measure",
            SAME_MEASURE,
            "How this pair is compared. same takes the measure of the main pair.",
            choices=(SAME_MEASURE, *DIFFERENTIABLE),
        ),
        Option(f"channel_{n}_weight", 1.0, "At 1 it pulls as hard as the main pair.", 0, 100),
    )
    for n in (1, 2, 3)
)
OUTPUTS = (
    Node(
        "warped_volume",
        "image",
        "output",
        "The moving volume on the fixed volume's grid.",
        {"reference": "moving_volume"},
    ),
    Node(
        "output_transform",
        "transform",
        "output",
        "The whole mapping. Slicer puts the moving volume under it.",
        {"type": "nonlinear", "reference": "moving_volume", **_ITK_FILE},
    ),
)
OUTPUT_OPTIONS = (
    Option(
        "fill",
        "background",
        "A number for the warped volume to hold where the moving one has none, or background.",
    ),
    Option("strict", False, "End with an error, and load no output, unless the verdict is good."),
)
FINDINGS = {
    "verdict": "good, doubtful or failed.",
    "reasons": "What looks wrong, with the likely cause and the way out.",
    "chosen": "The method and measure that ran, and why.",
}
"""The texts that the module hands back to the panel."""
CHOICES = (
    Option(
        "method",
        AUTO.name,
        " ".join(f"{each.name}: {each.summary}." for each in (AUTO, *METHODS.values())),
        choices=(AUTO.name, *METHODS),
    ),
    Option(
        "preset",
        "default",
        "fast runs fewer iterations, and paper is the published algorithm. "
        "It decides each advanced option that you leave as it is.",
        choices=PRESETS,
    ),
    Option(
        "initial_alignment",
        "affine",
        "How to find a start, if there is no initial transform. none trusts the positions.",
        choices=("affine", "rigid", "centers", "none"),
    ),
    Option("threads", 0, "The most threads to use. 0 means every core.", 0, 256),
)


def advanced_options(method: Method) -> dict[str, Option]:
    """The method's controls, by the keyword of `register` that each sets."""
    measure = Option(
        "measure", method.measures[0], "How likeness is judged.", choices=method.measures
    )
    return {each.name: _as_control(each) for each in (measure, *method.options.describe())}


def _as_control(option: Option) -> Option:
    """Slicer passes a flag for a ticked box and nothing otherwise, so a tick must be a change."""
    if option.default is not True:
        return option
    return dataclasses.replace(
        option, name=f"no_{option.name}", default=False, help=f"Turn this off: {option.help}"
    )


def prefix_of(method: Method) -> str:
    """Methods share the names of options, and Slicer's names must be unique identifiers."""
    return method.name.replace("-", "_") + "_"
