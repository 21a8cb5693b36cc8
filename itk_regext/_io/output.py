"""Writing files so that they appear whole or not at all, and never over others unasked.

Files are written in a hidden draft folder and then renamed. A process that is killed outright
leaves its draft, and the next one to write the same output removes it.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from itk_regext._errors import OutputError
from itk_regext._io import windows
from itk_regext._io.notices import reason
from itk_regext._io.paths import PathLike, expanded, require_plain_name

_DRAFT = ".regext-draft-"
_COMMITTED = ".regext-committed"
"""A draft that is complete, and whose files are on their way into the folder around it."""


def check_folder(
    folder: PathLike,
    names: Iterable[str],
    *,
    overwrite: bool = False,
    size: int = 0,
    folders: Collection[str] = (),
) -> Path:
    """Refuse a folder that cannot take `names` and `size` bytes. Nothing is left behind.

    `folders` are those of the names that are folders of ours, which may be replaced whole.
    """
    if not os.fspath(folder):
        raise OutputError("The output's path is empty. Give a folder, or . for the current one.")
    folder = expanded(folder)
    with _writing_to(folder):
        for name in names:
            require_plain_name(folder.absolute() / name, OutputError)
            if fault := windows.name_fault(folder / name):
                raise OutputError(f"Cannot write to {folder / name}: {fault}. Give another name.")
            if (folder / name).is_dir() and name not in folders:
                raise OutputError(f"{folder / name} is a folder. Give another name.")
            if not overwrite and os.path.lexists(current(folder, name)):
                raise OutputError(
                    f"{folder / name} exists. Choose another place, or ask to replace it "
                    "(--overwrite, or overwrite=True in Python)."
                )
            if windows.is_in_use(folder / name):
                raise OutputError(
                    f"{folder / name} is open in a program, so it cannot be replaced. Close it "
                    "there, or choose another place."
                )
        home = _nearest_existing(folder)
        if not home.is_dir():
            raise OutputError(f"Cannot write to {folder}: {home} is a file. Choose another place.")
        _require_writable(home)
        free = shutil.disk_usage(home).free
    if free < size:
        raise OutputError(
            f"{folder} needs about {size / 1e6:,.0f} MB, and its disk has {free / 1e6:,.0f} MB "
            "free. Make room, or choose another place."
        )
    return folder


def _require_writable(folder: Path) -> None:
    if sys.platform == "win32":
        # Here tempfile would answer a refusal by trying two billion other names.
        probe = folder / f"{_DRAFT}probe-{os.urandom(4).hex()}"
        os.close(os.open(probe, os.O_CREAT | os.O_RDWR | os.O_TEMPORARY))
    else:
        tempfile.TemporaryFile(dir=folder).close()


def check_file(path: PathLike, *, overwrite: bool = False) -> Path:
    path = expanded(path)
    check_folder(path.parent, [path.name], overwrite=overwrite)
    return path


def current(folder: Path, name: str) -> Path:
    """Where the newest `name` is, even if `new_files` was killed while it moved them in."""
    waiting = folder / _COMMITTED / name
    return waiting if waiting.exists() else folder / name


@contextmanager
def new_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block ends well."""
    path = check_file(path, overwrite=overwrite)
    with _writing_to(path), _draft(path.parent, path.name) as draft:
        yield draft / path.name
        # A detached header goes in after the voxels that it names.
        written = sorted(draft.iterdir(), key=lambda file: file.name == path.name)
        check_folder(path.parent, [file.name for file in written], overwrite=overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        _flush_replacements(draft, path.parent)
        for file in written:
            windows.move(file, path.parent / file.name)


@contextmanager
def new_files(
    folder: PathLike,
    names: Iterable[str],
    *,
    overwrite: bool = False,
    folders: Collection[str] = (),
) -> Iterator[Path]:
    """A folder to write `names` in. They reach `folder` all together, or not at all."""
    names = list(names)
    folder = check_folder(folder, names, overwrite=overwrite, folders=folders)
    with _writing_to(folder), _draft(folder, names[0]) as draft:
        yield draft
        check_folder(folder, names, overwrite=overwrite, folders=folders)
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            windows.move(draft, folder)
            return
        _move_in_committed(folder)
        _flush_replacements(draft, folder)
        windows.move(draft, folder / _COMMITTED)
        _move_in_committed(folder)


def _move_in_committed(folder: Path) -> None:
    committed = folder / _COMMITTED
    if committed.is_dir():
        for file in sorted(committed.iterdir()):
            if file.is_dir():
                discard(folder / file.name)
            windows.move(file, folder / file.name)
        committed.rmdir()


def discard(path: Path) -> None:
    """Remove an output, if it is there. A folder is hidden first, so that no half of it is seen."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(windows.move(path, path.with_name(f"{_DRAFT}old-{os.urandom(4).hex()}")))
    else:
        path.unlink(missing_ok=True)


def _flush_replacements(draft: Path, folder: Path) -> None:
    """A power cut must not trade a good old file for a new one that never reached the disk."""
    for file in draft.iterdir():
        if (folder / file.name).exists() and file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())


def _nearest_existing(folder: Path) -> Path:
    folder = folder.absolute()
    return next(each for each in (folder, *folder.parents) if os.path.lexists(each))


@contextmanager
def _writing_to(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = windows.length_hint(error.filename, error.filename2)
        raise OutputError(
            f"Cannot write to {target}: {reason(error)}.{hint} Choose another place."
        ) from None


def _starting_with(prefix: str, folders: set[Path]) -> list[Path]:
    """Far quicker than a glob in a cohort's folder, which has thousands of entries."""
    found: list[Path] = []
    for folder in folders:
        with suppress(OSError):
            names = os.listdir(folder)  # noqa: PTH208
            found += (folder / name for name in names if name.startswith(prefix))
    return found


@contextmanager
def _draft(folder: Path, name: str) -> Iterator[Path]:
    home = _nearest_existing(folder)
    target = hashlib.sha256(os.fsencode(folder.resolve() / name)).hexdigest()[:12]
    for earlier in _starting_with(f"{_DRAFT}{target}-", {home, home.parent}):
        with suppress(OSError), _lock(earlier) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(earlier)
    # Not mkdtemp: the draft may become the user's folder, so it needs the usual permissions.
    draft = home / f"{_DRAFT}{target}-{os.urandom(4).hex()}"
    try:
        draft.mkdir()
        with _lock(draft):
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Whether we now hold the folder. The system lets go of it when its holder dies."""
    if sys.platform == "win32":
        held = windows.lock(folder)
        try:
            yield held is not None
        finally:
            if held is not None:
                os.close(held)
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        is_held = False
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held = True
        yield is_held
    finally:
        os.close(handle)
