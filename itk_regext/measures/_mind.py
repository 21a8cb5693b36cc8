"""The self-similarity context, MIND-SSC, of Heinrich et al. (2013)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from itk_regext._errors import OptionError
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.grid import Array
from itk_regext._native import kernels
from itk_regext._options.base import Options, option
from itk_regext.measures._base import Evaluation, ImagePair, Measure

Offset = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class SelfSimilarity(Options, Measure):
    """`mind`: the squared distance between descriptors of how each place resembles its neighbours.

    A descriptor does not change with an image's contrast, or with a bias field. It is computed once
    for each level and then warped, so this measure serves the five methods but is no ITK metric.

    This is MIND-SSC, of Heinrich et al. (MICCAI 2013).

    Example:
        >>> measure = rx.measures.SelfSimilarity()
        >>> result = rx.register("fixed.nii.gz", "moving.nii.gz", measure=measure)
    """

    patch_sigma: float = option(0.8, "The width of the patches compared, in voxels.", 0.3, 10)
    patch_distance: float = option(1.0, "How far away the neighbours lie, in voxels.", 1, 10)
    noise_share: float = option(
        0.1, "Differences below this share of the image's mean difference are noise.", 1e-4, 10
    )

    compares_features = True
    usual_lambdas = (0.15, 0.15)

    def features(self, image: Array, spacing: Sequence[float]) -> Array:
        reach = [max(1, round(self.patch_distance / step)) for step in spacing]
        pairs = neighbour_pairs(reach)
        # Two pairs that lie the same way have the same distances, at another place.
        steps = [tuple(np.subtract(second, first).tolist()) for first, second in pairs]
        distinct = list(dict.fromkeys(steps))
        distances = np.empty((len(distinct), *image.shape), np.float32)
        squares, total = np.empty_like(image), 0.0
        for step, out in zip(distinct, distances, strict=True):
            total += kernels.squared_steps(image, step, squares)
            smooth(squares, self.patch_sigma, spacing, out=out)
        noise = self.noise_share * total / distances.size + 1e-12
        words = np.empty((len(pairs) // 4, *image.shape), np.float32)
        channels, firsts = [distinct.index(step) for step in steps], [first for first, _ in pairs]
        kernels.pack_self_similarity(distances, channels, firsts, noise, words)
        return words

    def evaluate(self, pair: ImagePair) -> Evaluation:
        raise OptionError(
            "The measure mind has no derivative by intensity. Use it with register or a filter "
            "of one of the five methods."
        )


def neighbour_pairs(reach: Sequence[int]) -> list[tuple[Offset, Offset]]:
    """The twelve edges of the octahedron round a voxel.

    A square's four cannot tell a level edge from an upright one, so in 2D its spokes count too.
    """
    corners = [tuple(row) for sign in (-1, 1) for row in (sign * np.diag(reach)).tolist()]
    pairs = [(a, b) for a, b in itertools.combinations(corners, 2) if not np.dot(a, b)]
    if len(reach) == 2:
        pairs += [((0, 0), corner) for corner in corners]
    return [(min(pair), max(pair)) for pair in pairs]
