"""What `build_template` gives back, and its folder."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from itk_regext._api import record, storage
from itk_regext._api.result import Result
from itk_regext._io import images, libraries, output
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import Library, Scan
from itk_regext._studies import folder as saving
from itk_regext._studies.findings import Findings, Study
from itk_regext._studies.members import Standing

KIND, IMAGE, SUBJECTS = "template", "template.nii.gz", "subjects"
_FILES = (saving.record_name(KIND), IMAGE, SUBJECTS, saving.REPORT)


def check_output(folder: PathLike, overwrite: bool) -> Path:
    return output.check_folder(folder, _FILES, overwrite=overwrite, folders=[SUBJECTS])


def write(
    folder: Path,
    image: Scan,
    subjects: Sequence[tuple[Standing, str, Path | None]],
    page: str,
    content: dict[str, Any],
) -> None:
    """Each subject has its standing, the name of its folder, and where its result is now."""
    with output.new_files(folder, _FILES, overwrite=True, folders=[SUBJECTS]) as draft:
        images.write_scan(image, draft / IMAGE)
        (draft / saving.REPORT).write_text(page, "utf-8")
        (draft / SUBJECTS).mkdir()
        for _, name, source in subjects:
            if source:
                _copy_result(source, draft / SUBJECTS / name)
        rows = [{**asdict(each), "folder": source and name} for each, name, source in subjects]
        records = [f"{SUBJECTS}/{row['folder']}/{record.RECORD}" for row in rows if row["folder"]]
        saving.write_record(draft, KIND, {**content, "subjects": rows}, [IMAGE, *records])


def _copy_result(source: Path, target: Path) -> None:
    saved = record.read(source)
    target.mkdir()
    for name in record.FILES:
        path = saved.file(name) if name in saved.checksums else source / name
        if path.exists():
            shutil.copyfile(path, target / name)


class _SubjectResult(Result):
    """Read from the template's folder, yet it gives the kind of image that the user gave."""

    keeper: object = None
    """Of the temporary folder, which must last as long as the result."""

    @property
    def warped(self) -> Any:
        scan = storage.warped(self._mapping, self._origin)
        return libraries.to_library(replace(scan, library=self._origin.library))


class Template(Study):
    """The average of some images in shape and intensity. `build_template` and `load` make one."""

    def __init__(self, folder: PathLike, library: Library = "sitk", keeper: object = None) -> None:
        with saving.reading(folder, KIND) as saved:
            self._saved, self._findings = saved, Findings.of(saved.content)
            rows = [dict(row) for row in saved.content["subjects"]]
            self._folders = [row.pop("folder") for row in rows]
            self._subjects = [Standing(**row) for row in rows]
            self._image = replace(images.read_image(saved.file(IMAGE)), library=library)
        self._keeper = keeper

    def __repr__(self) -> str:
        return f"<Template of {len(self._subjects) - len(self.left_out)} images>"

    @classmethod
    def load(cls, folder: PathLike) -> Template:
        """What `save` or `regext template` wrote. It gives SimpleITK images."""
        return cls(folder)

    @property
    def image(self) -> Any:
        """In float32, on the usual scale of the images, and of the kind of the first one."""
        return libraries.to_library(replace(self._image, voxels=self._image.voxels.copy()))

    @property
    def left_out(self) -> dict[int, str]:
        """For each image that has no part in the template, by its place in the list: why."""
        return {n: each.left_out for n, each in enumerate(self._subjects) if each.left_out}

    @property
    def results(self) -> list[Result | None]:
        """For each image, the mapping from the template to it. None if it has none."""
        return list(self._results)

    @cached_property
    def _results(self) -> list[Result | None]:
        return [self._result(name) if name else None for name in self._folders]

    def _home(self, name: str) -> Path:
        return self._saved.file(f"{SUBJECTS}/{name}/{record.RECORD}").parent

    def _result(self, name: str) -> Result:
        mapping, saved = storage.load(self._home(name))
        origin = replace(saved, library=self._image.library)
        result = _SubjectResult(mapping, origin, self._findings.settings["threads"])
        result.keeper = self._keeper
        return result

    def _report(self) -> str | None:
        return self._saved.report()

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write template.nii.gz, a result for each image, and a report: all of them, or none.

        Args:
            folder: It is made if need be.
            overwrite: Replace what is there.
        """
        folder = check_output(folder, overwrite)
        with output.new_files(folder, _FILES, overwrite=overwrite, folders=[SUBJECTS]) as draft:
            self._saved.copy_record(draft)
            self._saved.copy(IMAGE, draft)
            (draft / SUBJECTS).mkdir()
            for name in filter(None, self._folders):
                _copy_result(self._home(name), draft / SUBJECTS / Path(name).name)
        return folder
