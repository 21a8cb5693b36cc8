"""Run one registration from the arguments that Slicer builds, and report as Slicer expects."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from itk_regext._api.registration import register
from itk_regext._api.result import Result
from itk_regext._engine.driver import Iteration
from itk_regext._errors import OptionError, RegistrationError
from itk_regext._io import images, output, transforms
from itk_regext._options.verdicts import ADVICE, STRICT_STATUS
from itk_regext._slicer import spline
from itk_regext._slicer.arguments import keywords, parse

# The bar's shares for reading and the affine start, and for writing.
_BEFORE, _AFTER = 0.1, 0.1


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
            return _run(parse(arguments))
    except RegistrationError as error:
        _tell(str(error))
        return 2


def _tell(text: str) -> None:
    """Slicer shows the error stream under the panel."""
    print(text, file=sys.stderr, flush=True)


def _show_progress(fraction: float) -> None:
    print(f"<filter-progress>{fraction:.3f}</filter-progress>", flush=True)


def _show_iteration(iteration: Iteration) -> None:
    _show_progress(_BEFORE + (1 - _BEFORE - _AFTER) * iteration.fraction)


def _hand_back(result: Result, path: str | None) -> None:
    """Fill the panel's first group. A bad verdict also goes to the error stream."""
    verdict, used = result.verdict, result.settings
    if verdict != "good":
        _tell(f"Verdict: {verdict}. {ADVICE[verdict]}")
    for warning in result.warnings:
        _tell(f"Warning: {warning}")
    findings = {
        "verdict": verdict,
        "reasons": " ".join(result.warnings) or ADVICE[verdict],
        "chosen": f"Method {used['method']}, measure {used['measure']}. {used['reason']}",
    }
    if path:
        # Slicer reads a line for each, and a landmark's name may hold a line break.
        lines = (f"{name} = {' '.join(text.split())}\n" for name, text in findings.items())
        Path(path).write_text("".join(lines), "utf-8", "replace")


def _run(given: argparse.Namespace) -> int:
    if not (given.warped_volume or given.output_transform):
        raise OptionError("Choose an output: a warped volume, a transform, or both.")
    for path in filter(None, (given.warped_volume, given.output_transform)):
        output.check_file(path, overwrite=True)

    began, name = time.perf_counter(), "<filter-name>RegExt</filter-name>"
    comment = f"<filter-comment>Registering by the method {given.method}</filter-comment>"
    print(f"<filter-start>{name}{comment}</filter-start>")
    _show_progress(0)
    result = register(**keywords(given), progress=_show_iteration)
    if given.output_transform:
        with output.new_file(given.output_transform, overwrite=True) as draft:
            transforms.write_transform(spline.to_transform(result._mapping), draft)
    if given.warped_volume:
        images.write_image(result.warped, given.warped_volume, overwrite=True)
    _hand_back(result, given.returnparameterfile)
    _show_progress(1)
    seconds = f"<filter-time>{time.perf_counter() - began:.1f}</filter-time>"
    print(f"<filter-end>{name}{seconds}</filter-end>", flush=True)
    return STRICT_STATUS if given.strict and result.verdict != "good" else 0
