"""The subcommands that register: demo, register and batch."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import itk_regext as rx
from itk_regext._cli import console, flags, guidance, verdicts
from itk_regext._options import find_method
from itk_regext._options.verdicts import ADVICE

if TYPE_CHECKING:
    from itk_regext._demo import Pair

_DEMO_IMAGES = ("fixed", "moving", "fixed_labels", "moving_labels")
_DEMO_POINTS = ("fixed_points", "moving_points")
_DEMO_FILES = (*(f"{n}.nii.gz" for n in _DEMO_IMAGES), *(f"{n}.csv" for n in _DEMO_POINTS))


def _register_and_save(
    images: tuple[Any, Any],
    settings: dict[str, Any],
    folder: str | None,
    overwrite: bool,
    quiet: bool,
) -> tuple[rx.Result, list[str]]:
    """Prints the verdict. Gives the result, and the further lines that sum it up."""
    began = time.perf_counter()
    with console.ProgressBar("Aligning", quiet) as bar:

        def show(step: rx.Iteration) -> None:
            bar.show(f"Level {step.level + 1}", step.fraction)

        result = rx.register(*images, progress=show, **settings)
        if folder is not None:
            bar.show("Writing", 1)
            result.save(folder, overwrite=overwrite)
    verdicts.tell(result.verdict, result.warnings, quiet)
    quality, used = result.quality, result.settings
    folds = f"{quality.folded_voxels:,} voxels" if quality.folded_voxels else "none"
    return result, [
        f"Registered in {time.perf_counter() - began:.1f} s "
        f"(method {used['method']}, measure {used['measure']}, preset {used['preset']}).",
        f"Why:       {used['reason']}",
        f"Match:     {quality.match_before:.3f} as given, {quality.match_at_start:.3f} at the "
        f"start, {quality.match:.3f} at the end (1 is perfect)",
        f"Folds:     {folds}; Jacobian from {quality.min_jacobian:.2f} "
        f"to {quality.max_jacobian:.2f}",
    ]


def _where_to_look(folder: str) -> str:
    return f"Saved in {folder}. Open {Path(folder, 'report.html')} to check it."


@click.command(cls=flags.RegisteringCommand)
@flags.output("DIR", "Save the result there, with the pair that was made.", required=False)
@click.option(
    "--size",
    type=click.IntRange(16, 512),
    default=128,
    show_default=True,
    metavar="N",
    help="Voxels along the longest side.",
)
@click.option("--2d", "is_flat", is_flag=True, help="One slice instead of a volume.")
@flags.overwrite
@flags.quiet
@flags.strict
def demo(
    output: str | None,
    size: int,
    is_flat: bool,
    overwrite: bool,
    quiet: bool,
    strict: bool,
    settings: dict[str, Any],
) -> None:
    """Register a made-up pair of brains. Nothing is downloaded.

    The true deformation is known, so the error before and after is printed.
    """
    from itk_regext._api.record import FILES
    from itk_regext._demo import make_pair
    from itk_regext._io.output import check_folder
    from itk_regext._io.scan import size_text

    if output is not None:
        check_folder(output, [*FILES, *_DEMO_FILES], overwrite=overwrite)
    pair = make_pair(size, 2 if is_flat else 3)
    images = pair.fixed, pair.moving
    result, summary = _register_and_save(images, settings, output, overwrite, quiet)
    if output is not None:
        _write_pair(pair, output, overwrite)
    if not quiet:
        marks = result.evaluate(landmarks=(pair.fixed_points, pair.moving_points)).landmarks
        before = sum(mark.error_before for mark in marks) / len(marks)
        after = sum(mark.error for mark in marks) / len(marks)
        console.say(
            f"Made a brain of {size_text(pair.fixed.GetSize()[::-1])} voxels of "
            f"{pair.fixed.GetSpacing()[0]:.2g} mm, and bent it by a known deformation.",
            *summary,
            f"Error:     {before:.2f} mm before, {after:.2f} mm after, at {len(marks)} landmarks",
            _where_to_look(output) if output else "Add -o DIR to keep the images and a report.",
        )
    verdicts.enforce([result.verdict], strict)


def _write_pair(pair: Pair, folder: str, overwrite: bool) -> None:
    from itk_regext._io import images, output, points

    with output.new_files(folder, _DEMO_FILES, overwrite=overwrite) as draft:
        for name in _DEMO_IMAGES:
            images.write_image(getattr(pair, name), draft / f"{name}.nii.gz")
        for name in _DEMO_POINTS:
            marks = points.PointList(getattr(pair, name).round(3))
            points.write_points(marks, draft / f"{name}.csv")


@click.command(cls=flags.RegisteringCommand)
@click.argument("fixed")
@click.argument("moving")
@flags.output("DIR", "The folder for the result.")
@guidance.flags
@flags.workers
@flags.scheduler
@flags.overwrite
@flags.quiet
@flags.strict
def register(
    fixed: str,
    moving: str,
    output: str,
    overwrite: bool,
    quiet: bool,
    strict: bool,
    workers: int | None,
    scheduler: str | None,
    settings: dict[str, Any],
    **guides: Any,
) -> None:
    """Register the image MOVING to the image FIXED.

    Each is a file or a DICOM folder. To choose one of several volumes or series, end the path in
    its number: scan.nii.gz@0. DIR gets warped.nii.gz, transform.h5, result.json and report.html.

    OME-Zarr and TIFF may be larger than memory. Such a run goes on where it was stopped.
    """
    from itk_regext._api.storage import check_output
    from itk_regext._io import images, limits

    settings |= guidance.keywords(**guides)
    settings |= {"workers": workers, "scheduler": scheduler, "work_dir": output}
    voxels = images.open_image(fixed).voxels
    # An image too large for the memory is refused for that, and not for the disk's sake.
    may_fit = voxels * find_method(settings["method"]).bytes_per_voxel < limits.available_memory()
    check_output(output, overwrite=overwrite, voxels=voxels if may_fit else 0)
    result, summary = _register_and_save((fixed, moving), settings, output, overwrite, quiet)
    if levels := result.settings.get("blocks"):
        summary.append(f"Blocks:    {', '.join(levels)}")
        summary.append(f"The saved pictures are reduced. For full size: regext apply {output} ...")
    if not quiet:
        console.say(*summary, _where_to_look(output))
    verdicts.enforce([result.verdict], strict)


@click.command(cls=flags.RegisteringCommand)
@click.argument("pairs")
@flags.output("DIR", "The folder for the results and their summary.")
@click.option("--workers", type=int, metavar="N", help="Pairs at a time on this machine.")
@click.option("--scheduler", metavar="ADDRESS", help="Use a Dask cluster that is running.")
@guidance.axes
@guidance.fill
@click.option("--overwrite", is_flag=True, help="Do finished pairs again, and replace any files.")
@flags.quiet
@flags.strict
@click.pass_context
def batch(
    context: click.Context,
    pairs: str,
    output: str,
    quiet: bool,
    strict: bool,
    settings: dict[str, Any],
    **others: Any,
) -> None:
    """Register every pair in a list, on this machine or a cluster.

    PAIRS is a CSV file with the columns fixed and moving. A second run does only the pairs that
    changed or that ended in an error. The exit status is 1 if any pair ended in an error.

    \b
    Optional columns, where * stands for both fixed and moving:
      name, method, axes, fill, rigid_mask, *_mask
      *_labels, *_landmarks                to score the result
      *_guide_labels, *_guide_landmarks    to guide the registration
      *_channel_1, channel_1_measure, channel_1_weight, and so on for 2, 3, ...
    """
    with console.ProgressBar("Starting", quiet) as bar:

        def show(outcome: rx.PairOutcome, finished: int, total: int) -> None:
            if outcome.error:
                console.complain("error", f"{outcome.folder.name}: {outcome.error}")
            bar.show(f"{finished} of {total}", finished / total)

        outcomes = rx.register_batch(pairs, output, progress=show, **others, **settings)
    statuses = [outcome.status for outcome in outcomes]
    judged = [outcome.verdict for outcome in outcomes if outcome.verdict]
    if judged and not quiet:
        console.say("Verdicts:  " + ", ".join(f"{judged.count(each)} {each}" for each in ADVICE))
    if bad := len(judged) - judged.count("good"):
        console.warn(f"{bad} of the results look wrong. See the summary.")
    if not quiet:
        console.say(
            f"Pairs:     {statuses.count('registered')} registered, {statuses.count('kept')} kept "
            f"from an earlier run, {statuses.count('failed')} failed with an error"
        )
        if dice := [outcome.dice for outcome in outcomes if outcome.dice is not None]:
            console.say(f"Labels:    mean Dice {sum(dice) / len(dice):.3f}, over {len(dice)}")
        console.say(f"Open {Path(output, 'summary.html')}: it shows the worst results first.")
    if "failed" in statuses:
        context.exit(1)
    verdicts.enforce(judged, strict)


COMMANDS = (demo, register, batch)
