"""What `register_series` gives back, and its folder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._api import record
from itk_regext._api.derived import Derived
from itk_regext._api.quality import Quality
from itk_regext._api.result import Result
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import compact_transform, images, libraries, nifti, output, tables
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Scan
from itk_regext._native import kernels
from itk_regext._report.series import Glimpses
from itk_regext._studies import folder as saving
from itk_regext._studies.findings import Findings, Study
from itk_regext._studies.series import motion
from itk_regext._studies.series.judgement import Judged

_KIND = "series"
_CORRECTED, _REFERENCE, _MOTION = "corrected.nii.gz", "reference.nii.gz", "motion.csv"
_TRANSFORMS = "transforms"
_FILES = (saving.record_name(_KIND), _CORRECTED, _REFERENCE, _MOTION, _TRANSFORMS, saving.REPORT)


def check_output(folder: PathLike, overwrite: bool, size: int = 0) -> Path:
    return output.check_folder(
        folder, _FILES, overwrite=overwrite, size=size, folders=[_TRANSFORMS]
    )


@dataclass(frozen=True)
class Frame:
    mapping: Mapping
    grid: Grid
    """Its own."""
    judged: Judged


class Series(Study):
    """A series with its motion taken out. `register_series` and `load` make one."""

    def __init__(
        self,
        findings: Findings,
        corrected: Scan,
        stack: Grid | None,
        reference: Scan,
        frames: Sequence[Frame],
        table: NDArray[Any],
        report: Glimpses | str | None,
    ) -> None:
        self._findings, self._corrected, self._stack = findings, corrected, stack
        self._reference, self._frames, self._table, self._page = reference, frames, table, report

    def __repr__(self) -> str:
        return f"<Series of {len(self._frames)} frames, {self._findings.settings['motion']} motion>"

    def _as_given(self) -> Scan:
        scan = self._corrected
        return replace(scan, voxels=scan.voxels[None], grid=self._stack) if self._stack else scan

    @property
    def corrected(self) -> Any:
        """Every frame on the reference's grid, with the timing and the kind of image that came."""
        lender = getattr(self._corrected.voxels.base, "image", None)
        # A copy of a SimpleITK image shares its voxels until it is written to.
        return libraries.to_library(self._as_given()) if lender is None else sitk.Image(lender)

    @property
    def reference(self) -> Any:
        """The image that the frames were registered to."""
        return libraries.to_library(self._reference)

    @property
    def motion(self) -> NDArray[Any]:
        """A structured array with a row for each frame, which `pandas.DataFrame` takes as it is.

        Its columns are `frame`, `time`, `trans_x` to `trans_z` in LPS, `rot_x` to `rot_z` in
        radians, `framewise_displacement`, `displacement` and `agreement`.
        """
        return self._table.copy()

    @property
    def results(self) -> list[Result]:
        """For each frame, the mapping from points of the reference to points of that frame."""
        return [self._result(number) for number in range(len(self._frames))]

    def _result(self, number: int) -> Result:
        frame, findings, series = self._frames[number], self._findings, self._corrected
        given = findings.inputs["series"]
        inputs = {
            "fixed": findings.inputs["reference"] or {"object": "Series"},
            "moving": given[number] if isinstance(given, list) else {"object": f"frame {number}"},
        }
        seconds = findings.seconds / len(self._frames)
        origin = Derived(
            record.Run(inputs, findings.settings, [], {}, findings.notes, seconds),
            frame.mapping,
            frame.grid,
            series.library,
            frame.judged.quality,
            frame.judged.warnings,
            frame.judged.verdict,
            fixed=self._reference,
            moving=None,
            stand_in=replace(series, voxels=series.voxels[number : number + 1]),
        )
        return Result(frame.mapping, origin, findings.settings["threads"])

    def _report(self) -> str | None:
        if isinstance(self._page, Glimpses):
            self._page = self._page.page(self._findings, self._table)
        return self._page

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write the corrected series, motion.csv, each transform and a report: all, or none.

        Args:
            folder: It is made if need be.
            overwrite: Replace what is there.
        """
        folder = check_output(folder, overwrite, self._corrected.voxels.nbytes)
        with output.new_files(folder, _FILES, overwrite=overwrite, folders=[_TRANSFORMS]) as draft:
            # ITK's writer would need a second copy of the series.
            nifti.write_with_nibabel(self._as_given(), draft / _CORRECTED)
            images.write_scan(self._reference, draft / _REFERENCE)
            columns = list(self._table.dtype.names or ())
            tables.write_table(draft / _MOTION, columns, self._table.tolist())
            (draft / _TRANSFORMS).mkdir()
            names = [_transform_name(number) for number in range(len(self._frames))]
            with kernels.using(threads=self._findings.settings["threads"]):
                for name, frame in zip(names, self._frames, strict=True):
                    compact_transform.write(frame.mapping, draft / name, kernels.threads)
            if page := self._report():
                (draft / saving.REPORT).write_text(page, "utf-8")
            content = {
                **asdict(self._findings),
                "grid": saving.grid_record(self._reference.grid),
                "stack": self._stack and saving.grid_record(self._stack),
                "timing": self._corrected.timing,
                "motion": {name: self._table[name].tolist() for name in columns},
                "frames": [_frame_record(frame) for frame in self._frames],
            }
            saving.write_record(draft, _KIND, content, [_CORRECTED, _REFERENCE, *names])
        return folder

    @classmethod
    def load(cls, folder: PathLike) -> Series:
        """What `save` or `regext series` wrote. It gives SimpleITK images."""
        with saving.reading(folder, _KIND) as saved:
            content = saved.content
            grid = Grid.from_itk(**content["grid"])
            frames = [
                Frame(
                    compact_transform.read(saved.file(_transform_name(number)), grid)
                    if each["has_field"]
                    else Mapping(np.array(each["affine"], float), grid),
                    Grid.from_itk(**each["grid"]),
                    Judged(Quality(**each["quality"]), each["verdict"], each["warnings"]),
                )
                for number, each in enumerate(content["frames"])
            ]
            series, reference = (
                images.read_image(saved.file(name)).voxels for name in (_CORRECTED, _REFERENCE)
            )
            series = series.reshape(len(frames), *grid.shape, -1)
            return cls(
                Findings.of(content),
                Scan(series, grid, "the corrected series", timing=tuple(content["timing"])),
                content["stack"] and Grid.from_itk(**content["stack"]),
                Scan.of(reference, grid, name="the reference"),
                frames,
                motion.from_columns(content["motion"]),
                saved.report(),
            )


def _transform_name(number: int) -> str:
    return f"{_TRANSFORMS}/{number:04}.h5"


def _frame_record(frame: Frame) -> dict[str, Any]:
    return {
        "verdict": frame.judged.verdict,
        "warnings": frame.judged.warnings,
        "quality": asdict(frame.judged.quality),
        "affine": frame.mapping.affine.tolist(),
        "has_field": frame.mapping.field is not None,
        "grid": saving.grid_record(frame.grid),
    }
