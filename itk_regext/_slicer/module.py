"""Run one registration from the arguments that Slicer builds, and report as Slicer expects."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from itk_regext._api.registration import register
from itk_regext._engine.driver import Iteration
from itk_regext._errors import OptionError, RegistrationError
from itk_regext._io import images, output, transforms
from itk_regext._options import METHODS
from itk_regext._options.base import Option
from itk_regext._slicer import spline
from itk_regext._slicer.parameters import CHOICES, INPUTS, OUTPUTS, advanced_options, prefix_of

# The bar's shares for reading and the affine start, and for writing.
_BEFORE, _AFTER = 0.1, 0.1


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
            _run(parse(arguments))
    except RegistrationError as error:
        _tell(str(error))
        return 2
    return 0


def _tell(text: str) -> None:
    """Slicer shows the error stream under the panel."""
    print(text, file=sys.stderr, flush=True)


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
    for node in (*INPUTS, *OUTPUTS):
        parser.add_argument(f"--{node.name}" if node.index is None else node.name)
    for option in CHOICES:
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
    method, changed = METHODS[given.method], {}
    for keyword, control in advanced_options(method).items():
        value = getattr(given, prefix_of(method) + control.name)
        if value != control.default:
            changed[keyword] = value if control.name == keyword else not value
    return changed


def _show_progress(fraction: float) -> None:
    print(f"<filter-progress>{fraction:.3f}</filter-progress>", flush=True)


def _show_iteration(iteration: Iteration) -> None:
    _show_progress(_BEFORE + (1 - _BEFORE - _AFTER) * iteration.fraction)


def _run(given: argparse.Namespace) -> None:
    if not (given.warped_volume or given.output_transform):
        raise OptionError("Choose an output: a warped volume, a transform, or both.")
    for path in filter(None, (given.warped_volume, given.output_transform)):
        output.check_file(path, overwrite=True)

    began, name = time.perf_counter(), "<filter-name>RegExt</filter-name>"
    comment = f"<filter-comment>Registering by the method {given.method}</filter-comment>"
    print(f"<filter-start>{name}{comment}</filter-start>")
    _show_progress(0)
    result = register(
        given.fixed_volume,
        given.moving_volume,
        method=given.method,
        preset=given.preset,
        initial=given.initial_transform or given.initial_alignment,
        fixed_mask=given.fixed_mask,
        moving_mask=given.moving_mask,
        threads=given.threads or None,
        progress=_show_iteration,
        **changed_options(given),
    )
    if given.output_transform:
        with output.new_file(given.output_transform, overwrite=True) as draft:
            transforms.write_transform(spline.to_transform(result._mapping), draft)
    if given.warped_volume:
        images.write_image(result.warped, given.warped_volume, overwrite=True)
    for warning in result.warnings:
        _tell(f"Warning: {warning}")
    _show_progress(1)
    seconds = f"<filter-time>{time.perf_counter() - began:.1f}</filter-time>"
    print(f"<filter-end>{name}{seconds}</filter-end>", flush=True)
