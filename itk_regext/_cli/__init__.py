"""The `regext` command. Each subcommand imports what it needs as it runs, so help is instant."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from itk_regext._cli import console, exporting, registering, studies, using
from itk_regext._errors import RegistrationError

_MENDABLE = 2


def _show_versions(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from itk_regext._api.record import versions

        console.say(*(f"{name} {version}" for name, version in versions().items()))
        context.exit()


class _InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrderOfUse,
    commands=[*registering.COMMANDS, *studies.COMMANDS, *using.COMMANDS, *exporting.COMMANDS],
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    callback=_show_versions,
    help="Show the versions in use and exit.",
)
@click.pass_context
def regext(context: click.Context) -> None:
    """Deformable registration of 2D and 3D images.

    A result maps points of the fixed image to points of the moving image, in LPS physical space.
    To see it work, run `regext demo`.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


@contextmanager
def _unwinding_on_termination() -> Iterator[None]:
    """Let `kill` and job schedulers end us as Ctrl-C does, with unfinished files removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Windows has no signal for a kill, but has one for Ctrl-Break.
    ending = getattr(signal, "SIGBREAK", signal.SIGTERM)
    before = signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(ending, before)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    # Our matrices are small, and idle BLAS threads spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _unwinding_on_termination(), console.plain_warnings():
            return regext.main(arguments, "regext", standalone_mode=False) or 0
    except click.UsageError as error:
        console.complain("error", error.format_message())
        click.echo(f"See `{error.ctx.command_path if error.ctx else 'regext'} --help`.", err=True)
    except RegistrationError as error:
        console.complain("error", str(error))
    except MemoryError:
        console.complain("error", "Out of memory. Crop or downsample the images, or free some.")
    except click.Abort:
        click.echo("regext: cancelled", err=True)
        return 128 + signal.SIGINT
    return _MENDABLE
