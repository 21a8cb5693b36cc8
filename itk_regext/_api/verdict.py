"""The reasons to doubt a result, each a sentence with the likely cause and the way out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itk_regext._api.quality import Assessment
from itk_regext._engine.evidence import Evidence
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.headers import Headers

_ROUGH = 1.2
"""Twice the sdlogj of a good mapping between two people's brains."""
_WORSE, _CLEAR_GAIN = 0.03, 0.05
_FAR_WIDER = 3.0
_HARMED = 0.15
"""A field that is right harms a few hundredths of the edges, and up to a tenth in two bodies."""


class Reason(NamedTuple):
    verdict: str
    sentence: str


def of_evidence(evidence: Evidence, was_searched: bool, headers: Headers) -> list[Reason]:
    if evidence.is_convincing:
        return []
    if evidence.overlap is not None:
        sentence = (
            f"The images match poorly: the two shapes overlap by only {evidence.overlap:.0%}. "
            "Check that they show the same part, or try the method particle, which bends further."
        )
        return [Reason("failed" if evidence.is_chance else "doubtful", sentence)]
    start = (
        "Check that they show the same anatomy. If so, give some landmarks or an initial transform."
        if was_searched
        else 'Check that they show the same anatomy, or let the initial "affine" find the start.'
    )
    start += _of_widths(headers)
    if evidence.is_chance:
        finding = "The images match poorly: their edges agree no better than unlike images' do."
        return [Reason("failed", f"{finding} {start}")]
    return [
        Reason(
            "doubtful",
            f"The images match only weakly: their edges do not settle the mapping. {start}",
        )
    ]


def _of_widths(headers: Headers) -> str:
    own, other = (max(grid.shape * grid.spacing) for grid in headers)
    if (ratio := max(own / other, other / own)) < _FAR_WIDER:
        return ""
    return (
        f" By their headers, the {'fixed' if own > other else 'moving'} image is {ratio:,.0f} "
        "times as wide as the other. Mend a voxel size that is wrong or missing, or crop it to the "
        "part that both show."
    )


def of_harm(evidence: Evidence) -> list[Reason]:
    """A part can go astray while the rest keeps the images' agreement as a whole high."""
    if evidence.harmed < _HARMED or evidence.is_chance:
        return []
    sentence = (
        f"The deformation made {evidence.harmed:.0%} of the edges agree worse than they do without "
        "it. It may have followed uneven brightness, or something that only one image shows. Mask "
        "that, or use the affine alone."
    )
    return [Reason("doubtful", sentence)]


def of_figures(assessment: Assessment, evidence: Evidence, was_searched: bool) -> list[Reason]:
    quality, doubts = assessment.quality, []
    if quality.folded_voxels:
        doubts.append(
            f"The mapping folds in {quality.folded_voxels:,} voxels "
            f"({100 * quality.folded_voxels / assessment.voxels:.2g}%), where it has no inverse. "
            "Turn on fold_free, or smooth more."
        )
    # A slab that the search has placed in a whole scan, on good evidence, is no cause for doubt.
    if quality.overlap < 0.5 and not (was_searched and evidence.is_convincing):
        doubts.append(
            f"The overlap is poor: only {quality.overlap:.0%} of the fixed image lands inside the "
            "moving one. Check the initial transform, or mask the part that they share."
        )
    # The match is mostly that of the outlines, which may be a brain's and a scalp's.
    if quality.match < assessment.earlier_match - _WORSE and evidence.gain < _CLEAR_GAIN:
        doubts.append(
            f"The match got worse, from {assessment.earlier_match:.2f} to {quality.match:.2f}. Try "
            "another initial transform, or the method auto."
        )
    if quality.sdlogj > _ROUGH:
        doubts.append(
            f"The mapping is very rough (sdlogj {quality.sdlogj:.2f}): it may have matched noise, "
            "or forced unlike anatomy together. Smooth more, or mask what the images do not share."
        )
    return [Reason("doubtful", sentence) for sentence in doubts]


def of_mirroring(affine: Matrix, evidence: Evidence, was_searched: bool) -> list[Reason]:
    if np.linalg.det(affine) > 0:
        return []
    if not was_searched:
        return [
            Reason("doubtful", "The initial transform mirrors the image. Check left and right.")
        ]
    if evidence.is_chance:
        return [Reason("failed", "The mapping also mirrors the moving image.")]
    sentence = (
        "The images match only if one is mirrored, so the mapping mirrors the moving image. Either "
        "a header swaps left and right, or they show opposite sides of the body. Mend the header, "
        "or if you mean to mirror, give this result as the initial transform."
    )
    return [Reason("failed", sentence)]
