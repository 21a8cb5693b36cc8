"""Our mappings as the transforms and fields of SimpleITK and ITK, and as their files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, affine_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import damage, libraries, windows
from itk_regext._io.paths import require_file
from itk_regext._io.scan import Library, Scan

Stage = Matrix | Mapping
"""An affine matrix, or the field of a mapping without its affine. Lists run as a point travels."""

SUFFIXES = (".h5", ".hdf5", ".tfm", ".txt", ".mat", ".xfm")


def stages(mapping: Mapping) -> list[Stage]:
    return [mapping.affine] if mapping.field is None else [mapping, mapping.affine]


def to_transform(chain: Sequence[Stage], library: Library = "sitk") -> Any:
    """A composite transform. Arrays have no transforms of their own, and get SimpleITK's."""
    if library == "itk":
        return _to_itk(chain)
    parts = [
        sitk.DisplacementFieldTransform(_sitk_field(stage))
        if isinstance(stage, Mapping)
        else sitk.AffineTransform(stage[:-1, :-1].ravel().tolist(), stage[:-1, -1].tolist())
        for stage in chain
    ]
    # ITK applies the last of its list first.
    composite = sitk.CompositeTransform(parts.pop())
    while parts:
        composite.AddTransform(parts.pop())
    return composite


def _to_itk(chain: Sequence[Stage]) -> Any:
    import itk

    first = chain[0]
    dimension = first.grid.dimension if isinstance(first, Mapping) else len(first) - 1
    composite = itk.CompositeTransform[itk.D, dimension].New()
    for stage in reversed(chain):
        if isinstance(stage, Mapping):
            part = itk.DisplacementFieldTransform[itk.D, dimension].New()
            field, buffer = libraries.new_itk_field(stage.grid)
            stage.vectors(buffer)
            part.SetDisplacementField(field)
        else:
            part = itk.AffineTransform[itk.D, dimension].New()
            part.SetMatrix(itk.matrix_from_array(np.ascontiguousarray(stage[:-1, :-1])))
            part.SetTranslation(stage[:-1, -1].tolist())
        composite.AddTransform(part)
    return composite


def _sitk_field(mapping: Mapping) -> sitk.Image:
    image, buffer = libraries.new_sitk_field(mapping.grid)
    mapping.vectors(buffer)
    return image


def field_scan(mapping: Mapping, library: Library = "sitk") -> Scan:
    """The field of a mapping without its affine, as float32 vectors in LPS."""
    vectors = np.empty((*mapping.grid.shape, mapping.grid.dimension), np.float32)
    return Scan.of(mapping.vectors(vectors), mapping.grid, library=library)


def to_field(mapping: Mapping, library: Library) -> Any:
    """The whole mapping as one field, in the type that each library's own filters give."""
    whole = mapping.flattened()
    if library == "itk":
        image, buffer = libraries.new_itk_field(whole.grid, single=True)
        whole.vectors(buffer)
        return image
    return (
        _sitk_field(whole)
        if library == "sitk"
        else libraries.to_library(field_scan(whole, library))
    )


def matrix_of(transform: Any, dimension: int) -> Matrix:
    """The matrix of a linear transform of either library."""
    points = np.vstack([np.zeros(dimension), np.eye(dimension)])
    origin, *tips = (np.array(transform.TransformPoint(point)) for point in points.tolist())
    return affine_matrix(np.transpose([tip - origin for tip in tips]), origin)


def parts_of(transform: sitk.Transform) -> list[sitk.Transform]:
    """Its plain transforms, in the order in which a point meets them."""
    transform = transform.Downcast()
    if not isinstance(transform, sitk.CompositeTransform):
        return [transform]
    nested = (transform.GetNthTransform(n) for n in range(transform.GetNumberOfTransforms()))
    return [part for each in reversed(list(nested)) for part in parts_of(each)]


def mapping_of(field_transform: sitk.DisplacementFieldTransform) -> Mapping:
    image = field_transform.GetDisplacementField()
    grid = Grid.from_itk(
        image.GetSize(), image.GetOrigin(), image.GetSpacing(), image.GetDirection()
    )
    return Mapping.from_vectors(sitk.GetArrayViewFromImage(image), grid)


def read_transform(path: Path) -> sitk.Transform:
    """A file that we wrote. Those of other programs go through `itk_transforms`."""
    require_file(path)
    damage.require_whole(path, "HDF5ImageIO")
    with damage.blamed_on(path), libraries.HDF5_LOCK, windows.utf8_names():
        return sitk.ReadTransform(str(path))


def write_transform(transform: sitk.Transform, path: Path) -> None:
    """Write straight to `path`, which should lie in a draft. Any failure is an `OSError`."""
    try:
        with libraries.HDF5_LOCK, windows.utf8_names():
            sitk.WriteTransform(transform, str(path))
        damage.require_whole(path, "HDF5ImageIO")
    except (RuntimeError, InputError):
        raise OSError("the transform came out short, so the disk may be full") from None
