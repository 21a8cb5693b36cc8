"""Other programs' files in ITK's transform formats, with the classes that SimpleITK lacks.

c3d writes MatrixOffsetTransformBase. 3D Slicer writes thin-plate splines, and stores a transform
that it has inverted as the forward one, under a name that starts with Inverse.
"""

from __future__ import annotations

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk
from numpy.typing import NDArray

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid, Matrix, apply_matrix
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import damage, libraries, point_maps, tables, transforms, xfm
from itk_regext._io.isolation import isolated
from itk_regext._io.notices import notify
from itk_regext._io.paths import require_file
from itk_regext._io.point_maps import PointMap
from itk_regext._io.scan import Scan

_LIKE_AFFINE = ("MatrixOffsetTransformBase", "Rigid3DTransform", "ScalableAffineTransform")
_OLD_SPLINE = "BSplineDeformableTransform"


class _Record(NamedTuple):
    name: str
    """Such as AffineTransform_double_3_3."""
    parameters: NDArray[Any]
    fixed: NDArray[Any]

    @property
    def kind(self) -> str:
        return self.name.split("_")[0].removeprefix("Inverse")

    @property
    def dimension(self) -> int:
        return int(self.name.split("_")[2])

    @property
    def is_field(self) -> bool:
        return self.kind.endswith("DisplacementFieldTransform")

    @property
    def is_native(self) -> bool:
        is_foreign = self.kind in ("ThinPlateSplineKernelTransform", _OLD_SPLINE)
        return not (is_foreign or self.name.startswith("Inverse"))


def read(path: Path, grid: Grid) -> sitk.Transform | Mapping:
    """As SimpleITK's own transform if it has the classes, and else as a field over `grid`."""
    require_file(path)
    with damage.blamed_on(path):
        if path.suffix.lower() == ".xfm":
            return xfm.read(path, grid)
        records = _in_order_of_travel(_records(path), path)
        for record in records:
            if record.dimension != grid.dimension:
                raise InputError(
                    f"The initial transform is {record.dimension}D, but the images are "
                    f"{grid.dimension}D. Give one that was made for them."
                )
            if not (record.is_field or np.isfinite(record.parameters).all()):
                raise ValueError("it holds numbers that are not finite")
        if not all(record.is_native for record in records):
            return point_maps.sampled(_point_maps(records, grid, path), grid)
        composite = sitk.CompositeTransform(grid.dimension)
        for record in reversed(records):
            composite.AddTransform(_native(record, path))
        return composite


def kinds_in(path: Path) -> list[str]:
    """The dimension and class of each transform, in the order in which a point meets them."""
    require_file(path)
    with damage.blamed_on(path):
        records = _in_order_of_travel(_records(path), path)
        return [f"{each.dimension}D {each.name.split('_')[0][:60]}" for each in records]


def _records(path: Path) -> list[_Record]:
    start = damage.start_of(path, 4096)
    if start.startswith(b"\x89HDF"):
        import h5py  # noqa: F401 (so that the child need not)

        damage.require_whole(path, "HDF5ImageIO")
        return isolated(partial(_of_hdf5, path), path, 20 * path.stat().st_size)
    if b"Transform" in start and b"\0" in start[:4] and path.suffix.lower() == ".mat":
        return _of_matlab(path)
    if b"Transform" in start.replace(b"\0", b""):
        return _of_text(tables.decode(path.read_bytes(), path))
    raise InputError(
        f"{path} is not a transform of ITK, ANTs or 3D Slicer, nor a matrix. Check the file."
    )


def _of_hdf5(path: Path) -> list[_Record]:
    import h5py

    def numbers(group: Any, name: str) -> NDArray[Any]:
        # Older versions of ITK misspelt the names.
        keys = (key for key in (f"Transform{name}", f"Tranform{name}") if key in group)
        return next((group[key][()] for key in keys), np.empty(0))

    with h5py.File(path, "r") as file:
        groups = [file["TransformGroup"][key] for key in sorted(file["TransformGroup"], key=int)]
        return [
            _Record(
                np.ravel(group["TransformType"][()])[0].decode(),
                numbers(group, "Parameters"),
                numbers(group, "FixedParameters"),
            )
            for group in groups
        ]


def _of_matlab(path: Path) -> list[_Record]:
    from scipy.io import loadmat

    found = loadmat(path)
    name = next(key for key in found if "Transform" in key)
    return [_Record(name, found[name].ravel(), found["fixed"].ravel())]


def _of_text(text: str) -> list[_Record]:
    def numbers(block: str, key: str) -> NDArray[np.float64]:
        line = re.search(rf"^[ \t]*{key}[ \t]*:(.*)", block, re.MULTILINE)
        return np.array(line[1].split() if line else [], float)

    blocks = re.split(r"^[ \t]*Transform[ \t]*:", text, flags=re.MULTILINE)[1:]
    return [
        _Record(block.split()[0], numbers(block, "Parameters"), numbers(block, "FixedParameters"))
        for block in blocks
    ]


