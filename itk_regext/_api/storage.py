"""A result's folder."""

from __future__ import annotations

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from itk_regext._api import record, warping
from itk_regext._api.derived import Derived
from itk_regext._api.record import FILES, REPORT, TRANSFORM, WARPED, Saved
from itk_regext._api.registered import Registered
from itk_regext._errors import InputError
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import compact_transform, images, output
from itk_regext._io.notices import notify
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Scan, is_sheared, square_around
from itk_regext._native import kernels

Origin = Registered | Derived | Saved

_BYTES_PER_VOXEL = 12
"""Of a field and a warped image that have no background, and so compress little."""


def check_output(folder: PathLike, *, overwrite: bool = False, voxels: int = 0) -> Path:
    """Refuse, before the work, a folder that `save` would refuse for so many fixed voxels."""
    return output.check_folder(folder, FILES, overwrite=overwrite, size=_BYTES_PER_VOXEL * voxels)


def warped(mapping: Mapping, origin: Origin) -> Scan:
    if isinstance(origin, Saved):
        return images.read_image(origin.file(WARPED))
    if isinstance(origin, Derived):
        return origin.warped(mapping)
    return warping.warp(origin.moving, mapping, fill=origin.fill)


def _warped_for_itk(mapping: Mapping, origin: Registered | Derived) -> Scan:
    """ITK and 3D Slicer refuse a sheared NIfTI file."""
    if is_sheared(mapping.grid):
        notify(
            f"The fixed image is sheared, so {WARPED} lies on a square grid around it, which ITK "
            "can read. For the fixed image's own voxels, use `regext apply` or Result.warp."
        )
        square = square_around(mapping.grid)
        mapping = Mapping(mapping.affine, square, warping.chained_field([mapping], square))
    return warped(mapping, origin)


def _report_page(origin: Registered | Derived) -> str:
    from itk_regext._report import derived
    from itk_regext._report.pair import page

    if isinstance(origin, Derived):
        return derived.page(origin.fixed, origin.warped(origin.final), origin)
    return page(
        origin.fixed,
        origin.moving,
        origin.final,
        origin.run,
        (origin.fixed_volume, origin.moving_volume),
        verdict=origin.verdict,
        versions=record.versions(),
        quality=origin.quality,
        warnings=origin.warnings,
    )


def notebook_view(origin: Origin) -> str | None:
    """The report in a frame. A loaded result shows the one that was saved, if it is still there."""
    from itk_regext._report import framed

    if not isinstance(origin, Saved):
        return framed(_report_page(origin))
    saved = output.current(origin.folder, REPORT)
    return framed(saved.read_text("utf-8")) if saved.exists() else None


def save(mapping: Mapping, origin: Origin, folder: PathLike, overwrite: bool) -> Path:
    folder = check_output(folder, overwrite=overwrite, voxels=mapping.grid.voxels)
    had_field = _lists_a_field(folder)
    with output.new_files(folder, FILES, overwrite=overwrite) as draft:
        if isinstance(origin, Saved):
            for name in (TRANSFORM, WARPED):
                shutil.copyfile(origin.file(name), draft / name)
            if (report := output.current(origin.folder, REPORT)).exists():
                shutil.copyfile(report, draft / REPORT)
            record.write(replace(origin, folder=draft))
        else:
            _write_all(mapping, origin, draft)
    if had_field:
        output.discard(folder / record.FIELD)
    return folder


def _lists_a_field(folder: Path) -> bool:
    """Whether the folder holds the result of a run in blocks, whose field would be left behind."""
    try:
        return record.FIELD in record.read(folder).checksums
    except InputError:
        return False


def _write_all(mapping: Mapping, origin: Registered | Derived, draft: Path) -> None:
    image = _warped_for_itk(mapping, origin)
    # The two large files are written beside the report, which leaves cores idle.
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(_write_large_files, mapping, image, draft, kernels.threads)
        if kernels.threads == 1:
            writing.result()
        quality, warnings = origin.quality, origin.warnings
        inputs = dict(origin.run.inputs)
        for role, scan in (("fixed", origin.fixed), ("moving", origin.moving)):
            if scan is not None:
                inputs[role] = inputs[role] | record.fingerprint(scan)
        (draft / REPORT).write_text(_report_page(origin), "utf-8")
        checksums = writing.result()
    run = replace(origin.run, inputs=inputs)
    grids = mapping.grid, origin.moving_grid
    record.write(Saved(draft, run, *grids, quality, warnings, checksums, verdict=origin.verdict))


def _write_large_files(mapping: Mapping, image: Scan, draft: Path, threads: int) -> dict[str, str]:
    with kernels.using(threads=1):
        compact_transform.write(mapping, draft / TRANSFORM, threads)
    images.write_scan(image, draft / WARPED)
    return {name: record.checksum(draft / name) for name in (TRANSFORM, WARPED)}


def load(folder: Path) -> tuple[Mapping, Saved]:
    saved = record.read(folder)
    return compact_transform.read(saved.file(TRANSFORM), saved.fixed_grid), saved
