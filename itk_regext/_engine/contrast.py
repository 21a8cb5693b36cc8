"""How the intensities of two roughly aligned images relate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itk_regext._engine import intensities
from itk_regext._engine.matching import matched
from itk_regext._engine.plan import Plan
from itk_regext._engine.shading import unshaded
from itk_regext._engine.translation import translations
from itk_regext._foundation.mapping import Mapping
from itk_regext._foundation.samples import subsample
from itk_regext._foundation.volume import Volume
from itk_regext._objective import Level
from itk_regext._solvers.newton import node_lattice
from itk_regext.measures._windows import Windows

# Of the local correlation, in voxels.
_WINDOW = 2.5
# The gain in correlation on which auto acts, and that on which a user's own choice is questioned.
_CLEAR_GAIN, _GAIN_BEYOND_DOUBT = 0.025, 0.12
# A curve also flattens noise, as of the air in CT. That raises a correlation by a few hundredths of
# itself, so a gain must be this factor too.
_CLEAR_FACTOR = 1.08
_CLEAR_RELATION = 0.45
# The share of the foreground that is as bright as can be.
_SATURATED = 0.03
_SAMPLES = 200_000


def contrast_advice(fixed: Volume, moving: Volume, start: Mapping, plan: Plan) -> str | None:
    """A sentence that names the method to use, if the plan's measure is wrong for these images."""
    if plan.measure.crosses_modalities:
        return None
    own, other = (intensities.rescaled(subsample(each, _SAMPLES)[0]) for each in (fixed, moving))
    as_given, translated = _correlations(*unshaded(own, other, start), start)
    # Images that are far from aligned predict each other badly, and pass unremarked.
    if translated < max(as_given + _GAIN_BEYOND_DOUBT, _CLEAR_RELATION):
        return None
    return (
        f"The images seem to differ in contrast, and the measure {plan.measure_name} expects the "
        "same in both. Leave the choice to the method auto, or use max-correlation."
    )


class Contrasts(NamedTuple):
    differ: bool
    """Whether the images correlate better once one is in the other's contrast."""
    relation: float
    """Their correlation then."""


def compare_contrasts(fixed: Volume, moving: Volume, mapping: Mapping) -> Contrasts:
    """For two small images from 0 to 1.

    The correlation is local, so a bias field makes no difference. Nor does saturation, which
    matching the histograms gives to both.
    """
    evened = unshaded(fixed, moving, mapping)
    as_given, translated = _correlations(*evened, mapping)
    if _is_saturated(fixed) or _is_saturated(moving):
        as_given = max(as_given, _local_correlation(*matched(fixed, moving, mapping), mapping))
    differ = translated > max(as_given + _CLEAR_GAIN, as_given * _CLEAR_FACTOR)
    if evened[0] is not fixed or evened[1] is not moving:
        # What passed for shading may be anatomy, which is part of the relation.
        translated = max(translated, _translated_correlation(fixed, moving, mapping))
    return Contrasts(differ, translated)


def _is_saturated(volume: Volume) -> bool:
    brightest, foreground = (np.count_nonzero(volume.array > level) for level in (0.99, 0.1))
    return bool(brightest > _SATURATED * foreground)


def _correlations(fixed: Volume, moving: Volume, mapping: Mapping) -> tuple[float, float]:
    """As the images are, and with the better one of them in the other's contrast."""
    translated = _translated_correlation(fixed, moving, mapping)
    return _local_correlation(fixed, moving, mapping), translated


def _translated_correlation(fixed: Volume, moving: Volume, mapping: Mapping) -> float:
    pairs = translations(fixed, moving, mapping)
    return max((_local_correlation(*pair, mapping) for pair in pairs), default=-1.0)


def _local_correlation(fixed: Volume, moving: Volume, mapping: Mapping) -> float:
    level = Level(fixed, moving, fixed.grid.index_map(moving.grid, mapping.affine), 0)
    pair = level.warp(mapping.on(fixed.grid).field, level.new_pair())
    return Windows(pair, node_lattice(level), _WINDOW).mean_correlation
