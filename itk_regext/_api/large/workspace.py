"""Where long work keeps what it has done, so that another run can go on from there."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import shutil
import sys
import weakref
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._errors import OutputError
from itk_regext._io import output, windows
from itk_regext._io.notices import reason

_JOURNAL = "journal.jsonl"


def default_home() -> Path:
    """Not the temporary folder, which may be in memory, and which a cluster does not share."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "itk-regext"


def digest(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, default=lambda each: type(each).__name__)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def checksum(array: Any) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


def signature(path: Path, *, with_times: bool = True) -> str:
    """Changes with the name, size or time of any file at or under `path`."""
    total = 0
    walk = os.walk(path) if path.is_dir() else [(str(path.parent), [], [path.name])]
    for folder, _, names in walk:
        # File browsers leave hidden files of their own.
        own = (name for name in names if name[0] != "." or name.startswith(".z"))
        for file in (Path(folder, name) for name in own):
            status = file.stat()
            name = file.relative_to(path).as_posix()
            facts = (name, status.st_size, status.st_mtime_ns * with_times)
            total += zlib.crc32(ascii(facts).encode())
    return f"{total:x}"


class Workspace:
    """A hidden folder in `home`, named after the work. Only one living process holds it."""

    def __init__(self, home: Path, work: Any) -> None:
        home = output.check_folder(home, []).absolute()
        made = [each for each in (home, *home.parents) if not each.exists()]
        for number in itertools.count():
            self.folder = home / f".regext-work-{digest([work, number])}"
            self.folder.mkdir(parents=True, exist_ok=True)
            if (handle := _locked(self.folder)) != -1:
                break
        self.copies = self.folder / "copies"
        """For images that workers cannot read where they lie."""
        output.discard(self.copies)
        self._entries: dict[str, Any] = {}
        with suppress(FileNotFoundError):
            for line in (self.folder / _JOURNAL).read_bytes().splitlines():
                # A run that was killed may have left half a line.
                with suppress(ValueError):
                    self._entries.update(json.loads(line))
        self._hold = _Hold(self.folder, handle, made, os.getpid())
        self.close = weakref.finalize(self, self._hold.release)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of its owner does not own the folder."""
        return type(None), ()

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Any:
        return self._entries[name]

    def record(self, name: str, value: Any) -> None:
        self._entries[name] = value
        try:
            with (self.folder / _JOURNAL).open("a", encoding="utf-8") as journal:
                journal.write("\n" + json.dumps({name: value}))
        except OSError as error:
            raise cannot_write(self.folder, error) from None

    def forget(self) -> None:
        """Drop the journal. It must never list what is gone."""
        (self.folder / _JOURNAL).unlink(missing_ok=True)
        self._entries.clear()

    def begin_again(self) -> None:
        self.forget()
        for each in self.folder.iterdir():
            if each != self.copies:
                output.discard(each)

    def keep(self, is_kept: bool) -> None:
        """Whether the folder outlives this object, if there is any work in it. At first it does."""
        self._hold.is_kept = is_kept


def cannot_write(folder: Path, error: OSError) -> OutputError:
    return OutputError(
        f"Cannot write to {folder}: {reason(error)}. Make room there and run it again: "
        "it goes on where it stopped."
    )


def _locked(folder: Path) -> int | None:
    """A handle that holds the folder, -1 if another process does, or None where none can."""
    if sys.platform == "win32":
        return windows.lock(folder) or -1
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(handle)
        return -1 if isinstance(error, BlockingIOError) else None
    return handle


@dataclass
class _Hold:
    folder: Path
    handle: int | None
    made: list[Path]
    """The folders round it that were made for its sake."""
    owner: int
    is_kept: bool = True

    def release(self) -> None:
        if os.getpid() != self.owner:
            return
        with suppress(OSError):
            if not (self.is_kept and (self.folder / _JOURNAL).exists()):
                (self.folder / _JOURNAL).unlink(missing_ok=True)
                shutil.rmtree(self.folder)
        # On Windows the lock is a file in the folder round it, so it goes before that.
        if self.handle is not None:
            os.close(self.handle)
        with suppress(OSError):
            for each in self.made:
                each.rmdir()
