"""The panel's parameters, from which both the XML and the argument parser are made."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

from itk_regext._options import METHODS
from itk_regext._options.base import PRESETS, Method, Option


@dataclass(frozen=True)
class Node:
    """A volume or transform of the scene. Slicer passes it as a temporary file."""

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
CHOICES = (
    Option(
        "method",
        "dislocation",
        " ".join(f"{name}: {method.summary}." for name, method in METHODS.items()),
        choices=tuple(METHODS),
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
