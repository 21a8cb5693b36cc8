"""Where in an image there is something to align, and the image at coarser resolutions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from itk_regext._engine import intensities
from itk_regext._engine.banding import without_banding
from itk_regext._engine.field_of_view import within_view
from itk_regext._engine.lost_slices import without_lost_slices
from itk_regext._engine.ramp import without_ramps
from itk_regext._engine.shared import weight_without
from itk_regext._engine.survey import Survey
from itk_regext._foundation.fields import resample
from itk_regext._foundation.filters import shrink
from itk_regext._foundation.grid import Grid, Matrix, Points, apply_matrix
from itk_regext._foundation.masks import Marks, sealed
from itk_regext._foundation.volume import Volume

# Fewer slices than this make an image thin.
_THIN = 8


@dataclass(frozen=True, eq=False)
class Region:
    """A box of a grid, by the continuous indices of its ends."""

    grid: Grid
    low: Points
    high: Points

    @property
    def center(self) -> Points:
        return apply_matrix(self.grid.to_physical, (self.low + self.high) / 2)

    @property
    def sides(self) -> Points:
        return (self.high - self.low + 1) * self.grid.spacing

    @property
    def bulk(self) -> float:
        return float(self.sides.prod())

    def scatter(self, count: int) -> Points:
        """Evenly spread physical points that follow no lattice (Roberts's sequence)."""
        dimension = self.grid.dimension
        ratio = {2: 1.324717957244746, 3: 1.2207440846057596}[dimension]
        unit = 0.5 + np.outer(np.arange(count), ratio ** -np.arange(1, dimension + 1))
        unit -= np.floor(unit)
        return apply_matrix(self.grid.to_physical, self.low + unit * (self.high - self.low))


@dataclass(frozen=True, eq=False)
class Scene:
    """A surveyed image, of which some part may be hidden."""

    survey: Survey
    content: Region
    centroid: Points
    covariance: Matrix
    """Of the content's physical places."""
    hidden: Marks | None = None
    """What does not count, on the survey's lattice."""
    ramped: Scene | None = None
    """The scene as it was, if a ramp of brightness has been taken out."""
    _whole: dict[tuple[int, ...], Volume] = field(default_factory=dict)
    _masked: dict[tuple[int, ...], Volume] = field(default_factory=dict)

    @classmethod
    def of(cls, volume: Volume) -> Scene:
        return cls._surveyed(_survey_of(volume))

    @classmethod
    def both_of(cls, fixed: Volume, moving: Volume) -> tuple[Scene, Scene]:
        surveys = _survey_of(fixed), _survey_of(moving)
        first, second = (
            replace(cls._surveyed(evened), ramped=None if evened is given else cls._surveyed(given))
            for given, evened in zip(surveys, without_ramps(*surveys), strict=True)
        )
        return first, second

    @classmethod
    def _surveyed(cls, survey: Survey) -> Scene:
        grid = survey.volume.grid
        marks, lattice = survey.content, survey.grid
        if not marks.any():
            # A tiny mask can slip through the lattice.
            marks, lattice = np.asarray(survey.volume.weight) > 0, grid
        ends, mean, covariance = _extent_and_moments(marks)
        low, high = apply_matrix(lattice.index_map(grid), ends)
        # The outline is the surest guide, so some of the background round it is kept.
        margin = np.diag(survey.grid.index_map(grid))[:-1] + 0.08 * (high - low)
        last = np.subtract(grid.shape, 1)
        content = Region(grid, np.maximum(low - margin, 0), np.minimum(high + margin, last))
        centroid = apply_matrix(lattice.to_physical, mean)
        return cls(survey, content, centroid, lattice.axes @ covariance @ lattice.axes.T)

    def hiding(self, marks: Marks) -> Scene:
        return replace(self, hidden=marks, _masked={}) if marks.any() else self

    @cached_property
    def interior(self) -> Scene:
        """Without what is blank, and so without an outline that may be no more than a cut.

        Nothing else is hidden, so that images are judged alike whatever the solver was shown.
        """
        whole = self if self.hidden is None else replace(self, hidden=None, _masked={})
        return whole.hiding(self.survey.blank)

    @cached_property
    def glow(self) -> Scene:
        """Also without noisy air, and without what is faint."""
        return self.hiding(~self.survey.glow) if self.survey.glow.any() else self

    @property
    def volume(self) -> Volume:
        return self.survey.volume

    @property
    def spread(self) -> float:
        """The root mean square distance of the content from its centroid."""
        return math.sqrt(np.trace(self.covariance))

    @property
    def is_thin(self) -> bool:
        """Whether it has too few slices to say how it is stretched across them."""
        shape = sorted(self.volume.grid.shape)
        return len(shape) == 3 and shape[0] < _THIN and shape[0] < shape[1]

    @property
    def normal(self) -> Points:
        """Of a thin image's slices."""
        grid = self.volume.grid
        normal = grid.to_index[np.argmin(grid.shape), :-1]
        return normal / np.linalg.norm(normal)

    @property
    def size(self) -> float:
        """A typical length of the content. A slab counts as if it were fairly thick."""
        sides = self.content.sides
        sides = np.delete(sides, np.argmin(self.volume.grid.shape)) if self.is_thin else sides
        return float(np.exp(np.log(np.maximum(sides, sides.max() / 3)).mean()))

    def at(self, voxel_size: float) -> Volume:
        """From 0 to 1, in voxels of about that size. Ask for the finest first."""
        grid = self.volume.grid
        wanted = np.round(grid.shape * grid.spacing / voxel_size - 1e-3).astype(int)
        shape = tuple(np.minimum(np.maximum(wanted, _THIN), grid.shape).tolist())
        return self._unmasked(shape) if self.hidden is None else self._with_mask(shape, self.hidden)

    def _unmasked(self, shape: tuple[int, ...]) -> Volume:
        if shape not in self._whole:
            if finer := _next_finer(self._whole, shape):
                self._whole[shape] = shrink(finer, shape)
            else:
                self._whole[shape] = self._first(shape)
        return self._whole[shape]

    def _first(self, shape: tuple[int, ...]) -> Volume:
        survey = self.survey
        small = shrink(self.volume, shape)
        if survey.has_speckle:
            to_lattice = small.grid.index_map(survey.grid)
            share = resample(survey.blank.astype(np.float32), to_lattice, shape)
            small = replace(small, array=small.array + share * (survey.background - small.array))
        return intensities.through_table(small, survey.span, survey.table)

    def _with_mask(self, shape: tuple[int, ...], hidden: Marks) -> Volume:
        if shape not in self._masked:
            if finer := _next_finer(self._masked, shape):
                self._masked[shape] = shrink(finer, shape)
            else:
                whole = self._unmasked(shape)
                weight = weight_without(hidden, self.survey, whole)
                self._masked[shape] = sealed(replace(whole, weight=weight))
        return self._masked[shape]


def _extent_and_moments(marks: Marks) -> tuple[Points, Points, Matrix]:
    """Of the marked indices: the least and the greatest, their mean, and their covariance."""
    indices = np.array(np.nonzero(marks), float)
    ends = np.array([indices.min(axis=1), indices.max(axis=1)])
    mean = indices.mean(axis=1)
    indices -= mean[:, None]
    return ends, mean, np.einsum("in,jn->ij", indices, indices) / indices.shape[1]


def _survey_of(volume: Volume) -> Survey:
    return without_banding(within_view(Survey.of(without_lost_slices(volume))))


def _next_finer(levels: dict[tuple[int, ...], Volume], shape: tuple[int, ...]) -> Volume | None:
    finer = [each for each in levels if np.greater_equal(each, shape).all()]
    return levels[min(finer, key=math.prod)] if finer else None
