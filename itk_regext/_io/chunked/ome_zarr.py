"""OME-Zarr: versions 0.1 to 0.5 are read, and 0.4 is written."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import damage, units
from itk_regext._io.chunked import arrays
from itk_regext._io.chunked.pyramid import Level, Pyramid, level_grid, working_type
from itk_regext._io.notices import notify
from itk_regext._io.scan import ChoiceError, choice_lines

_HEADERS = ("zarr.json", ".zgroup", ".zarray")
_SECONDS = {"millisecond": 1e-3, "minute": 60.0, "hour": 3600.0}
_UNITS = {1e-6: "nanometer", 1e-3: "micrometer", 1.0: "millimeter"}
_LETTERS = {"time": "T", "channel": "C"}
_ORIENTATIONS = {
    "right-to-left": (1, 0, 0),
    "left-to-right": (-1, 0, 0),
    "anterior-to-posterior": (0, 1, 0),
    "posterior-to-anterior": (0, -1, 0),
    "inferior-to-superior": (0, 0, 1),
    "superior-to-inferior": (0, 0, -1),
}
"""The format's names for the way that an axis runs, in LPS."""


def is_store(path: Path) -> bool:
    return any(os.path.lexists(path / name) for name in _HEADERS)


def open_store(path: Path, choices: Sequence[int] = ()) -> Pyramid:
    """`choices` are those of `@n`: among the store's images, its volumes, and its channels."""
    with damage.blamed_on(path):
        images = _images_in(path)
        name = str(path)
        if len(images) > 1:
            if not choices or choices[0] >= len(images):
                titles = [each.relative_to(path).as_posix() for each in images]
                message = f"{path} holds {len(images)} images. Choose one:"
                raise ChoiceError(message, choice_lines(name, titles))
            images, name, choices = [images[choices[0]]], f"{name}@{choices[0]}", choices[1:]
        pyramid = _open_image(images[0], name)
    for number in choices:
        pyramid = pyramid.chosen(number)
    return pyramid


def _attributes(path: Path) -> dict[str, Any]:
    if (path / "zarr.json").is_file():
        found = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
    else:
        found = json.loads((path / ".zattrs").read_bytes()) if (path / ".zattrs").is_file() else {}
    return dict(found.get("ome", found))


def _images_in(path: Path) -> list[Path]:
    """The store itself, or the images in it, as bioformats2raw and plates lay them out."""
    if "multiscales" in _attributes(path):
        return [path]
    found: list[Path] = []
    groups = [path]
    for _ in range(3):
        inner = [each for group in groups if _is_group(group) for each in group.iterdir()]
        groups = sorted(filter(_is_group, inner), key=lambda each: (len(str(each)), str(each)))
        if found := [each for each in groups if "multiscales" in _attributes(each)]:
            return found
    raise InputError(
        f"{path} is a Zarr store with no OME image in it, so its axes and voxel size are unknown. "
        "Give the folder that lists the image's levels, or convert it to OME-Zarr."
    )


def _is_group(path: Path) -> bool:
    if (path / "zarr.json").is_file():
        return bool(json.loads((path / "zarr.json").read_bytes()).get("node_type") == "group")
    return (path / ".zgroup").is_file()


def _open_image(path: Path, name: str) -> Pyramid:
    attributes = _attributes(path)
    image = attributes["multiscales"][0]
    if "coordinateSystems" in image:
        raise InputError(f"{name} is in a version of OME-Zarr after 0.5. Convert it to 0.5.")
    folders = [path / each["path"] for each in image["datasets"]]
    if any(".." in each.relative_to(path).parts for each in folders):
        raise ValueError("it names a level outside itself")
    stored = [arrays.open_array(folder) for folder in folders]
    shape, dtype = stored[0].shape, working_type(stored[0].dtype)
    given = image.get("axes", "tczyx"[-len(shape) :])
    axes = [{"name": each} if isinstance(each, str) else each for each in given]
    letters = _letters(axes, shape, name)
    space = [letters.index(each) for each in "ZYX" if each in letters]
    volumes, channels = (range(shape[letters.index(k)] if k in letters else 1) for k in "TC")
    stated = [str(axes[axis].get("unit") or "") for axis in space]
    sizes = [units.millimetres_in(unit, name) for unit in stated]
    # An axis with no unit of its own has that of the others.
    to_mm = np.array([size or next(filter(None, sizes), 1.0) for size in sizes])
    direction = _direction([axes[axis] for axis in space])
    levels: list[Level] = []
    for folder, array, dataset in zip(folders, stored, image["datasets"], strict=True):
        scale, shift = _placement(dataset, image, len(shape))
        size = [array.shape[axis] for axis in space]
        origin, spacing = (np.take(each, space) * to_mm for each in (shift, scale))
        grid = Grid.from_itk(size[::-1], origin[::-1], spacing[::-1], direction)
        if levels and not _covers(grid, levels[0].grid):
            grid = level_grid(levels[0].grid, size)
        opener = partial(arrays.open_array, folder)
        levels.append(Level(grid, path, opener, letters, volumes, channels, dtype))
    finest = levels[0].grid
    if not (np.isfinite(finest.to_physical).all() and finest.spacing.all() and finest.voxels):
        raise InputError(f"{name} has no valid size and scale. Mend its metadata.")
    seconds = 1.0
    if "T" in letters:
        step = _placement(image["datasets"][0], image, len(shape))[0][letters.index("T")]
        seconds = float(step * _SECONDS.get(axes[letters.index("T")].get("unit", ""), 1.0))
    is_colour = len(space) == 2 and len(channels) == 3 and dtype == np.uint8
    is_sized = any(sizes) or not np.allclose(finest.spacing, 1)
    return Pyramid(
        name,
        tuple(levels),
        "OME-Zarr",
        (stated[-1] or "mm") if is_sized else "pixels",
        "intensities" if is_colour or len(channels) == 1 else "channels",
        seconds,
        attributes.get("omero", {}),
    )


