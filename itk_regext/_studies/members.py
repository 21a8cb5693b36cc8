"""The images of a template or the atlases of a segmentation, and which of them to leave out."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext._io import images
from itk_regext._io.paths import expanded
from itk_regext._io.scan import Scan
from itk_regext._report.study import Member as Row
from itk_regext._studies.jobs import Outcome

# An image does not show what the others do if it keeps less than these shares of their usual match,
# at the start and at the end. A supple field can force even noise to match somewhat.
_LEAST_SHARES = (0.5, 0.8)


@dataclass(frozen=True)
class Standing:
    """How one image fared."""

    name: str
    verdict: str
    left_out: str | None = None
    """The reason, if it was."""
    match: float | None = None
    warnings: list[str] = field(default_factory=list)

    def row(self, link: str | None = None) -> Row:
        remarks = f"Left out. {self.left_out}" if self.left_out else " ".join(self.warnings)
        return Row(self.name, self.verdict, self.match, remarks, link)


def listed(given: Any, what: str, example: str) -> list[Any]:
    is_one = isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "GetSpacing")
    if is_one or not isinstance(given, Iterable):
        raise InputError(f"Give the {what} as a list, such as {example}.")
    return list(given)


def name_of(image: Any, otherwise: str) -> str:
    return os.fspath(image) if isinstance(image, str | os.PathLike) else otherwise


def folder_name(number: int, name: str) -> str:
    stem = re.sub(r"\.[A-Za-z]\w*(\.gz)?$", "", re.split(r"[/\\]", name.rstrip("/\\"))[-1])
    return f"{number:03}-{re.sub(r'[^A-Za-z0-9_+-]+', '_', stem)[:60]}"


def read(image: Any, name: str) -> Scan:
    return images.read_source(images.open_image(image, name).single())


def digest(*parts: Any) -> str:
    """Of plain data, and of what scans hold, wherever they are kept."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, Scan):
            total.update(np.ascontiguousarray(part.voxels).data)
            part = [part.voxels.dtype.name, part.voxels.shape, part.grid.to_physical.tolist()]
        total.update(json.dumps(part, sort_keys=True).encode())
    return total.hexdigest()[:24]


def as_file(image: Any, scan: Callable[[], Scan], key: str, work: Path) -> str:
    """A path that any worker can read. An image in memory is written to `work`."""
    if isinstance(image, str | os.PathLike):
        return str(expanded(image).absolute())
    path = work / f"{key}.nii"
    if not path.exists():
        images.write_image(replace(scan(), segments={}), path, overwrite=True)
    return str(path)


def standings(names: Iterable[str], outcomes: Iterable[Outcome]) -> list[Standing]:
    outcomes = list(outcomes)
    matches = np.array([(each.match_at_start, each.match) for each in outcomes])
    usual = np.median(matches[[not each.error for each in outcomes]].tolist() or [(0, 0)], axis=0)
    found = []
    for name, each, own in zip(names, outcomes, matches, strict=True):
        reason = each.error
        if not reason and each.verdict == "failed":
            reason = " ".join(["Its registration failed.", *each.warnings])
        elif not reason and (own < usual * _LEAST_SHARES).all():
            reason = (
                f"It matches far worse than the others ({each.match:.2f} against {usual[1]:.2f}). "
                "Check that it shows the same anatomy."
            )
        match = None if each.error else each.match
        found.append(
            Standing(name, "failed" if reason else each.verdict, reason, match, each.warnings)
        )
    return found


def warnings_of(members: Iterable[Standing]) -> list[str]:
    found = []
    for each in members:
        if each.left_out:
            found.append(f"{each.name} was left out. {each.left_out}")
        elif each.verdict != "good":
            found.append(" ".join([f"{each.name} is {each.verdict}.", *each.warnings]))
    return found


def worst_first(rows: Iterable[Row]) -> list[Row]:
    order = {"failed": 0, "doubtful": 1}
    return sorted(rows, key=lambda row: (order.get(row.verdict, 2), row.match or 0))
