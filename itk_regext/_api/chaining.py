"""`Result.then`: two mappings as one."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from itk_regext._api import quality, record, storage
from itk_regext._api.derived import Derived
from itk_regext._api.storage import Origin
from itk_regext._errors import InputError, RegistrationError
from itk_regext._foundation.composition import composed
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images
from itk_regext._io.scan import Scan
from itk_regext._options.verdicts import worst


def chain(
    first: Mapping, origin: Origin, second: Mapping, other: Origin
) -> tuple[Mapping, Derived]:
    _require_meeting(origin.moving_grid, second.grid)
    mapping = composed(first, second)
    runs, links = (origin.run, other.run), (origin, other)
    run = record.Run(
        inputs={"fixed": runs[0].inputs["fixed"], "moving": runs[1].inputs["moving"]},
        settings={"chain": [s for run in runs for s in run.settings.get("chain", [run.settings])]},
        history=[],
        stops={},
        notes=list(dict.fromkeys(runs[0].notes + runs[1].notes)),
        seconds=runs[0].seconds + runs[1].seconds,
    )
    figures = _figures(mapping, origin.quality, other.quality)
    doubts = list(dict.fromkeys(origin.warnings + other.warnings))
    verdict = worst(each.verdict for each in links)
    if figures.folded_voxels and not any(each.quality.folded_voxels for each in links):
        doubts.append(
            f"The chain folds in {figures.folded_voxels:,} voxels, though neither of its links "
            "does. Smooth them more, or let the second one's fixed image cover more."
        )
        verdict = worst([verdict, "doubtful"])
    moving = _image(other, "moving", other.moving_grid)
    return mapping, Derived(
        run,
        mapping,
        other.moving_grid,
        origin.library,
        figures,
        doubts,
        verdict,
        fixed=_image(origin, "fixed", first.grid),
        moving=moving,
        stand_in=None if moving else storage.warped(second, other),
        rest=None if moving else first,
        fill=getattr(other, "fill", runs[1].settings.get("fill")),
    )


def _require_meeting(moving: Grid, fixed: Grid) -> None:
    if moving.dimension != fixed.dimension:
        raise InputError(
            f"Cannot chain a {moving.dimension}D result with a {fixed.dimension}D one. "
            "Register images of one dimension."
        )
    if not (quality.grids_meet(moving, fixed) or quality.grids_meet(fixed, moving)):
        raise InputError(
            "The first result's moving image lies outside the second one's fixed image, whose "
            "space it must share. Chain them as register(a, b).then(register(b, c))."
        )


def _figures(mapping: Mapping, first: quality.Quality, second: quality.Quality) -> quality.Quality:
    """The chain's ends may be too unlike to compare, so its match is that of the weaker link."""
    jacobian = mapping.jacobian()
    upright = jacobian * np.sign(np.linalg.det(mapping.affine))
    return replace(
        min(first, second, key=lambda each: each.match),
        overlap=min(first.overlap, second.overlap),
        folded_voxels=int(np.count_nonzero(upright <= 0)),
        min_jacobian=float(jacobian.min()),
        max_jacobian=float(jacobian.max()),
        sdlogj=float(np.hypot(first.sdlogj, second.sdlogj)),
    )


def _image(origin: Origin, role: str, grid: Grid) -> Scan | None:
    """A loaded result has none, but its file may still hold what was registered."""
    held = getattr(origin, role, None)
    # A run in blocks holds only an overview.
    if held is not None and held.grid.matches(grid):
        return held
    described = origin.run.inputs[role]
    with suppress(RegistrationError, KeyError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scan = images.read_image(described["path"])
        is_same = held is not None or record.fingerprint(scan).items() <= described.items()
        if is_same and scan.grid.matches(grid):
            return scan
    return None
