"""What a template needs to know of each image, without holding it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.survey import Survey
from itk_regext._errors import RegistrationWarning
from itk_regext._foundation.grid import Array, Grid, Points, apply_matrix
from itk_regext._foundation.volume import Volume
from itk_regext._io import volumes
from itk_regext._io.scan import Scan
from itk_regext._studies import members

_POINTS = 4000


@dataclass(frozen=True, eq=False)
class Subject:
    number: int
    name: str
    key: str
    """A digest of what it holds."""
    image: Any
    """As it was given."""
    grid: Grid
    background: float
    contrast: float
    """The mean of its content, above the background."""
    is_padded: bool
    """Whether the background is one exact value, as round a stripped brain."""
    content: Points
    """Some physical points of it."""
    traits: NDArray[np.float64]
    """Its size and the shape of its histogram, by which an odd image stands out."""

    @classmethod
    def of(cls, number: int, name: str, image: Any, scan: Scan) -> Subject:
        volume = volumes.to_volume(scan)
        survey = Survey.of(volume)
        marked = np.argwhere(survey.content | ~survey.content.any())
        points = apply_matrix(survey.grid.to_physical, marked[:: 1 + len(marked) // _POINTS])
        voxels = np.rint(apply_matrix(volume.grid.to_index, points)).astype(np.intp)
        background = survey.background if survey.padding is None else survey.padding
        values = volume.array[tuple(voxels.T)].clip(*survey.span).astype(float) - background
        contrast = float(np.copysign(np.abs(values).mean(), values.mean())) or 1.0
        size = np.log(len(marked) * abs(np.linalg.det(survey.grid.axes)))
        traits = np.r_[size, np.quantile(values / contrast, (0.1, 0.3, 0.7, 0.9))]
        found = background, contrast, survey.padding is not None, points, traits
        return cls(number, name, members.digest(scan), image, scan.grid, *found)

    def scan(self) -> Scan:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RegistrationWarning)
            return members.read(self.image, self.name)

    def normalised(self) -> tuple[Volume, Array | None]:
        """With a background of 0 and a mean of 1. If it is padded, also where it is not blank."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RegistrationWarning)
            volume = volumes.to_volume(self.scan())
        array = (volume.array - np.float32(self.background)) / np.float32(self.contrast)
        shown = (array != 0).astype(np.float32) if self.is_padded else None
        return Volume(array, volume.grid, volume.weight), shown


def most_typical_first(subjects: list[Subject]) -> list[Subject]:
    traits = np.array([each.traits for each in subjects])
    oddness = np.abs(traits - np.median(traits, axis=0)).sum(axis=1)
    return [subjects[n] for n in np.argsort(oddness, kind="stable")]
