"""FreeSurfer's LTA files, which map their source, the moving image, to their destination."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._io.foreign import base, text
from itk_regext._io.foreign.base import Pair, Side
from itk_regext._io.notices import notify

_VOXEL_TO_VOXEL, _RAS_TO_RAS = 0, 1


def is_lta(content: str) -> bool:
    return bool(re.search(r"^\s*nxforms\s*=", content, re.MULTILINE))


def read(content: str, path: Path, pair: Pair | None) -> Matrix:
    """With a `pair`, a file that was made the other way round is inverted."""
    bare = re.sub(r"#.*", "", content)
    head, *volumes = re.split(r"(?:src|dst) volume info", bare)
    try:
        kind, count = (int(_values(head, key)[0]) for key in ("type", "nxforms"))
        rows = re.split(r"^\s*1\s+4\s+4\s*$", head, flags=re.MULTILINE)[1].split()[:16]
        matrix = text.homogeneous(np.reshape([*map(text.number, rows)], (4, 4)).tolist(), path)
        source, target = [*map(_grid, volumes), None, None][:2]
    except (ValueError, LookupError):
        raise InputError(f"{path} is a damaged LTA file. Copy or export it again.") from None
    if kind == _RAS_TO_RAS and count == 1:
        matrix = base.flipped(matrix)
    elif kind == _VOXEL_TO_VOXEL and count == 1 and source and target:
        matrix = base.from_ijk(target) @ matrix @ base.inverted(base.from_ijk(source), path)
    else:
        raise InputError(
            f"{path} is an LTA file of type {kind} with {count} transform(s). Only one between RAS "
            "points, or between voxels of known volumes, is read. Convert it with "
            "`lta_convert --outlta`."
        )
    # NiTransforms names the two volumes the other way round, but writes the same matrix.
    if pair and source and target and "NiTransforms" not in content:
        is_straight = _is_like(source, pair.moving) and _is_like(target, pair.fixed)
        if _is_like(source, pair.fixed) and _is_like(target, pair.moving) and not is_straight:
            notify(f"The source of {path} is the fixed image, not the moving: it was inverted.")
            return matrix
    return base.inverted(matrix, path)


def _values(part: str, key: str) -> list[float]:
    line = re.findall(rf"^\s*{key}\s*=(.*)", part, re.MULTILINE)[0]
    return [*map(text.number, line.split())]


def _grid(part: str) -> Grid | None:
    if not _values(part, "valid")[0]:
        return None
    size = np.array(_values(part, "volume"))
    axes = np.transpose([_values(part, f"{x}ras") for x in "xyz"]) * _values(part, "voxelsize")
    to_ras = affine_matrix(axes[:, ::-1], _values(part, "cras") - axes @ size / 2)
    return Grid(tuple(int(n) for n in size[::-1]), base.ras_flip(3) @ to_ras)


def _is_like(grid: Grid, side: Side) -> bool:
    same_shape = grid.shape == side.grid.shape
    return same_shape and np.allclose(grid.corners(), side.grid.corners(), atol=0.01)


def write(affine: Matrix, pair: Pair, path: Path) -> None:
    lines = [
        f"type      = {_RAS_TO_RAS} # LINEAR_RAS_TO_RAS",
        "nxforms   = 1",
        "mean      = 0.0000 0.0000 0.0000",
        "sigma     = 1.0000",
        "1 4 4",
        *map(text.row_text, base.flipped(np.linalg.inv(affine))),
        *_volume_lines("src", pair.moving),
        *_volume_lines("dst", pair.fixed),
    ]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def _volume_lines(role: str, side: Side) -> list[str]:
    to_ras = base.ras_flip(3) @ base.from_ijk(side.grid)
    size, spacing = side.grid.shape[::-1], side.grid.spacing[::-1]
    # FreeSurfer reads a name only up to its first space.
    name = side.path if side.path and re.fullmatch(r"[!-~]+", side.path) else "unknown"
    directions = zip("xyz", (to_ras[:3, :3] / spacing).T, strict=True)
    return [
        f"{role} volume info",
        "valid = 1  # volume info valid",
        f"filename = {name}",
        f"volume = {text.row_text(size)}",
        f"voxelsize = {text.row_text(spacing)}",
        *(f"{x}ras   = {text.row_text(direction)}" for x, direction in directions),
        f"cras   = {text.row_text((to_ras @ [*np.divide(size, 2), 1])[:3])}",
    ]
