"""Other voxel sizes than the headers give, where the images match clearly better with those.

A stack of pictures has no spacing, and some headers are in metres. The engine then works on the
same voxels under mended headers, so that its blurs and its stiffness are alike along every axis.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.rulers import NOISE, Rulers, is_far, with_slices_apart
from itk_regext._engine.start import Start
from itk_regext._engine.start.judge import Judge
from itk_regext._engine.start.scales import voxel_sizes
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.headers import Headers
from itk_regext._foundation.procrustes import nearest_rotations

# A lead that unlike images do not reach, even with the freedom of other voxel sizes.
_SURE_LEAD = {2: 7.0, 3: 9.0}
# The factor by which another pose must match better, and one that only confirms a stretch.
_MARGIN, _CONFIRMING = 1.05, 0.97
# One that has less of a lead needs a wider margin. If it confirms a stretch, this share will do.
_LESS_SURE, _WIDE_MARGIN = 0.6, 1.25
# With this many times the lead, it needs none: a much enlarged image is smooth, and matches well.
_FAR_SURER = 3.0

Search = Callable[[SurveyedPair], Start]


@dataclass(frozen=True, eq=False)
class Reading:
    """Two images under some headers, and the start that was found there."""

    pair: SurveyedPair
    start: Start

    def pose_in(self, other: Reading) -> Matrix:
        """The pose that joins the same voxels under the other's headers."""
        return other.pair.headers.pose(self.start.pose, self.pair.headers)

    def gain_over(self, other: Reading) -> float:
        """Each one's headers favour its own pose, so both poses are judged under both."""
        own = self._merit(self.start.pose) * other._merit(self.pose_in(other))
        rival = self._merit(other.pose_in(self)) * other._merit(other.start.pose)
        return float((own / rival) ** (1 / 4))

    def disagreement(self, given: Headers) -> NDArray[np.float64]:
        """Under `given`, how much larger the moving anatomy is along each of its array axes."""
        used, pose = self.pair.headers, self.start.pose
        own, other = used.enlargements(given)
        # The carried pose would not do: between thick slices, a slight tilt is a great shear.
        turned = used.moving.directions.T @ pose[:-1, :-1] @ used.fixed.directions
        return np.linalg.norm(turned, axis=1) * own[np.abs(turned).argmax(axis=1)] / other

    def rulers(self) -> Rulers:
        """A start that is not sure may have any turn, so then the headers pair the axes."""
        linear = self.start.pose[:-1, :-1]
        linear = linear if self.is_sure else np.eye(len(linear))
        return Rulers(self.pair, nearest_rotations(linear, np.sign(np.linalg.det(linear))))

    @property
    def lead(self) -> float:
        return self.start.lead or 0.0

    @property
    def is_sure(self) -> bool:
        return self.lead > _SURE_LEAD[self.pair.dimension]

    def _merit(self, pose: Matrix) -> float:
        """Agreement alone would favour a small overlap, and significance a large one."""
        finding = self._judge(pose)
        return max(finding.agreement, 0.01) * max(finding.significance, 0.1)

    @cached_property
    def _judge(self) -> Judge:
        fixed, moving = self.pair.fixed, self.pair.moving
        return Judge(fixed.interior, moving.interior, voxel_sizes(fixed, moving)[1])


def best_reading(pair: SurveyedPair, search: Search) -> Reading:
    """Its pair is `pair` itself, unless other voxel sizes are needed."""
    # The grain of a solid is only its shape.
    apart = pair if pair.are_silhouettes else with_slices_apart(pair)
    first = Reading(apart, search(apart))
    if first.start.lead is None:
        return Reading(pair, first.start)
    # A change that both images share cannot be put to the test.
    is_a_guess = not np.allclose(*apart.headers.enlargements(pair.headers))
    if is_a_guess:
        given = Reading(pair, search(pair))
        if given.is_sure and not (first.is_sure and first.gain_over(given) > _CONFIRMING):
            first, is_a_guess = given, False
    best = _by_the_rulers(first, search)
    changes = best.pair.headers.enlargements(first.pair.headers)
    if not is_a_guess and np.allclose(changes, changes[:, :1]):
        return best
    best = _settled(best, search)
    # Where the images say little along an axis, a wrong guess is left standing at first.
    has_receded = not is_far(np.log2(best.disagreement(first.pair.headers)))
    return first if has_receded and first.is_sure and not is_a_guess else best


def _by_the_rulers(given: Reading, search: Search) -> Reading:
    rulers, tried = given.rulers(), {}
    for octaves in rulers.suspicions(given.start.pose):
        mended = rulers.undone(octaves)
        tried[Reading(mended, search(mended))] = octaves
    if better := [each for each in tried if _replaces(each, given, rulers)]:
        return max(better, key=lambda each: each.gain_over(given))
    # A mere change of size needs no other headers, and so the verdict can still weigh it.
    resized = [each for each, octaves in tried.items() if not np.ptp(octaves)]
    if given.is_sure or not resized:
        return given
    best = max(resized if rulers.all_show_a_size else [given, *resized], key=lambda n: n.lead)
    return Reading(given.pair, Start(best.pose_in(given), best.lead))


def _settled(rough: Reading, search: Search) -> Reading:
    """The start resists a stretch, so it goes only part of the way from a guess."""
    rulers = rough.rulers()
    rest = rulers.of(rough.start.pose)
    if not rough.is_sure or np.abs(rest).max() < NOISE / 2:
        return rough
    mended = rulers.undone(rest)
    again = Reading(mended, search(mended))
    return again if again.is_sure and again.gain_over(rough) > _CONFIRMING else rough


def _replaces(reading: Reading, given: Reading, rulers: Rulers) -> bool:
    found = rulers.of(reading.pose_in(given))
    if not (reading.is_sure and is_far(found)):
        return False
    is_expected = np.abs(found - rulers.of(given.start.pose)).max() < NOISE
    is_backed = is_expected or rulers.bear_out(found)
    margin, share = (_CONFIRMING, _LESS_SURE) if is_backed else (_MARGIN, 1.0)
    margin = _WIDE_MARGIN if reading.lead < share * given.lead else margin
    return reading.lead > _FAR_SURER * given.lead or reading.gain_over(given) > margin
