"""nibabel's images, and the formats that it reads for us: MGZ, PAR/REC and AFNI's."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._io import damage, nifti
from itk_regext._io.libraries import split_series
from itk_regext._io.notices import hushed
from itk_regext._io.scan import Scan, Source, grid_from_ras

_ENDINGS = (".mgz", ".mgh", ".par", ".head", ".brik", ".brik.gz", ".nii.bz2")
_MGH_TICKS = 1000
"""MGH counts time in milliseconds."""


def is_for_nibabel(path: Path) -> bool:
    # Without a .par beside it, a .rec file is a tomogram in MRC's format.
    is_philips = any(path.with_suffix(ending).exists() for ending in (".par", ".PAR"))
    return path.name.lower().endswith(_ENDINGS) or (path.suffix.lower() == ".rec" and is_philips)


def open_file(path: Path) -> Source:
    import nibabel

    with hushed("nibabel"):
        image = nibabel.load(path)
    kind = type(image).__name__.removesuffix("Image")
    return replace(open_object(image, str(path)), path=path, kind=kind)


def open_object(image: Any, name: str) -> Source:
    volumes, shape = split_series(tuple(int(n) for n in image.shape[:4][::-1]), name)
    header = image.header
    unit = header.get_xyzt_units()[0] if hasattr(header, "get_xyzt_units") else "mm"
    to_millimetres = {"meter": 1e3, "micron": 1e-3}.get(unit, 1.0)
    to_ras = np.eye(4) if image.affine is None else image.affine
    grid = grid_from_ras(shape, np.diag([to_millimetres] * 3 + [1]) @ to_ras)
    intent = int(header["intent_code"]) if hasattr(header, "get_intent") else 0

    def load() -> Scan:
        with damage.blamed_on(Path(name)), hushed("nibabel"):
            voxels = _voxels(image)
        nifti.tell_of_shear(grid, name)
        step = float(header.get_zooms()[3]) if volumes > 1 else 1.0
        step /= _MGH_TICKS if "Pxyz_c" in getattr(header, "keys", list)() else 1
        scan = Scan(voxels.reshape(volumes, *shape, -1), grid, name, timing=(0.0, step or 1.0))
        return nifti.with_intent(scan, intent)

    size = image.get_data_dtype().itemsize * math.prod(image.shape[4:])
    return Source(name, shape, load, volumes, size, grid=grid)


def _voxels(image: Any) -> NDArray[Any]:
    """Shaped (volumes, z, y, x, channels)."""
    array = np.asanyarray(image.dataobj)
    if array.dtype.names:
        array = np.stack([array[colour] for colour in array.dtype.names], -1)
    else:
        array = array.reshape(*array.shape[:4], -1)
    array = array.reshape(array.shape[:-1] + (1,) * (5 - array.ndim) + array.shape[-1:])
    return np.array(array.transpose(3, 2, 1, 0, 4), array.dtype.newbyteorder("="), order="C")


def write_mgh(scan: Scan, path: Path) -> None:
    import nibabel

    image = nibabel.MGHImage(*nifti.as_nibabel_takes_it(scan))
    if scan.volumes > 1:
        image.header["tr"] = _MGH_TICKS * scan.timing[1]
    image.to_filename(path)
