"""result.json: enough to repeat a run, and nothing from a header but its geometry."""

from __future__ import annotations

import json
import math
import os
import platform
import sys
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._api.quality import Quality
from itk_regext._engine.driver import Iteration
from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import output
from itk_regext._io.notices import reason
from itk_regext._io.paths import expanded
from itk_regext._io.scan import Library, Scan
from itk_regext._native import instruction_sets, kernels

FORMAT = 2
"""Format 1 has no verdict, and its transform always has a field, in plain doubles."""

RECORD, TRANSFORM, WARPED, REPORT = FILES = (
    "result.json",
    "transform.h5",
    "warped.nii.gz",
    "report.html",
)
FIELD = "field.zarr"
"""Only a run in blocks has it. Its other files are then of an overview."""


@dataclass(frozen=True)
class Run:
    """What went in and what happened, as plain data."""

    inputs: dict[str, Any]
    settings: dict[str, Any]
    history: list[Iteration]
    stops: dict[int, str]
    notes: list[str]
    """What was assumed or repaired in the input."""
    seconds: float
    versions: dict[str, str] = field(default_factory=dict)
    """Filled in only for a run that was loaded."""


@dataclass(frozen=True)
class Saved:
    """A result.json, read back."""

    folder: Path
    run: Run
    fixed_grid: Grid
    moving_grid: Grid
    quality: Quality
    warnings: list[str]
    checksums: dict[str, str]
    library: Library = "sitk"
    verdict: str = "good"

    def file(self, name: str) -> Path:
        """The path of one of the result's files, if it is still the one that was saved."""
        path = output.current(self.folder, name)
        try:
            if checksum(path) == self.checksums.get(name):
                return path
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {reason(error)}. Restore it, or register again."
            ) from None
        raise InputError(
            f"{path} is not the file that {RECORD} was saved with: it is damaged or was replaced. "
            "Restore it, or register again."
        )


def describe(given: Any) -> Any:
    """Where an argument came from."""
    if given is None:
        return None
    if isinstance(given, list | tuple):
        return [describe(each) for each in given]
    if isinstance(given, str | os.PathLike):
        return {"path": str(expanded(given).absolute())}
    return {"object": type(given).__name__}


def fingerprint(scan: Scan) -> dict[str, Any]:
    """Tells whether a file still holds what was registered."""
    return {
        "type": scan.voxels.dtype.name,
        "channels": scan.channels,
        "voxels_crc32": f"{zlib.crc32(np.ascontiguousarray(scan.voxels).data):08x}",
    }


def checksum(path: Path) -> str:
    total = 0
    with path.open("rb") as stream:
        while chunk := stream.read(2**20):
            total = zlib.crc32(chunk, total)
    return f"{total:08x}"


def versions() -> dict[str, str]:
    from importlib import metadata

    ours = "unknown"
    with suppress(metadata.PackageNotFoundError):
        ours = metadata.version("itk-regext")
    others = ("numpy", "scipy", "nibabel", "itk", "pyfftw", "maxflow")
    loaded = {name: vars(sys.modules[name]) for name in others if name in sys.modules}
    return {
        "itk-regext": ours,
        "python": platform.python_version(),
        "SimpleITK": sitk.Version.VersionString(),
        **{
            name: str(each["__version__"]) for name, each in loaded.items() if "__version__" in each
        },
        "system": f"{platform.system()} {platform.machine()}",
        "instruction_set": kernels.instruction_set or instruction_sets()[0],
    }


def _grid_record(grid: Grid) -> dict[str, Any]:
    return dict(zip(("size", "origin", "spacing", "direction"), grid.itk_header(), strict=True))


def write(saved: Saved) -> None:
    run = saved.run
    content = {
        "format": FORMAT,
        "verdict": saved.verdict,
        "inputs": run.inputs,
        "settings": run.settings,
        "quality": asdict(saved.quality),
        "warnings": saved.warnings,
        "notes": run.notes,
        "seconds": run.seconds,
        "versions": run.versions or versions(),
        "grids": {
            "fixed": _grid_record(saved.fixed_grid),
            "moving": _grid_record(saved.moving_grid),
        },
        "crc32": saved.checksums,
        "stops": run.stops,
        "history": {
            each.name: [getattr(row, each.name) for row in run.history]
            for each in fields(Iteration)
        },
    }
    # JSON has no word for NaN.
    plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
    (saved.folder / RECORD).write_text(json.dumps(plain, indent=2) + "\n", "utf-8")


def read(folder: Path) -> Saved:
    path = folder / RECORD
    try:
        content = json.loads(output.current(folder, RECORD).read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{folder} was saved by a newer itk-regext. Upgrade to read it.")
        return _parsed(content, folder.absolute())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} is not a saved result: it has no {RECORD}. "
            "Give the folder that the registration was saved in."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, or is not ours. Restore it, or register again."
        ) from None


def _parsed(content: dict[str, Any], folder: Path) -> Saved:
    columns: list[list[Any]] = [
        [math.nan if value is None else value for value in content["history"][each.name]]
        for each in fields(Iteration)
    ]
    run = Run(
        inputs=content["inputs"],
        settings=content["settings"],
        history=[Iteration(*row) for row in zip(*columns, strict=True)],
        stops={int(level): why for level, why in content["stops"].items()},
        notes=content["notes"],
        seconds=content["seconds"],
        versions=content["versions"],
    )
    return Saved(
        folder,
        run,
        Grid.from_itk(**content["grids"]["fixed"]),
        Grid.from_itk(**content["grids"]["moving"]),
        Quality(**{each.name: content["quality"][each.name] for each in fields(Quality)}),
        content["warnings"],
        dict(content["crc32"]),
        verdict=content.get("verdict", "doubtful" if content["warnings"] else "good"),
    )