def _in_order_of_travel(records: list[_Record], path: Path) -> list[_Record]:
    if not records:
        raise ValueError("it names no transform")
    if records[0].kind == "CompositeTransform":
        return [record for record in reversed(records) if record.kind != "CompositeTransform"]
    count = 2 if records[0].kind == _OLD_SPLINE else 1
    if len(records) > count:
        notify(f"{path} lists several transforms that make no composite. The first was used.")
    return records[:count]


def _vectors(record: _Record) -> tuple[NDArray[Any], Grid]:
    """Of a field or of a B-spline, whose fixed parameters are an image's header."""
    dimension = record.dimension
    size, origin, spacing, direction = np.split(record.fixed, dimension * np.arange(1, 4))
    grid = Grid.from_itk(size.tolist(), origin, spacing, direction)
    if not np.isfinite(grid.to_physical).all() or not np.linalg.det(grid.axes):
        raise ValueError("its grid has no valid spacing and orientation")
    if record.is_field:
        return record.parameters.reshape(*grid.shape, dimension), grid
    return np.moveaxis(record.parameters.reshape(dimension, *grid.shape), 0, -1), grid


def _native(record: _Record, path: Path) -> sitk.Transform:
    if record.is_field and not record.parameters.size:
        return sitk.Transform(record.dimension, sitk.sitkIdentity)
    if record.is_field:
        vectors, grid = _vectors(record)
        image, buffer = libraries.new_sitk_field(grid)
        buffer[:] = vectors
        return sitk.DisplacementFieldTransform(image)
    if record.kind == "BSplineTransform":
        vectors, grid = _vectors(record)
        order = int((record.name.split("_")[4:] or ["3"])[0])
        if min(grid.shape) <= order:
            raise ValueError("its B-spline has too few control points")
        parts = (Scan.of(each.astype(float), grid) for each in np.moveaxis(vectors, -1, 0))
        return sitk.BSplineTransform([libraries.to_sitk(part) for part in parts], order)
    matrix = _matrix(record, path)
    return sitk.AffineTransform(matrix[:-1, :-1].ravel().tolist(), matrix[:-1, -1].tolist())


def _matrix(record: _Record, path: Path) -> Matrix:
    """ITK knows the parameters of its many linear classes, but does not count them."""
    kind = "AffineTransform" if record.kind in _LIKE_AFFINE else record.kind
    lines = [
        "#Insight Transform File V1.0",
        f"Transform: {kind}_double_{record.dimension}_{record.dimension}",
        f"Parameters: {' '.join(map(repr, record.parameters.tolist()))}",
        f"FixedParameters: {' '.join(map(repr, record.fixed.tolist()))}",
    ]

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "linear.tfm")
        copy.write_text("\n".join(lines) + "\n", "utf-8")
        return isolated(partial(_read_copy, copy, record, kind, path), copy)


def _read_copy(copy: Path, record: _Record, kind: str, path: Path) -> Matrix:
    try:
        transform = sitk.ReadTransform(str(copy))
    except RuntimeError as error:
        if "Could not create an instance" not in str(error):
            raise
        transform = None
    if transform is None or not transform.IsLinear():
        raise InputError(
            f"{path} holds a {record.kind[:60]!r}, which cannot be applied here. Convert it to "
            "a displacement field in the program that wrote it."
        )
    if kind != "IdentityTransform" and len(transform.GetParameters()) != len(record.parameters):
        raise ValueError(f"its {kind} has {len(record.parameters)} parameters")
    return transforms.matrix_of(transform, record.dimension)


def _point_maps(records: list[_Record], grid: Grid, path: Path) -> list[PointMap]:
    if records[0].kind == _OLD_SPLINE and len(records) == 2:
        # ITK 3 adds the spline's shifts to those of its bulk transform, and does not chain them.
        spline, bulk = (_forward(record, path) for record in records)
        forwards = [lambda points: spline(points) + bulk(points) - points]
    else:
        forwards = [_forward(record, path) for record in records]
    return [
        point_maps.inverse(forward, grid.voxel_size, str(path))
        if record.name.startswith("Inverse")
        else forward
        for record, forward in zip(records, forwards, strict=False)
    ]


def _forward(record: _Record, path: Path) -> PointMap:
    if record.kind == "ThinPlateSplineKernelTransform":
        source, target = (np.reshape(each, (-1, record.dimension)) for each in record[1:])
        return point_maps.thin_plate(source, target)
    if record.is_field or record.kind in ("BSplineTransform", _OLD_SPLINE):
        return point_maps.displacement(*_vectors(record), is_spline=not record.is_field)
    return partial(apply_matrix, _matrix(record, path))


def inverse_of_field(scan: Scan, grid: Grid) -> Mapping:
    """For a field that takes moving points to fixed ones: Slicer's "modeling" convention."""
    forward = point_maps.displacement(scan.voxels[0], scan.grid)
    return point_maps.sampled([point_maps.inverse(forward, grid.voxel_size, scan.name)], grid)
