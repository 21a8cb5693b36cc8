"""The folder that `segment` saves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._foundation.grid import Grid
from itk_regext._io import images, libraries, output, tables
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Scan
from itk_regext._studies import folder as saving
from itk_regext._studies.findings import Findings, Study
from itk_regext._studies.members import Standing

KIND = "segmentation"
_LABELS, _CONFIDENCE, _VOLUMES = "labels.nii.gz", "confidence.nii.gz", "volumes.csv"
_FILES = (saving.record_name(KIND), _LABELS, _CONFIDENCE, _VOLUMES, saving.REPORT)


def check_output(folder: PathLike, overwrite: bool) -> Path:
    return output.check_folder(folder, _FILES, overwrite=overwrite)


def write(
    folder: Path,
    labels: Scan,
    confidence: Scan,
    atlases: Sequence[Standing],
    page: str,
    content: dict[str, Any],
) -> None:
    values, places, counts = np.unique(labels.voxels, return_inverse=True, return_counts=True)
    shares = np.bincount(places.ravel(), confidence.voxels.ravel()) / counts
    sizes = counts * abs(np.linalg.det(labels.grid.axes))
    columns = values.astype(np.int64), counts, sizes.round(6), shares.round(4)
    rows = [row for row in zip(*(each.tolist() for each in columns), strict=True) if row[0]]
    content = content | {
        "grid": saving.grid_record(labels.grid),
        "segments": dict(labels.segments),
        "atlases": [asdict(each) for each in atlases],
    }
    with output.new_files(folder, _FILES, overwrite=True) as draft:
        images.write_scan(replace(labels, segments={}), draft / _LABELS)
        images.write_scan(confidence, draft / _CONFIDENCE)
        tables.write_table(draft / _VOLUMES, ("label", "voxels", "volume", "confidence"), rows)
        (draft / saving.REPORT).write_text(page, "utf-8")
        saving.write_record(draft, KIND, content, [_LABELS, _CONFIDENCE, _VOLUMES])


class Segmentation(Study):
    """All that `segment` found. `load` makes one from the folder that `segment` was given."""

    def __init__(self, folder: PathLike) -> None:
        with saving.reading(folder, KIND) as saved:
            content = saved.content
            self._saved, self._findings = saved, Findings.of(content)
            self._atlases = [Standing(**row) for row in content["atlases"]]
            self._grid = Grid.from_itk(**content["grid"])
            self._labels = replace(self._read(_LABELS), segments=dict(content["segments"]))

    def __repr__(self) -> str:
        return f"<Segmentation from {len(self._atlases) - len(self.left_out)} atlases>"

    def _read(self, name: str) -> Scan:
        return Scan.of(images.read_image(self._saved.file(name)).voxels, self._grid)

    @classmethod
    def load(cls, folder: PathLike) -> Segmentation:
        """What `segment`, `save` or `regext segment` wrote. It gives SimpleITK images."""
        return cls(folder)

    @property
    def labels(self) -> Any:
        """The fused labels, on the image's grid."""
        return libraries.to_library(self._labels)

    @property
    def confidence(self) -> Any:
        """The share of the weighted votes that each voxel's label won, from 0 to 1."""
        return libraries.to_library(self._read(_CONFIDENCE))

    @property
    def left_out(self) -> dict[int, str]:
        """For each atlas that had no vote, by its place in the list: why."""
        return {n: each.left_out for n, each in enumerate(self._atlases) if each.left_out}

    def _report(self) -> str | None:
        return self._saved.report()

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write the labels, their confidence and volumes, and a report: all of them, or none.

        Args:
            folder: It is made if need be.
            overwrite: Replace what is there.
        """
        folder = check_output(folder, overwrite)
        with output.new_files(folder, _FILES, overwrite=overwrite) as draft:
            self._saved.copy_record(draft)
            for name in (_LABELS, _CONFIDENCE, _VOLUMES):
                self._saved.copy(name, draft)
        return folder