def _letters(axes: list[dict[str, Any]], shape: Sequence[int], name: str) -> str:
    """As `Level.axes`. A lone slice is a 2D image."""
    letters = [_LETTERS.get(each.get("type", ""), str(each["name"]).upper()) for each in axes]
    kept = "".join(
        "-" if length == 1 and letter not in ("Y", "X") else letter
        for letter, length in zip(letters, shape, strict=True)
    )
    named = kept.replace("-", "")
    is_known = len(kept) == len(shape) and {*"YX"} <= {*named} <= {*"TCZYX"}
    if not is_known or len({*named}) < len(named):
        names = ", ".join(str(each["name"]) for each in axes)
        raise InputError(f"{name} has the axes {names}. Give an image with t, c, z, y and x.")
    return kept


def _placement(dataset: dict[str, Any], image: dict[str, Any], count: int) -> tuple[Any, Any]:
    """A level's scale and translation: its own, and then those that all levels share."""
    scale, shift = np.ones(count), np.zeros(count)
    for owner in (dataset, image):
        for step in owner.get("coordinateTransformations") or ():
            if step["type"] == "scale":
                scale, shift = scale * step["scale"], shift * step["scale"]
            elif step["type"] != "identity":
                shift = shift + step["translation"]
    return scale, shift


def _direction(axes: list[dict[str, Any]]) -> Any:
    names = [(each.get("orientation") or {}).get("value", "") for each in axes[::-1]]
    columns = np.array([_ORIENTATIONS.get(name, (0, 0, 0)) for name in names]).T[: len(axes)]
    return columns if np.linalg.det(columns) else np.eye(len(axes))


def _covers(level: Grid, finest: Grid) -> bool:
    """Whether a level claims the finest one's field of view. Early versions give no scales."""
    corners = (level.corners() - finest.corners()) @ finest.to_index[:-1, :-1].T
    return bool((np.abs(corners) <= 1.5 * np.divide(finest.shape, level.shape)).all())


def tell_what_is_lost(path: Path, grid: Grid) -> None:
    if not _orientations(grid):
        notify(f"{path} cannot hold the image's oblique axes. Write NIfTI or NRRD to keep them.")


def _orientations(grid: Grid) -> list[str]:
    """For each array axis. None, unless all run along the axes of space."""
    found = [
        name
        for axis in grid.directions.T
        for name, direction in _ORIENTATIONS.items()
        if np.allclose(axis, direction[: grid.dimension], atol=1e-5)
    ]
    return found if len(found) == grid.dimension else []


def write_metadata(folder: Path, image: Pyramid) -> None:
    """Make an image of the arrays 0, 1, ... in `folder`, which are the levels of `image`."""
    grid, letters = image.grid, image.levels[0].axes
    size = units.millimetres_in(image.unit, image.name) or 1.0
    size = size if size in _UNITS else 1e-3
    has_unit = image.unit != "pixels" or not np.allclose(grid.spacing, 1)
    axes: list[dict[str, Any]] = [{"name": "t", "type": "time", "unit": "second"}] * (
        "T" in letters
    )
    axes += [{"name": "c", "type": "channel"}] * ("C" in letters)
    others = len(axes)
    axes += [
        {"name": letter.lower(), "type": "space"} | ({"unit": _UNITS[size]} if has_unit else {})
        for letter in letters[others:]
    ]
    if not np.allclose(grid.itk_header()[3], np.eye(grid.dimension).ravel()):
        for axis, name in zip(axes[others:], _orientations(grid), strict=False):
            axis["orientation"] = {"type": "anatomical", "value": name}
    steps = [image.seconds if letter == "T" else 1.0 for letter in letters[:others]]

    def in_unit(lengths: Any) -> list[float]:
        return [float(f"{length / size:.12g}") for length in lengths]

    datasets = [
        {
            "path": str(number),
            "coordinateTransformations": [
                {"type": "scale", "scale": steps + in_unit(level.grid.spacing)},
                {
                    "type": "translation",
                    "translation": [0.0] * others + in_unit(level.grid.to_physical[-2::-1, -1]),
                },
            ],
        }
        for number, level in enumerate(image.levels)
    ]
    described = {"version": "0.4", "name": "warped", "axes": axes, "datasets": datasets}
    attributes = {"multiscales": [described]} | ({"omero": image.display} if image.display else {})
    (folder / ".zgroup").write_text(json.dumps({"zarr_format": 2}), "utf-8")
    (folder / ".zattrs").write_text(json.dumps(attributes, indent=2), "utf-8")
