"""Mappings as the files that ANTs and 3D Slicer take."""

from __future__ import annotations

from pathlib import Path

from itk_regext._errors import OutputError
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, nifti, output, transforms
from itk_regext._io.paths import PathLike
from itk_regext._io.scan import is_sheared, square_around

ANTS_FILES = ("1Warp.nii.gz", "0GenericAffine.mat", "1InverseWarp.nii.gz")


def write_ants(forward: Mapping, inverse_field: Mapping, folder: Path) -> None:
    """ANTs splits a mapping as we do: the warp acts on a fixed point, and then the affine."""
    warp, affine, inverse_warp = (folder / name for name in ANTS_FILES)
    transforms.write_transform(transforms.to_transform([forward.affine]).GetNthTransform(0), affine)
    for mapping, path in ((forward, warp), (inverse_field, inverse_warp)):
        images.write_scan(transforms.field_scan(upright(mapping)), path)


def check_field_path(path: PathLike, vectors: str, *, overwrite: bool) -> None:
    formats = ["NiftiImageIO"] + (["NrrdImageIO", "MetaImageIO"] if vectors == "lps" else [])
    if images.format_of(Path(path)) not in formats:
        raise OutputError(
            f"{path} cannot hold this field. End its name in .nii.gz, or for LPS vectors "
            "in .nrrd or .mha."
        )
    output.check_file(path, overwrite=overwrite)


def write_field(mapping: Mapping, path: PathLike, vectors: str, *, overwrite: bool) -> None:
    """The whole mapping as one field, with its vectors in "lps" or "ras"."""
    scan = transforms.field_scan(upright(mapping).flattened())
    with output.new_file(path, overwrite=overwrite) as draft:
        if vectors == "ras":
            nifti.write_with_nibabel(scan, draft, nifti.RAS_VECTORS)
        else:
            images.write_scan(scan, draft)


def upright(mapping: Mapping) -> Mapping:
    """Other tools take no sheared field, so it moves to a square grid around its own."""
    return mapping.on(square_around(mapping.grid)) if is_sheared(mapping.grid) else mapping
