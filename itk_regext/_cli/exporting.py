"""The subcommand export."""

from pathlib import Path
from typing import Any

import click

from itk_regext._cli import console, flags
from itk_regext._cli.using import saved_result


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--as",
    "kind",
    type=click.Choice(["ants", "slicer", "field", "jacobian", "fsl", "lta", "elastix", "dicom"]),
    required=True,
    help="What to write.",
)
@flags.output("PATH", "A folder for ants, elastix and dicom, and else a file.")
@click.option("--inverse", is_flag=True, help="The inverse mapping. Not for ants and jacobian.")
@click.option("--affine-only", is_flag=True, help="Leave out the field.")
@click.option("--image", metavar="IMAGE", help="For dicom: warp this in place of the moving image.")
@click.option("--fixed", metavar="SERIES", help="For dicom: where the fixed series is now.")
@click.option("--moving", metavar="SERIES", help="For dicom: where the moving series is now.")
@flags.overwrite
def export(folder: str, kind: str, output: str, **how: Any) -> None:
    """Write the mapping for another tool, or its Jacobian.

    \b
    ants      an affine, a warp and an inverse warp, as antsRegistration writes them
    slicer    one displacement field, to load in 3D Slicer as a transform
    field     one displacement field with LPS vectors, for ITK, ANTs, greedy and plastimatch
    jacobian  the determinant on the fixed grid: above 1 where the moving anatomy is larger
    fsl       a field for applywarp (PATH ends in .nii.gz), or a matrix for flirt (.mat)
    lta       a matrix for FreeSurfer
    elastix   a parameter file for transformix, with its field
    dicom     the warped image as a derived series, and a spatial registration object
    """
    from itk_regext._io.exchange import ANTS_FILES

    if how["inverse"] and kind in ("ants", "jacobian"):
        raise click.UsageError("--inverse does not go with --as ants and --as jacobian.")
    saved_result(folder).export(output, kind, **how)
    if kind == "ants":
        warp, affine = (Path(output, name) for name in ANTS_FILES[:2])
        console.say(f"Give antsApplyTransforms {warp} and then {affine}, each after a -t.")


COMMANDS = (export,)
