"""What Windows does differently with files and memory. Each function is harmless elsewhere."""

from __future__ import annotations

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Virus scanners and search indexers open each new file for a moment. These add up to 2.5 s.
_WAITS = [0.01 * 2**doubling for doubling in range(8)]
_SHARING_VIOLATION = 32
_LONGEST_NAME, _LONGEST_PATH = 255, 259


def move(source: Path, target: Path) -> Path:
    """`source.replace(target)`, which Windows refuses for as long as either is open."""
    for wait in _WAITS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(wait)
    return source.replace(target)


def is_in_use(file: Path) -> bool:
    """Whether a program keeps the file open, so that it cannot be replaced."""
    if sys.platform == "win32":
        import _winapi

        delete, share_all = 0x10000, 7
        for wait in (*_WAITS[:-2], 0):
            try:
                _winapi.CloseHandle(
                    _winapi.CreateFile(str(file), delete, share_all, 0, _winapi.OPEN_EXISTING, 0, 0)
                )
                return False
            except OSError as error:
                if error.winerror != _SHARING_VIOLATION:
                    return False
            time.sleep(wait)
        return True
    return False


def name_fault(path: Path) -> str:
    """Why Windows would write `path` to a device, a hidden stream or another name, if it would."""
    if sys.platform == "win32":
        devices = {"con", "prn", "aux", "nul", "conin$", "conout$"}
        devices |= {f"{port}{number}" for port in ("com", "lpt") for number in range(1, 10)}
        for part in path.parts[bool(path.anchor) :]:
            if banned := next((c for c in part if c in '<>:"|?*' or c < " "), ""):
                return f"Windows allows no {banned!r} in a name"
            if part.partition(".")[0].rstrip().lower() in devices:
                return f"Windows keeps the name {part} for a device"
            if len(part) > _LONGEST_NAME:
                return f"Windows allows {_LONGEST_NAME} characters in a name"
            if part != ".." and part.endswith((".", " ")):
                return "Windows allows no dot or space at the end of a name"
    return ""


def length_hint(*paths: object) -> str:
    """Windows reports a path that is too long as one that does not exist."""
    lengths = [len(str(Path(each).absolute())) for each in paths if isinstance(each, str | Path)]
    if sys.platform == "win32" and max(lengths, default=0) > _LONGEST_PATH:
        return f" The path may be too long: by default, Windows allows {_LONGEST_PATH} characters."
    return ""


def lock(folder: Path) -> int | None:
    """A handle that holds `folder` until it is closed or we end. None if another process has one.

    A folder with an open file in it cannot be renamed, so the lock is a file beside it.
    """
    if sys.platform == "win32":
        import msvcrt

        with suppress(PermissionError):
            marker = folder.with_name(f".lock{folder.name}")
            handle = os.open(marker, os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
            try:
                msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
                return handle
            except OSError:
                os.close(handle)
    return None


@contextmanager
def utf8_names() -> Iterator[None]:
    """Have this thread's C library read file names as the UTF-8 that SimpleITK gives it."""
    if sys.platform == "win32":
        library, of_characters, for_this_thread = ctypes.CDLL("ucrtbase"), 2, 1
        library.setlocale.restype = ctypes.c_char_p
        scope = library._configthreadlocale(for_this_thread)
        before = library.setlocale(of_characters, None)
        library.setlocale(of_characters, b".UTF8")
        try:
            yield
        finally:
            library.setlocale(of_characters, before)
            library._configthreadlocale(scope)
    else:
        yield


class _MemoryStatus(ctypes.Structure):
    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("commit", ctypes.c_uint64),
        ("free_commit", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 3),
    )


def memory_room() -> int | None:
    """The bytes that this process may still take, in memory and in the page file."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            return status.free_commit
    return None
