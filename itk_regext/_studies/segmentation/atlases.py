"""Reading an atlas, and carrying it to the target."""

from __future__ import annotations

import warnings
from collections.abc import Mapping as Header
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._api import quality
from itk_regext._engine import fusion, intensities
from itk_regext._errors import InputError, RegistrationWarning
from itk_regext._foundation.grid import Array
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, volumes
from itk_regext._io.scan import Scan
from itk_regext._studies import members


@dataclass(frozen=True, eq=False)
class Atlas:
    number: int
    name: str
    given: tuple[Any, Any]
    keys: tuple[str, str]
    """Digests of its image and of its labels."""
    values: NDArray[Any]
    """The labels that it has."""
    segments: Header[str, str]

    @classmethod
    def of(cls, number: int, name: str, given: tuple[Any, Any], target: Scan) -> Atlas:
        image, labels = _read(name, *given)
        for scan in (image, labels):
            if scan.grid.dimension != target.grid.dimension:
                raise InputError(
                    f"{scan.name} is {scan.grid.dimension}D, and {target.name} is "
                    f"{target.grid.dimension}D."
                )
        volumes.to_volume(image)
        values = np.unique(labels.voxels)
        if labels.channels > 1 or not np.array_equal(values, np.round(values)):
            raise InputError(
                f"{labels.name} does not hold one whole number in each voxel. Give the atlas's "
                "image first and its labels second."
            )
        if not values.any():
            raise InputError(f"{labels.name} is all zeros. Check that it is the right file.")
        if not (
            quality.grids_meet(labels.grid, image.grid)
            or quality.grids_meet(image.grid, labels.grid)
        ):
            raise InputError(f"{labels.name} lies outside {image.name}. Check their positions.")
        keys = members.digest(image), members.digest(labels)
        return cls(number, name, given, keys, values, labels.segments)

    def scans(self) -> tuple[Scan, Scan]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RegistrationWarning)
            return _read(self.name, *self.given)

    def file(self, work: Path) -> tuple[str, str]:
        """Its image's digest, and a path to it."""
        key = self.keys[0]
        return key, members.as_file(self.given[0], lambda: self.scans()[0], key, work)

    def carried(self, mapping: Mapping, target: Array, values: NDArray[Any]) -> fusion.Atlas:
        """Its labels are numbered by their place in `values`. `target` is from 0 to 1."""
        image, labels = self.scans()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RegistrationWarning)
            warped = mapping.warp(intensities.rescaled(volumes.to_volume(image)), fill=None)
        met = mapping.nearest_voxels(labels.grid)
        found = np.where(met < 0, 0, labels.voxels.take(met))
        numbers = np.searchsorted(values, found).astype(np.min_scalar_type(-len(values) - 1))
        numbers[mapping.nearest_voxels(image.grid) < 0] = -1
        return fusion.Atlas(fusion.like_target(target, warped), numbers)


def _read(name: str, image: Any, labels: Any) -> tuple[Scan, Scan]:
    scan = members.read(image, name)
    source = images.open_image(labels, f"the labels of {name}", scan.grid).single()
    return scan, images.read_source(source).as_labels()
