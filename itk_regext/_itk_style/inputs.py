"""A filter's images, initial field and guidance, checked and made ready for the driver."""

from __future__ import annotations

import numpy as np

from itk_regext._api.guides import without_strays
from itk_regext._engine.guidance import Guidance
from itk_regext._engine.plan import Plan
from itk_regext._errors import InputError
from itk_regext._foundation.arithmetic import extremes
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.masks import sealed
from itk_regext._foundation.volume import Volume
from itk_regext._io.limits import require_room
from itk_regext._io.scan import Scan, Source
from itk_regext._io.volumes import to_volume
from itk_regext._itk_style.guidance import GuideInputs


def prepare(
    fixed: Scan, moving: Scan, initial: Scan | None, plan: Plan, given: GuideInputs
) -> tuple[tuple[Volume, Volume, Mapping], Guidance]:
    dimension = fixed.grid.dimension
    for scan in filter(None, (fixed, moving, initial)):
        if scan.volumes > 1:
            raise InputError(f"{scan.name} is a series of {scan.volumes} volumes. Give one.")
        if scan.grid.dimension != dimension:
            raise InputError(
                f"{scan.name} is {scan.grid.dimension}D, but {fixed.name} is {dimension}D."
            )
    guides = given.paired(dimension).checked(plan)
    needed = (plan.method.bytes_per_voxel + guides.bytes_per_voxel) * fixed.grid.voxels
    sources = Source.holding(fixed), Source.holding(moving)
    require_room("registering it", needed, *sources)

    start = Mapping.identity(fixed.grid) if initial is None else _as_start(initial)
    volumes = sealed(to_volume(fixed)), sealed(to_volume(moving))
    _require_overlap(*volumes, start)
    guidance, names = guides.read(fixed, moving, None, None, plan)
    return (*volumes, start), without_strays(guidance, names, *volumes, start)[0]


def _as_start(initial: Scan) -> Mapping:
    dimension = initial.grid.dimension
    if initial.channels == dimension:
        start = Mapping.from_vectors(initial.voxels[0], initial.grid)
        assert start.field is not None
        if np.isfinite(extremes(start.field)).all():
            return start
    raise InputError(f"{initial.name} must have {dimension} finite values in each voxel.")


def _require_overlap(fixed: Volume, moving: Volume, start: Mapping) -> None:
    probe = fixed.grid.resized([min(length, 32) for length in fixed.grid.shape])
    if np.isnan(start.on(probe).warp(moving, fill=np.nan)).all():
        raise InputError(
            "The fixed and the moving image do not overlap in physical space. A filter finds no "
            "affine transform: align the images first, or use itk_regext.register."
        )
