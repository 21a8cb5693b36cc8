"""MINC's transform files (.xfm): matrices and grids in RAS, applied in the order listed."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, point_maps, tables, transforms
from itk_regext._io.notices import notify
from itk_regext._io.point_maps import PointMap
from itk_regext._io.scan import RAS_TO_LPS

_FLIP = np.diag([*RAS_TO_LPS, 1.0])


def read(path: Path, grid: Grid) -> sitk.Transform | Mapping:
    text = tables.decode(tables.read_bytes(path), path)
    blocks = re.split(r"Transform_Type\s*=", re.sub(r"(?m)^\s*[%#].*", "", text))[1:]
    if "MNI Transform File" not in text[:100] or not blocks:
        raise ValueError("it is not an MNI transform file")
    if grid.dimension != 3:
        raise InputError(f"{path} is 3D, but the images are 2D. Give one that was made for them.")
    stages = [_stage(block, path, grid) for block in blocks]
    if "%ITK-XFM writer" in text:
        notify(
            f"{path} was written by ITK, which up to version 5 leaves its numbers in LPS. They "
            "were taken so. If it was made from MINC images, delete its line %ITK-XFM writer."
        )
        stages = [_FLIP, *stages, _FLIP]
    matrices = [stage for stage in stages if isinstance(stage, np.ndarray)]
    if len(matrices) == len(stages):
        return transforms.to_transform(matrices)
    maps = [partial(apply_matrix, s) if isinstance(s, np.ndarray) else s for s in stages]
    return point_maps.sampled(maps, grid)


def _stage(block: str, path: Path, grid: Grid) -> Matrix | PointMap:
    kind = block.split(";")[0].strip()
    given = {key: value.strip() for key, value in re.findall(r"(\w+)\s*=([^;]*);", block)}
    is_inverted = given.get("Invert_Flag") == "True"
    if kind == "Linear":
        rows = np.array(given["Linear_Transform"].split(), float).reshape(3, 4)
        matrix = _FLIP @ np.vstack([rows, [0, 0, 0, 1]]) @ _FLIP
        return np.linalg.inv(matrix) if is_inverted else matrix
    if kind != "Grid_Transform":
        raise InputError(
            f"{path} holds a {kind[:40]!r}, which cannot be applied here. Convert it to a grid."
        )
    scan = images.read_image(path.parent / given["Displacement_Volume"])
    if scan.channels != 3 or scan.grid.dimension != 3:
        raise ValueError(f"{scan.name} holds no vectors")
    vectors = scan.voxels[0] * (1 if scan.meaning == "vectors" else RAS_TO_LPS)
    forward = point_maps.displacement(vectors, scan.grid)
    return point_maps.inverse(forward, grid.voxel_size, str(path)) if is_inverted else forward
