"""The subcommands that use a saved result, apply, points and evaluate, and info for any image."""

from functools import partial
from typing import Any

import click

import itk_regext as rx
from itk_regext._cli import console, flags

_result = click.argument("folder", metavar="DIR")
_voxels = click.option("--voxels", is_flag=True, help="Points are voxel indices, x first.")


def saved_result(folder: str) -> "rx.Result":
    """`rx.load` would also open a series or a template, which is no mapping."""
    from itk_regext._api.result import load

    return load(folder)


@click.command()
@_result
@click.argument("image")
@flags.output("FILE", "The image to write. Its extension gives the format.")
@click.option("--labels", is_flag=True, help="It is a label image: keep its type and values.")
@click.option("--inverse", is_flag=True, help="Take it from the fixed to the moving image.")
@click.option("--interpolation", metavar="linear|cubic|nearest", help="[default: linear]")
@click.option(
    "--fill", type=float, metavar="X", help="The value outside it. [default: its background]"
)
@click.option(
    "--reorient/--no-reorient",
    default=None,
    help="Turn its vectors or tensors with the anatomy. [default: if its header marks them]",
)
@click.option("--onto", metavar="IMAGE", help="Resample to this image's grid instead.")
@flags.workers
@flags.scheduler
@flags.overwrite
@flags.quiet
def apply(folder: str, image: str, output: str, quiet: bool, **how: Any) -> None:
    """Warp another image as the moving one was warped.

    IMAGE lies in the moving image's space, on any grid. It may be in colour, or a 4D series.
    One that is larger than memory is warped in chunks, into .ome.zarr or .ome.tif.
    """
    from itk_regext._api.large.warping import check_path

    if how["labels"] and how["interpolation"] not in (None, "nearest"):
        raise click.UsageError("Labels are never interpolated. Leave out --interpolation.")
    check_path(output, overwrite=how["overwrite"])
    result = saved_result(folder)
    with console.ProgressBar("Warping", quiet) as bar:
        result.save_warped(image, output, progress=partial(bar.show, "Warping"), **how)


@click.command()
@_result
@click.argument("source", metavar="POINTS")
@flags.output("FILE", "The list to write. Its extension gives the format.")
@click.option(
    "--to",
    type=click.Choice(["moving", "fixed"]),
    required=True,
    help="The image to take them to. POINTS lie in the other one.",
)
@_voxels
@flags.overwrite
def points(folder: str, source: str, output: str, to: str, voxels: bool, overwrite: bool) -> None:
    """Carry a list of points, or a mesh, from one image to the other.

    POINTS is CSV or TSV in LPS, elastix text, or 3D Slicer's .mrk.json or .fcsv. A mesh is VTK,
    STL, PLY, OBJ or GIFTI.
    """
    saved_result(folder).save_points(source, output, to=to, voxels=voxels, overwrite=overwrite)


@click.command()
@_result
@click.option("--labels", nargs=2, metavar="FIXED MOVING", help="Two label images.")
@click.option("--landmarks", nargs=2, metavar="FIXED MOVING", help="Two lists of points.")
@_voxels
@flags.output("FILE", "Write every label's and landmark's scores: .csv or .json.", required=False)
@flags.overwrite
def evaluate(folder: str, output: str | None, overwrite: bool, **truth: Any) -> None:
    """Score a result against labels or landmarks.

    Folds and inverse consistency are always scored.
    """
    from itk_regext._api.evaluation import check_scores_path

    if output is not None:
        check_scores_path(output, overwrite=overwrite)
    scores = saved_result(folder).evaluate(**truth)
    if output is not None:
        scores.save(output, overwrite=overwrite)
    console.say(*str(scores).splitlines())


@click.command()
@click.argument("image")
def info(image: str) -> None:
    """Show how an image's file or folder is understood.

    That is its kind, size, voxel size, units, orientation and values, and what @n can choose.
    """
    from itk_regext._io import summary

    console.say(*summary.describe(image))


COMMANDS = (apply, points, evaluate, info)
