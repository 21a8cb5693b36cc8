"""The last hundredths of a voxel, for images of one contrast. Bins would blur them."""

import numpy as np

from itk_regext._engine.linear.information import Observer
from itk_regext._engine.linear.samples import Samples
from itk_regext._foundation.grid import Matrix
from itk_regext._foundation.volume import Volume

# In one contrast, the model leaves less than this share of the fixed image's variance.
_MOST_UNEXPLAINED = 0.05
_MOST_STEPS, _TOLERANCE = 12, 5e-4
# A residual of this many times the usual one counts half, by Cauchy's weights.
_OUTLIER = 4.0
_SMALLEST_RESIDUAL = 1e-3


def polish(
    samples: Samples,
    moving: Volume,
    pose: Matrix,
    correlation: float,
    observe: Observer | None = None,
) -> Matrix | None:
    """Robust Gauss-Newton steps. None for images of two contrasts.

    The fixed image is modelled as a quadratic function of the moving one, with a gain that slopes.
    Their gradients must have at least `correlation`, whatever its sign.
    """
    if (other := samples.shared(moving, pose)) is None:
        return None
    own, overlap, count = samples.own, other.weight, len(samples.changes)
    first, second = (each.gradients * np.sqrt(overlap) for each in (own, other))
    products = [float((a * b).sum()) for a, b in ((first, second), (first,) * 2, (second,) * 2)]
    if products[0] ** 2 <= correlation**2 * products[1] * products[2]:
        return None
    # The usual residual is that at the edges, where the evidence lies.
    at_edges = np.square(first).sum(axis=0)
    variance = np.cov(own.values, aweights=overlap)
    terms = np.empty((count + 4 + len(samples.points), len(overlap)), np.float32)
    terms[:count], terms[count], terms[-1] = -samples.changes, 1, own.values
    start, weight = pose, overlap
    for number in range(_MOST_STEPS):
        values = samples.values(moving, pose)[0].ravel()
        terms[count + 1], terms[count + 2] = values, values * values
        np.multiply(samples.points, values, out=terms[count + 3 : -1])
        sums = ((terms * weight) @ terms.T).astype(float)
        normal = sums[:-1, :-1]
        ridge = np.diag(1e-6 * np.diag(normal) + 1e-9 * normal.max())
        solved = np.linalg.solve(normal + ridge, sums[:-1, -1])
        residual = np.abs(np.append(solved, -1).astype(np.float32) @ terms)
        unexplained = float((overlap * residual**2).sum() / overlap.sum() / variance)
        if not number and unexplained > _MOST_UNEXPLAINED:
            return None
        usual = max(float((at_edges * residual).sum() / at_edges.sum()), _SMALLEST_RESIDUAL)
        weight = overlap / (1 + np.square(residual / np.float32(_OUTLIER * usual)))
        pose, length = samples.moved(pose, -solved[:count]), float(np.linalg.norm(solved[:count]))
        if observe:
            observe(unexplained, length * samples.voxel_size)
        if number and length < _TOLERANCE:
            break
    return pose if samples.distance(start, pose) < 1 else None
