"""The record that every saved study has: its format, its findings and its files' checksums."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from itk_regext._api import record
from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._io import output
from itk_regext._io.notices import reason
from itk_regext._io.paths import PathLike, expanded

FORMAT = 1
KINDS = ("series", "template", "segmentation")
REPORT = record.REPORT


def record_name(kind: str) -> str:
    return f"{kind}.json"


def kind_in(folder: Path) -> str | None:
    """Of the study that is saved there, if one is."""
    for kind in KINDS:
        try:
            if output.current(folder, record_name(kind)).exists():
                return kind
        except (OSError, ValueError):
            break
    return None


def grid_record(grid: Grid) -> dict[str, Any]:
    return dict(zip(("size", "origin", "spacing", "direction"), grid.itk_header(), strict=True))


def write_record(draft: Path, kind: str, content: dict[str, Any], files: list[str]) -> None:
    """Last of all, since it holds the checksums of `files`."""
    sums = {name: record.checksum(draft / name) for name in files}
    content = {"format": FORMAT, "versions": record.versions(), **content, "crc32": sums}
    # JSON has no word for NaN.
    plain = json.loads(json.dumps(content), parse_constant=lambda _: None)
    (draft / record_name(kind)).write_text(json.dumps(plain, indent=2) + "\n", "utf-8")


@dataclass(frozen=True)
class SavedStudy:
    folder: Path
    kind: str
    content: dict[str, Any]

    def file(self, name: str) -> Path:
        """The path of one of its files, if that is still the one that was saved."""
        top, *rest = name.split("/")
        path = output.current(self.folder, top).joinpath(*rest)
        try:
            if record.checksum(path) == self.content["crc32"].get(name):
                return path
        except OSError as error:
            raise InputError(f"Cannot read {path}: {reason(error)}. Restore it.") from None
        raise InputError(
            f"{path} is not the file that {record_name(self.kind)} was saved with: it is damaged "
            "or was replaced. Restore it."
        )

    def report(self) -> str | None:
        path = output.current(self.folder, REPORT)
        return path.read_text("utf-8") if path.exists() else None

    def copy(self, name: str, draft: Path) -> None:
        shutil.copyfile(self.file(name), draft / name)

    def copy_record(self, draft: Path) -> None:
        """And the report, if it is still there."""
        (draft / record_name(self.kind)).write_text(
            json.dumps(self.content, indent=2) + "\n", "utf-8"
        )
        if page := self.report():
            (draft / REPORT).write_text(page, "utf-8")


@contextmanager
def reading(folder: PathLike, kind: str) -> Iterator[SavedStudy]:
    """Within the block, a record that lacks something is reported as damaged."""
    home, name = expanded(folder).absolute(), record_name(kind)
    try:
        content = json.loads(output.current(home, name).read_bytes())
        if content["format"] > FORMAT:
            raise InputError(f"{home} was saved by a newer itk-regext. Upgrade to read it.")
        yield SavedStudy(home, kind, content)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{home} is not a saved {kind}: it has no {name}. Give the folder that it was saved in."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read {home / name}: {reason(error)}.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{home / name} is damaged, or is not ours. Restore it.") from None
