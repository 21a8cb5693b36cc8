"""Run one tool on one case, and measure it."""

import argparse
import contextlib
import importlib
import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import SimpleITK as sitk

from benchmarks import cases, peers, usage

Row = dict[str, Any]


def parser(command: str, description: str) -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(command, description=description, formatter_class=formatter)


def trial_parser(
    command: str, description: str, inputs: Sequence[str] = (), kind: str = "pairs"
) -> argparse.ArgumentParser:
    """For seeded trials. With `inputs`, the user may name others of that `kind`."""
    made = parser(command, description)
    if inputs:
        made.add_argument(kind, nargs="*", default=inputs, help=f"such as {inputs[0]}")
    made.add_argument("--seed", type=int, default=7, help="(%(default)s)")
    made.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    return made


def keywords(tool: str) -> dict[str, Any]:
    """`rx:METHOD:NAME=VALUE:...` as the keywords of `rx.register`."""
    _, method, *settings = tool.split(":")
    pairs = (setting.partition("=") for setting in settings)
    return {"method": method, **{name: _value(text) for name, _, text in pairs}}


def _value(text: str) -> Any:
    """A number, true or false, a list such as 40x20x10, or else the text itself."""
    with contextlib.suppress(ValueError):
        values = [json.loads(part) for part in text.lower().split("x")]
        return values[0] if len(values) == 1 else tuple(values)
    return text


def check(tool: str) -> None:
    """Raise `ValueError` now, and not after the tools before it have run."""
    if tool.startswith("rx:"):
        from itk_regext._engine.plan import Plan

        options = {key: value for key, value in keywords(tool).items() if key != "initial"}
        chosen = {
            key: options.pop(key) for key in ("method", "measure", "preset") if key in options
        }
        Plan.make(**chosen, options=options)
    elif tool != "none" and tool not in peers.PEERS:
        names = ", ".join(peers.PEERS)
        raise ValueError(f"Unknown tool {tool!r}. The tools are: rx:METHOD, none, {names}.")


def prepare(name: str) -> None:
    """Fill the cache for a case."""
    peers.common_affine(cases.load(name))


def preload(tool: str, threads: int) -> None:
    """Set the threads and do the imports, which are not part of a tool's time or memory."""
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(threads)
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(threads)
    if tool.startswith("rx:"):
        importlib.import_module("itk_regext").register  # noqa: B018 (loads on access)
    else:
        peers.preload(tool)


def measure(tool: str, name: str, threads: int = 2) -> Row:
    """Scores, time and memory. The memory is true only in a process that has done nothing else."""
    preload(tool, threads)
    idle = usage.resident_bytes()
    case = cases.load(name)
    transform, spent = run(tool, case, peers.common_affine(case), threads)
    spent["bytes/voxel"] = (usage.peak_bytes() - idle) / case.fixed.GetNumberOfPixels()
    return {"case": name, "tool": tool, "threads": threads, **case.score(transform), **spent}


def run(
    tool: str, case: cases.Case, affine: sitk.Transform | None, threads: int
) -> tuple[sitk.Transform, Row]:
    """The whole mapping that `tool` finds from `affine`, and the time that it took."""
    spent: Row = {"seconds": 0.0, "cpu": 0.0}
    if tool.startswith("rx:"):
        import itk_regext as rx

        settings = {"initial": affine or "affine", "threads": threads, **keywords(tool)}
        with usage.stopwatch(spent):
            transform = rx.register(case.fixed, case.moving, **settings).transform
        return transform, spent

    whole = sitk.CompositeTransform(affine or case.fixed.GetDimension())
    if tool != "none":
        with tempfile.TemporaryDirectory() as folder:
            moving = _resampled(case, affine) if affine else case.moving
            job = peers.Job(case.fixed, moving, case.multimodal, threads, Path(folder))
            with usage.stopwatch(spent):
                field = peers.PEERS[tool](job)
        field = sitk.Cast(field, sitk.sitkVectorFloat64)
        field.CopyInformation(case.fixed)
        whole.AddTransform(sitk.DisplacementFieldTransform(field))
    return whole, spent


def _resampled(case: cases.Case, affine: sitk.Transform) -> sitk.Image:
    darkest = float(sitk.GetArrayViewFromImage(case.moving).min())
    is_ct = darkest < -200
    return sitk.Resample(case.moving, case.fixed, affine, defaultPixelValue=darkest if is_ct else 0)
