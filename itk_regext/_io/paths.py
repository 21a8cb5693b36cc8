"""Paths as users type them."""

from __future__ import annotations

import os
import re
from pathlib import Path

from itk_regext._errors import InputError, RegistrationError
from itk_regext._io import windows
from itk_regext._io.notices import reason

PathLike = str | os.PathLike[str]

_ENDING = re.compile(r"(?s)(.+)@([0-9]{1,18}|dpi)")


def expanded(text: PathLike) -> Path:
    """With ~ as the home folder. `Path.expanduser` raises for a name such as ~scan.nii."""
    path = Path(text)
    home = os.path.expanduser(path.parts[0]) if path.parts else ""  # noqa: PTH111
    # Windows takes any such name for a user's, whether or not there is one.
    is_home = str(path).startswith("~") and (path.parts[0] == "~" or os.path.isdir(home))  # noqa: PTH112
    return Path(home, *path.parts[1:]) if is_home else path


def split_choice(text: PathLike) -> tuple[Path, int | None]:
    """A path, and the number of the volume or series that an ending such as @2 chooses."""
    path, endings = split_endings(text)
    return path, next((int(ending) for ending in endings if ending.isdecimal()), None)


def split_endings(text: PathLike) -> tuple[Path, list[str]]:
    """A path, and what follows each @ at its end: the number of a part, or "dpi"."""
    path, endings = expanded(text), list[str]()
    while (found := _ENDING.fullmatch(str(path))) and not os.path.lexists(path):
        path = Path(found[1])
        endings.insert(0, found[2])
    return path, endings


def require_plain_name(path: Path, error: type[RegistrationError] = InputError) -> None:
    """SimpleITK aborts the process on a name that is not UTF-8."""
    if re.search("[\0\ud800-\udfff]", str(path)):
        raise error(f"The path {str(path)!r} is not valid UTF-8 text. Rename it.")


def require_file(path: Path) -> None:
    require_plain_name(path)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.{windows.length_hint(path)}")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Check the path.")
        with path.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"{path} is empty. Copy or export it again.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
