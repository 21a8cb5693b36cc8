"""The subcommands for whole studies: align, series, template and segment."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

import itk_regext as rx
from itk_regext._cli import console, flags, guidance, verdicts
from itk_regext._options.studies import MOTIONS, SERIES_MOTIONS, TEMPLATE_ROUNDS

T = TypeVar("T")


class _StudyCommand(flags.RegisteringCommand):
    """Its `settings` hold only what the user set. A study finds each start itself."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        next(flag for flag in self._common if flag.name == "initial").hidden = True


def _chosen(settings: dict[str, Any]) -> dict[str, Any]:
    defaults = {"method": "auto", "preset": "default", "initial": "affine"}
    return {
        name: value for name, value in settings.items() if value not in (None, defaults.get(name))
    }


def _common(command: T) -> T:
    for flag in (flags.strict, flags.quiet, flags.overwrite):
        command = flag(command)  # type: ignore[type-var]
    return command


def _cluster(command: Any) -> Any:
    workers = click.option(
        "--workers", type=int, metavar="N", help="Registrations at a time on this machine."
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="Use a Dask cluster that is running."
    )
    return workers(scheduler(command))


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[rx.Progress], None]]:
    with console.ProgressBar("Reading", quiet) as bar:
        yield lambda step: bar.show(step.stage, step.fraction)


def _conclude(found: Any, folder: str, quiet: bool, strict: bool, *summary: str) -> None:
    verdicts.tell(found.verdict, found.warnings, quiet)
    if not quiet:
        console.say(*summary, f"Saved in {folder}. Open {Path(folder, 'report.html')} to check it.")
    verdicts.enforce([found.verdict], strict)


@click.command()
@click.argument("fixed")
@click.argument("moving")
@flags.output("DIR", "The folder for the result.")
@click.option("--motion", type=click.Choice(MOTIONS), default="affine", show_default=True)
@click.option(
    "--initial",
    metavar="START",
    default="search",
    help="search (the default), none, a linear transform's file or a result's folder.",
)
@click.option("--fixed-mask", metavar="IMAGE", help="Only its non-zero voxels count.")
@click.option("--moving-mask", metavar="IMAGE", help="The same, for the moving image.")
@guidance.fill
@click.option("--threads", type=int, metavar="N", help="The cores to use.")
@_common
def align(
    fixed: str, moving: str, output: str, overwrite: bool, quiet: bool, strict: bool, **how: Any
) -> None:
    """Align the image MOVING to the image FIXED, without bending it.

    They may have any two contrasts. DIR gets warped.nii.gz, transform.h5, result.json and
    report.html.
    """
    from itk_regext._api.storage import check_output

    began = time.perf_counter()
    check_output(output, overwrite=overwrite)
    with console.ProgressBar("Searching", quiet) as bar:
        result = rx.align(fixed, moving, progress=lambda s: bar.show("Refining", s.fraction), **how)
        bar.show("Writing", 1)
        result.save(output, overwrite=overwrite)
    quality = result.quality
    _conclude(
        *(result, output, quiet, strict),
        f"Aligned in {time.perf_counter() - began:.1f} s ({how['motion']} motion).",
        f"Match:     {quality.match_before:.3f} as given, {quality.match:.3f} at the end "
        "(1 is perfect)",
    )


@click.command()
@click.argument("folders", metavar="RESULT RESULT...", nargs=-1, required=True)
@flags.output("DIR", "The folder for the chain.")
@_common
def then(folders: tuple[str, ...], output: str, overwrite: bool, quiet: bool, strict: bool) -> None:
    """Chain results into one, so that an image is interpolated once.

    The moving image of each RESULT lies in the space of the next one's fixed image.
    """
    from itk_regext._api.result import load
    from itk_regext._api.storage import check_output

    if len(folders) < 2:
        raise click.UsageError("Give two or more results.")
    check_output(output, overwrite=overwrite)
    chain, *rest = map(load, folders)
    for link in rest:
        chain = chain.then(link)
    chain.save(output, overwrite=overwrite)
    _conclude(chain, output, quiet, strict)


