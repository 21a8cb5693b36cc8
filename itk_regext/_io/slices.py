"""A folder of numbered pictures, each one slice of a volume."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io.notices import notify
from itk_regext._io.scan import ChoiceError, Scan, Source, choice_lines, size_text

ENDINGS = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp")

Opener = Callable[[Path], Source]
Run = dict[int, Path]


def runs_among(paths: Sequence[Path]) -> dict[str, Run]:
    """Files whose names differ only in the number of the slice, by a pattern such as z#.tif."""
    families: dict[tuple[str, ...], list[tuple[Path, list[str]]]] = defaultdict(list)
    for path in paths:
        if path.suffix.lower() in ENDINGS and not path.name.startswith("."):
            words = re.split(r"([0-9]+)", path.name)
            if len(words) > 1:
                families[tuple(words[::2])].append((path, words))
    runs: dict[str, Run] = defaultdict(dict)
    for family in families.values():
        place = _place_of_slice_number([words for _, words in family])
        for path, words in family:
            pattern = "".join([*words[:place], "#", *words[place + 1 :]])
            if runs[pattern].setdefault(int(words[place]), path) != path:
                raise InputError(f"{path.parent} has two slices numbered {words[place]}. Keep one.")
    return {pattern: runs[pattern] for pattern in sorted(runs) if len(runs[pattern]) > 1}


def _place_of_slice_number(names: list[list[str]]) -> int:
    """The number after a z, or else the one with most values. Others count channels or times."""

    def rank(place: int) -> tuple[bool, int, int]:
        count = len({words[place] for words in names})
        return count > 1 and names[0][place - 1].lower().endswith("z"), count, place

    return max(range(1, len(names[0]), 2), key=rank)


def open_folder(folder: Path, runs: dict[str, Run], choice: int | None, opener: Opener) -> Source:
    if (choice is None and len(runs) > 1) or (choice or 0) >= len(runs):
        titles = [f"{pattern}, {len(run)} slices" for pattern, run in runs.items()]
        message = f"{folder} holds {len(runs)} stacks of pictures. Choose one:"
        raise ChoiceError(message, choice_lines(str(folder), titles))
    run = list(runs.values())[choice or 0]
    numbers = sorted(run)
    gaps = np.diff(numbers)
    if gaps.min() != gaps.max():
        after = run[numbers[int(np.argmax(gaps > gaps.min()))]]
        raise InputError(
            f"The slices in {folder} are not evenly numbered: one is missing after {after.name}. "
            "Add it, or number them anew."
        )
    first = opener(run[numbers[0]])
    if len(first.shape) > 2 or first.volumes > 1:
        raise InputError(f"{folder} holds stacks, such as {first.name}. Give one of them.")
    name = str(folder) if choice is None else f"{folder}@{choice}"
    shape = (len(run), *first.shape)
    y, x = first.grid.spacing if first.grid else (1.0, 1.0)
    grid = Grid.from_itk(shape[::-1], np.zeros(3), (x, y, x), np.eye(3))

    def load() -> Scan:
        scans = [opener(run[number]).read() for number in numbers]
        for scan in scans:
            if scan.grid.shape != first.shape:
                raise InputError(
                    f"{scan.name} has {size_text(scan.grid.shape)} pixels, and {first.name} has "
                    f"{size_text(first.shape)}. Give slices of one size."
                )
        if first.unit != "pixels":
            notify(f"{name} states no step between its slices, so its voxels were made cubes.")
        # A slice of a colour stack that happens to be grey has come back with one channel.
        planes = np.broadcast_arrays(*(scan.voxels for scan in scans))
        indices = [scan.palette_indices for scan in scans if scan.palette_indices is not None]
        return replace(
            scans[0],
            voxels=np.stack(planes, axis=1),
            grid=grid,
            name=name,
            palette_indices=np.stack(indices, axis=1) if len(indices) == len(scans) else None,
        )

    kind = f"{len(run)} slices of {first.kind}"
    size = first.bytes_per_voxel
    return Source(name, shape, load, 1, size, folder, kind=kind, grid=grid, unit=first.unit)
