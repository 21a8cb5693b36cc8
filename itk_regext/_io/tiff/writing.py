"""TIFF files that keep their axes and voxel size: as ImageJ writes them, or else as OME-TIFF."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._io.scan import Scan

_IMAGEJ_TYPES = ("uint8", "uint16", "float32")
_CLASSIC_BYTES = 2**32 - 2**25


def write(scan: Scan, path: Path) -> None:
    import tifffile

    voxels = scan.voxels if scan.grid.dimension == 3 else scan.voxels[:, None]
    is_colour = scan.channels in (3, 4) and scan.meaning != "channels" and not scan.segments
    array, axes = (
        (voxels[:, :, None], "TZCYXS") if is_colour else (np.moveaxis(voxels, -1, 2), "TZCYX")
    )
    x, y, z = (*scan.grid.spacing[::-1].tolist(), 1.0)[:3]
    is_sized = not x == y == z == scan.timing[1] == 1
    metadata: dict[str, Any] = {"axes": axes}
    is_imagej = (
        not path.name.lower().endswith((".ome.tif", ".ome.tiff"))
        and voxels.dtype.name in (("uint8",) if is_colour else _IMAGEJ_TYPES)
        and not (is_colour and scan.channels == 4)
        and voxels.nbytes < _CLASSIC_BYTES
    )
    if is_imagej and is_sized:
        # The one unit in which both ImageJ and ITK read the resolution.
        metadata |= {"unit": "cm", "spacing": z / 10, "finterval": scan.timing[1]}
    elif is_sized:
        steps = zip("XYZ"[: scan.grid.dimension], (x, y, z), strict=False)
        metadata |= {f"PhysicalSize{axis}": 1e3 * step for axis, step in steps}
        metadata["TimeIncrement"] = scan.timing[1]
    tifffile.imwrite(
        path,
        array,
        imagej=is_imagej,
        ome=not is_imagej,
        bigtiff=voxels.nbytes >= _CLASSIC_BYTES,
        photometric="rgb" if is_colour else "minisblack",
        resolution=(10 / x, 10 / y) if is_sized else None,
        resolutionunit="CENTIMETER" if is_sized else None,
        metadata=metadata,
    )
