"""elastix's transform parameter files. They map fixed to moving points in LPS, as ITK does.

Each file may name an initial one, which a point meets first. Direction matrices run by columns.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import SimpleITK as sitk

from itk_regext._errors import InputError
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, tables, transforms
from itk_regext._io.foreign import base, text
from itk_regext._io.foreign.base import Chain, Pair
from itk_regext._io.notices import notify
from itk_regext._io.paths import require_file

PARAMETERS, FIELD = FILES = ("TransformParameters.0.txt", "DeformationField.nrrd")

_INITIAL_KEYS = ("InitialTransformParameterFileName", "InitialTransformParametersFileName")
_ENTRY = re.compile(
    r'^[ \t]*(?:\(\s*(\w+)\s([^")]*(?:"[^"\n]*"[^")]*)*)\)|(\w+)\s*=\s*(\[[^]]*\]|.*))',
    re.MULTILINE,
)
_BY_TRANSFORMIX = "Make a field of it with `transformix -def all`, and give that."


@dataclass(frozen=True)
class Parameters:
    """One file, or one map of a ParameterObject."""

    entries: dict[str, list[str]]
    path: Path

    def word(self, key: str, default: str | None = None) -> str:
        if self.entries.get(key):
            return self.entries[key][0]
        if default is None:
            raise self._lacks(key)
        return default

    def numbers(self, key: str, count: int, default: Any = None) -> np.ndarray:
        if key not in self.entries and default is not None:
            return np.ravel(default).astype(float)
        try:
            values = np.array(self.entries[key], float)
        except KeyError:
            raise self._lacks(key) from None
        except ValueError:
            values = np.array([np.nan])
        if len(values) != count or not np.isfinite(values).all():
            raise InputError(
                f"{key} in {self.path} must be {count} finite numbers. Is the file whole?"
            )
        return values

    def file(self, name: str) -> Path:
        """A file that this one names. Their folder may have been moved since, or come from afar."""
        folder = self.path.parent
        places = (folder / name, folder / PureWindowsPath(name).name, Path(name))
        if found := next((place for place in places if place.is_file()), None):
            return found
        raise InputError(f"{self.path} needs {name}, which is missing. Put it in the same folder.")

    def _lacks(self, key: str) -> InputError:
        return InputError(
            f"{self.path} has no {key}. Give the TransformParameters file that elastix wrote, and "
            "not the parameters that it was run with."
        )


def is_parameter_file(content: str) -> bool:
    return bool(re.search(r"""^\s*(\(\s*Transform\s|Transform\s*=\s*["'\[])""", content, re.M))


def parsed(content: str, path: Path) -> Parameters:
    """From elastix's own syntax, or from the TOML that newer releases can write."""
    entries = {}
    for key, values, toml_key, toml_values in _ENTRY.findall(content):
        if toml_key:
            values = toml_values.split(" #")[0].strip().strip("[]").replace("\\\\", "\\")
        words = re.findall(r'"([^"]*)"|([^\s,]+)' if toml_key else r'"([^"]*)"|(\S+)', values)
        entries[key or toml_key] = [quoted or bare for quoted, bare in words]
    return Parameters(entries, path)


def chain_of(last: Parameters) -> list[Parameters]:
    """The file and those before it, in the order in which a point meets them."""
    chain = [last]
    while True:
        name = chain[0].word(_INITIAL_KEYS[0], chain[0].word(_INITIAL_KEYS[1], ""))
        if name in ("", "NoInitialTransform"):
            return chain
        path = chain[0].file(name)
        if any(path.samefile(each.path) for each in chain):
            raise InputError(
                f"{chain[0].path} names {name} as its initial transform, which leads back to "
                "itself. Correct that line."
            )
        require_file(path)
        chain.insert(0, parsed(tables.decode(tables.read_bytes(path), path), path))


def of_object(parameter_object: Any) -> list[Parameters]:
    """From itk-elastix's ParameterObject, whose maps are the chain."""
    count = parameter_object.GetNumberOfParameterMaps()
    maps = (parameter_object.GetParameterMap(number) for number in range(count))
    name = Path("the ParameterObject")
    return [Parameters({key: list(each[key]) for key in each}, name) for each in maps]


def read(files: list[Parameters], pair: Pair, sampled: Callable[[Chain], Mapping]) -> Chain:
    """`sampled` gives a chain's field on the fixed grid, for transforms that are added."""
    grid = pair.fixed.grid
    ignores_directions = files[-1].word("UseDirectionCosines", "true") == "false"
    if ignores_directions and any(_is_turned(side.grid) for side in pair):
        # elastix's program then drops the directions, and its library does not.
        raise InputError(
            f"{files[-1].path} was made with UseDirectionCosines false, so it does not tell where "
            "these turned images lay. Run elastix again with it true."
        )
    chain: Chain = []
    for number, file in enumerate(files):
        dimension = int(file.numbers("FixedImageDimension", 1, grid.dimension)[0])
        if dimension != grid.dimension:
            raise base.wrong_dimension(file.path, dimension, grid.dimension)
        step = _step(file, dimension)
        if number and file.word("HowToCombineTransforms", "Compose") == "Add":
            both = sampled(chain).vectors() + sampled([step]).vectors()
            chain = [Mapping.from_vectors(both, grid)]
        else:
            chain.append(step)
    return chain


def _is_turned(grid: Grid) -> bool:
    return not np.allclose(grid.itk_header()[3], np.eye(grid.dimension).ravel(), atol=1e-6)


def _step(file: Parameters, dimension: int) -> Any:
    kind = file.word("Transform")
    if kind in ("BSplineTransform", "RecursiveBSplineTransform"):
        return _spline(file, dimension)
    if kind == "DeformationFieldTransform":
        return _field(file, dimension)
    linear = {
        "TranslationTransform": lambda: sitk.TranslationTransform(dimension),
        "EulerTransform": getattr(sitk, f"Euler{dimension}DTransform"),
        "SimilarityTransform": getattr(sitk, f"Similarity{dimension}DTransform"),
        "AffineTransform": lambda: sitk.AffineTransform(dimension),
    }
    if kind not in linear:
        raise InputError(
            f"{file.path} holds elastix's {kind}, which is not read. {_BY_TRANSFORMIX}"
        )
    transform = linear[kind]()
    if "ITKTransformFixedParameters" in file.entries:
        count = len(transform.GetFixedParameters())
        transform.SetFixedParameters(file.numbers("ITKTransformFixedParameters", count).tolist())
    elif kind != "TranslationTransform":
        transform.SetCenter(file.numbers("CenterOfRotationPoint", dimension).tolist())
    if file.word("ComputeZYX", "false") == "true" and hasattr(transform, "SetComputeZYX"):
        transform.SetComputeZYX(True)
    transform.SetParameters(_values(file, transform.GetNumberOfParameters()).tolist())
    return transforms.matrix_of(transform, dimension)


def _values(file: Parameters, count: int) -> np.ndarray:
    if "ITKTransformParameters" in file.entries:
        return file.numbers("ITKTransformParameters", count)
    if file.word("UseBinaryFormatForTransformationParameters", "false") == "true":
        values = np.fromfile(file.file(file.word("TransformParameters")))
        file = Parameters({"TransformParameters": values.tolist()}, file.path)
    return file.numbers("TransformParameters", count)


def _spline(file: Parameters, dimension: int) -> sitk.Transform:
    order = int(file.numbers("BSplineTransformSplineOrder", 1, 3)[0])
    if file.word("UseCyclicTransform", "false") == "true" or order not in (1, 2, 3):
        raise InputError(
            f"{file.path} holds a kind of B-spline that is not read. {_BY_TRANSFORMIX}"
        )
    if "ITKTransformFixedParameters" in file.entries:
        header = file.numbers("ITKTransformFixedParameters", dimension * (dimension + 3))
        size, origin, spacing, direction = np.split(header, dimension * np.arange(1, 4))
    else:
        size, origin, spacing = (
            file.numbers(f"Grid{key}", dimension) for key in ("Size", "Origin", "Spacing")
        )
        columns = file.numbers("GridDirection", dimension**2, np.eye(dimension))
        direction = columns.reshape(dimension, dimension).T
        origin += direction @ (spacing * file.numbers("GridIndex", dimension, [0] * dimension))
    nodes = Grid.from_itk(size.astype(int).tolist(), origin, spacing, direction)
    if size.min() <= order or spacing.min() <= 0 or not np.linalg.det(nodes.axes):
        raise InputError(f"The B-spline's grid in {file.path} is not valid. Check the file.")
    values = _values(file, dimension * math.prod(nodes.shape)).reshape(dimension, *nodes.shape)
    return base.spline(np.moveaxis(values, 0, -1), nodes, order)


def _field(file: Parameters, dimension: int) -> Mapping:
    scan = images.read_image(file.file(file.word("DeformationFieldFileName")))
    if scan.channels != dimension or scan.grid.dimension != dimension:
        raise InputError(f"{scan.name}, which {file.path} names, is not a {dimension}D field.")
    if file.word("DeformationFieldInterpolationOrder", "0") == "0":
        notify(f"Between the voxels of {scan.name}, elastix takes the nearest and we interpolate.")
    return base.field_of_vectors(scan.voxels[0], scan.grid, scan.name)


def write(mapping: Mapping, draft: Path, folder: Path) -> None:
    """For transformix. It finds the field by its whole path, which will be in `folder`."""
    size, origin, spacing, direction = mapping.grid.itk_header()
    dimension, matrix = len(size), mapping.affine
    entries: dict[str, str | Iterable[float]]
    if mapping.field is None:
        entries = {
            "Transform": "AffineTransform",
            "NumberOfParameters": [dimension * (dimension + 1)],
            "TransformParameters": np.append(matrix[:-1, :-1], matrix[:-1, -1]),
            "CenterOfRotationPoint": [0] * dimension,
        }
    else:
        images.write_scan(transforms.field_scan(mapping.flattened()), draft / FIELD)
        entries = {
            "Transform": "DeformationFieldTransform",
            "NumberOfParameters": [0],
            "DeformationFieldFileName": str(folder.absolute() / FIELD),
            "DeformationFieldInterpolationOrder": [1],
        }
    entries |= {
        # Older releases know only this spelling, and newer ones both.
        _INITIAL_KEYS[1]: "NoInitialTransform",
        "HowToCombineTransforms": "Compose",
        "FixedImageDimension": [dimension],
        "MovingImageDimension": [dimension],
        "FixedInternalImagePixelType": "float",
        "MovingInternalImagePixelType": "float",
        "Size": size,
        "Index": [0] * dimension,
        "Spacing": spacing,
        "Origin": origin,
        "Direction": np.reshape(direction, (dimension, dimension)).T.ravel(),
        "UseDirectionCosines": "true",
        "ResampleInterpolator": "FinalBSplineInterpolator",
        "FinalBSplineInterpolationOrder": [1],
        "Resampler": "DefaultResampler",
        "DefaultPixelValue": [0],
        "ResultImageFormat": "nii.gz",
        "ResultImagePixelType": "float",
    }
    lines = (
        f'({key} "{value}")\n' if isinstance(value, str) else f"({key} {text.row_text(value)})\n"
        for key, value in entries.items()
    )
    (draft / PARAMETERS).write_text("".join(lines), "utf-8")
