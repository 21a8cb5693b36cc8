"""What the command prints: results on stdout; warnings, errors and progress on stderr."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from itk_regext._errors import RegistrationWarning


def _one_line(text: str) -> str:
    """A file's name may hold line breaks, a terminal's control codes or bytes of no encoding."""
    joined = re.sub(r"\s*\n\s*", " ", text)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in joined)


def say(*lines: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        click.echo(_one_line(line).encode(encoding, "backslashreplace").decode(encoding))


def complain(kind: str, message: str) -> None:
    over_the_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    click.echo(f"{over_the_bar}regext: {kind}: {_one_line(message)}", err=True)


_warned: set[str] = set()


def warn(message: str) -> None:
    """Once in a command: a reason for the verdict may already have come up during the work."""
    if message not in _warned:
        _warned.add(message)
        complain("warning", message)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each warning once, without Python's file and line."""
    _warned.clear()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        warn(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", RegistrationWarning)
        warnings.showwarning = show
        yield


class ProgressBar:
    """A bar that is drawn only on a terminal, and wiped when its block ends."""

    def __init__(self, stage: str, quiet: bool) -> None:
        self._bar = None
        if not quiet and sys.stderr.isatty():
            from tqdm import tqdm

            # Some terminals give their size as zero, and tqdm would then draw nothing.
            columns, rows = 0, 0
            with suppress(OSError):  # On Windows, NUL passes for a terminal.
                columns, rows = os.get_terminal_size(sys.stderr.fileno())
            self._bar = tqdm(
                total=1.0,
                desc=stage,
                bar_format="{desc:<14} {percentage:3.0f}%|{bar}| {elapsed}",
                leave=False,
                miniters=0,
                ncols=min(columns or 80, 80) - 1,
                nrows=rows or 24,
            )

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, stage: str, fraction: float) -> None:
        if self._bar is not None:
            self._bar.n = min(fraction, 1.0)
            if stage == self._bar.desc:
                self._bar.update(0)
            else:
                self._bar.set_description_str(stage)
