"""From the arguments that Slicer builds to the keywords of `register`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from itk_regext._api.guides import Channel
from itk_regext._errors import OptionError
from itk_regext._options import METHODS
from itk_regext._options.base import Option
from itk_regext._options.dislocation import DISLOCATION
from itk_regext._slicer.parameters import (
    AXES,
    CHANNELS,
    CHOICES,
    GUIDES,
    INPUTS,
    OUTPUT_OPTIONS,
    OUTPUTS,
    SAME_MEASURE,
    advanced_options,
    prefix_of,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(message)


def _whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        message = f"Give whole numbers with commas between them, not {text!r}."
        raise argparse.ArgumentTypeError(message) from None


def _add_flag(parser: argparse.ArgumentParser, option: Option, prefix: str = "") -> None:
    flag = f"--{prefix}{option.name}"
    if option.kind is bool:
        parser.add_argument(flag, action="store_true")
    else:
        kind = _whole_numbers if option.kind is tuple else option.kind
        parser.add_argument(flag, type=kind, default=option.default, choices=option.choices or None)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser("RegExt", allow_abbrev=False)
    parser.add_argument("--returnparameterfile")
    channel_nodes = (node for slot in CHANNELS for node in (slot.fixed, slot.moving))
    channel_options = (each for slot in CHANNELS for each in (slot.measure, slot.weight))
    for node in (*INPUTS, *GUIDES, *channel_nodes, *OUTPUTS):
        parser.add_argument(f"--{node.name}" if node.index is None else node.name)
    for option in (*CHOICES, *OUTPUT_OPTIONS, AXES, *channel_options):
        _add_flag(parser, option)
    for method in METHODS.values():
        for option in advanced_options(method).values():
            _add_flag(parser, option, prefix_of(method))
    given, unknown = parser.parse_known_args(arguments)
    if unknown:
        raise OptionError(
            f"The installed itk-regext does not know {unknown[0]}. "
            "Take the extension and the wheel from the same release."
        )
    return given


def changed_options(given: argparse.Namespace) -> dict[str, Any]:
    """Slicer passes every value. Those that the user left alone are the preset's to decide."""
    # auto has no options. With one of these, `register` takes it to mean dislocation.
    method, changed = METHODS.get(given.method, DISLOCATION), {}
    for keyword, control in advanced_options(method).items():
        value = getattr(given, prefix_of(method) + control.name)
        if value != control.default:
            changed[keyword] = value if control.name == keyword else not value
    return changed


def keywords(given: argparse.Namespace) -> dict[str, Any]:
    options, labels = changed_options(given), _pair(given, "labels")
    if labels and "labels" in options:
        raise OptionError(
            "Fixed labels and Moving labels cannot go with a change to the option Labels of "
            "graph-cut. Undo one of the two."
        )
    return {
        "fixed": given.fixed_volume,
        "moving": given.moving_volume,
        "method": given.method,
        "preset": given.preset,
        "initial": given.initial_transform or given.initial_alignment,
        "fixed_mask": given.fixed_mask,
        "moving_mask": given.moving_mask,
        "channels": _channels(given),
        "labels": labels,
        "landmarks": _pair(given, "landmarks"),
        "rigid_mask": given.rigid_mask,
        "axes": None if given.axes == AXES.default else given.axes,
        "fill": _fill(given.fill),
        "threads": given.threads or None,
        **options,
    }


def _pair(given: argparse.Namespace, kind: str) -> tuple[str, str] | None:
    fixed, moving = getattr(given, f"fixed_{kind}"), getattr(given, f"moving_{kind}")
    if bool(fixed) != bool(moving):
        words = kind.replace("_", " ")
        raise OptionError(f"Choose both Fixed {words} and Moving {words}, or neither.")
    return (fixed, moving) if fixed else None


def _channels(given: argparse.Namespace) -> list[Channel]:
    channels = []
    for slot in CHANNELS:
        if pair := _pair(given, slot.fixed.name.removeprefix("fixed_")):
            measure, weight = getattr(given, slot.measure.name), getattr(given, slot.weight.name)
            own = None if measure == SAME_MEASURE else measure
            channels.append(Channel(*pair, measure=own, weight=weight))
    return channels


def _fill(text: str) -> float | None:
    try:
        return None if text.strip() in ("", "background") else float(text)
    except ValueError:
        raise OptionError(f"Fill must be a number or background, not {text!r}.") from None
