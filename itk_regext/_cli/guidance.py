"""The flags that guide a registration, and the keywords of `register` that they make."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

import itk_regext as rx

T = TypeVar("T")

_PAIR: dict[str, Any] = {"nargs": 2, "metavar": "FIXED MOVING"}

axes = click.option(
    "--axes", metavar="ijk", help="Move only along these axes of the fixed image, such as j."
)
fill = click.option(
    "--fill",
    type=float,
    metavar="X",
    help="The warped image's value where the moving one has none. [default: its background]",
)
_FLAGS: tuple[Callable[[Any], Any], ...] = (
    click.option("--fixed-mask", metavar="IMAGE", help="Only its non-zero voxels count."),
    click.option("--moving-mask", metavar="IMAGE", help="The same, for the moving image."),
    click.option(
        "--channels",
        "--channel",
        multiple=True,
        help="A further pair of images, such as the T2 scans. Repeat it for more.",
        **_PAIR,
    ),
    click.option(
        "--channel-measure",
        "measures",
        multiple=True,
        metavar="NAME",
        help="Give it once for all channels, or once for each. [default: the main pair's]",
    ),
    click.option(
        "--channel-weight",
        "weights",
        type=float,
        multiple=True,
        metavar="X",
        help="Likewise. At 1 a channel pulls as hard as the main pair. [default: 1]",
    ),
    click.option("--labels", help="Two label images, whose labels should meet.", **_PAIR),
    click.option("--landmarks", help="Two lists of points, which should meet.", **_PAIR),
    click.option(
        "--rigid-mask",
        metavar="IMAGE",
        help="In the fixed space. Each connected part of it moves rigidly.",
    ),
    axes,
    fill,
)


def flags(command: T) -> T:
    """Add them all to a command, whose function hands their values to `keywords`."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def keywords(
    channels: Sequence[tuple[str, str]],
    measures: Sequence[str],
    weights: Sequence[float],
    **others: Any,
) -> dict[str, Any]:
    """Only what the user gave."""
    details = zip(
        channels,
        _for_each(len(channels), "--channel-measure", measures, None),
        _for_each(len(channels), "--channel-weight", weights, 1.0),
        strict=True,
    )
    made = [rx.Channel(*pair, measure=measure, weight=weight) for pair, measure, weight in details]
    given = {"channels": made or None, **others}
    return {name: value for name, value in given.items() if value is not None}


def _for_each(count: int, flag: str, values: Sequence[T], default: T) -> Sequence[T]:
    if values and not count:
        raise click.UsageError(f"{flag} needs a channel. Add --channels FIXED MOVING.")
    if len(values) not in (0, 1, count):
        raise click.UsageError(
            f"{flag} is given {len(values)} times, and --channels {count}. "
            "Give it once for all channels, or once for each."
        )
    return values if len(values) == count else [values[0] if values else default] * count
