"""How every subcommand shows a verdict, and what `--strict` makes of it."""

from collections.abc import Iterable

import click

from itk_regext._cli import console
from itk_regext._options.verdicts import ADVICE, STRICT_STATUS


def tell(verdict: str, reasons: Iterable[str], quiet: bool) -> None:
    """Call this before any other summary. `--quiet` hides only a good verdict."""
    if not quiet:
        console.say(f"Verdict:   {verdict}. {ADVICE[verdict]}")
    elif verdict != "good":
        console.complain("warning", f"The verdict is {verdict}. {ADVICE[verdict]}")
    for reason in reasons:
        console.warn(reason)


def enforce(verdicts: Iterable[str], strict: bool) -> None:
    """End with the status of `--strict` unless all are good. Call this once the files are saved."""
    if strict and any(verdict != "good" for verdict in verdicts):
        click.get_current_context().exit(STRICT_STATUS)