@click.command(cls=_StudyCommand)
@click.argument("images", metavar="SERIES...", nargs=-1, required=True)
@flags.output("DIR", "The folder for the result.")
@click.option(
    "--reference",
    metavar="mean|N|IMAGE",
    default="mean",
    help="The mean (the default), a frame's number from 0, or an image.",
)
@click.option("--motion", type=click.Choice(SERIES_MOTIONS), default="rigid", show_default=True)
@click.option("--mask", metavar="IMAGE", help="Only its non-zero voxels of the reference count.")
@click.option(
    "--interpolation",
    type=click.Choice(("linear", "cubic", "nearest")),
    default="linear",
    show_default=True,
)
@guidance.fill
@_common
def series(
    images: tuple[str, ...],
    output: str,
    reference: str,
    overwrite: bool,
    quiet: bool,
    strict: bool,
    settings: dict[str, Any],
    **how: Any,
) -> None:
    """Take the motion out of a series.

    SERIES is a 4D file, a stack of 2D frames, or a file for each frame. DIR gets corrected.nii.gz,
    motion.csv, a transform for each frame, and report.html. A method and its options go with
    --motion deformable.
    """
    from itk_regext._studies.series.result import check_output

    began = time.perf_counter()
    check_output(output, overwrite)
    with _progress(quiet) as show:
        found = rx.register_series(
            images[0] if len(images) == 1 else images,
            int(reference) if re.fullmatch(r"-?[0-9]+", reference) else reference,
            progress=show,
            **how,
            **_chosen(settings),
        )
        show(rx.Progress("Writing", 1, 1, 1))
        found.save(output, overwrite=overwrite)
    framewise = found.motion["framewise_displacement"]
    _conclude(
        *(found, output, quiet, strict),
        f"Corrected {len(framewise):,} frames in {time.perf_counter() - began:.1f} s "
        f"({how['motion']} motion).",
        f"Motion:    framewise displacement {framewise[1:].mean():.3g} on average, and up to "
        f"{framewise.max():.3g} at frame {framewise.argmax()}",
    )


@click.command(cls=_StudyCommand)
@click.argument("images", nargs=-1, required=True)
@flags.output("DIR", "The folder to work in, and for the template.")
@click.option(
    "--rounds",
    type=int,
    metavar="N",
    default=TEMPLATE_ROUNDS,
    show_default=True,
    help="How often to register every image and average.",
)
@click.option("--spacing", type=float, metavar="X", help="The size of the template's voxels.")
@_cluster
@_common
def template(
    images: tuple[str, ...],
    output: str,
    quiet: bool,
    strict: bool,
    settings: dict[str, Any],
    **how: Any,
) -> None:
    """Build the average of IMAGES, in shape and intensity.

    DIR gets template.nii.gz, a result for each image in subjects/, and report.html. If a run is
    stopped, the same command goes on from there.
    """
    began = time.perf_counter()
    with _progress(quiet) as show:
        found = rx.build_template(images, folder=output, progress=show, **how, **_chosen(settings))
    _conclude(
        *(found, output, quiet, strict),
        f"Averaged {len(images) - len(found.left_out)} of {len(images)} images in "
        f"{time.perf_counter() - began:.1f} s.",
    )


@click.command(cls=_StudyCommand)
@click.argument("image")
@click.option(
    "--atlases",
    "--atlas",
    nargs=2,
    multiple=True,
    required=True,
    metavar="IMAGE LABELS",
    help="An image and its labels. Repeat it for each atlas.",
)
@flags.output("DIR", "The folder to work in, and for the labels.")
@_cluster
@_common
def segment(
    image: str,
    atlases: tuple[tuple[str, str], ...],
    output: str,
    quiet: bool,
    strict: bool,
    settings: dict[str, Any],
    **how: Any,
) -> None:
    """Label IMAGE from atlases.

    DIR gets labels.nii.gz, confidence.nii.gz, volumes.csv and report.html. If a run is stopped,
    the same command goes on from there.
    """
    began = time.perf_counter()
    with _progress(quiet) as show:
        rx.segment(image, atlases, folder=output, progress=show, **how, **_chosen(settings))
    found = rx.Segmentation.load(output)
    _conclude(
        *(found, output, quiet, strict),
        f"Fused {len(atlases) - len(found.left_out)} of {len(atlases)} atlases in "
        f"{time.perf_counter() - began:.1f} s.",
    )


COMMANDS = (align, then, series, template, segment)
