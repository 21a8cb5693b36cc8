"""Canonical correlation between functions of two intensities, from their joint distribution.

Every function here takes one table, or a stack of them with one for each window.
"""

from functools import lru_cache

import numpy as np

from itk_regext.measures._histogram import Table

# Rounds off the corner that a correlation has at zero.
_FAINTEST = 1e-3


@lru_cache(maxsize=16)
def gaussian_basis(size: int, sigma: float, knots: int) -> Table:
    """Columns that span the paper's kernels K(·, ξ) at evenly spaced ξ (eq. 3.1), at the knots.

    They are orthogonal in the kernel's own norm, so a ridge on their coefficients holds back
    wiggly functions most. Combinations too faint to be told from rounding are left out.
    """
    centres = np.linspace(0, 1, size)

    def kernel(points: Table) -> Table:
        return np.exp(-0.5 * ((points[:, None] - centres) / sigma) ** 2)

    norms, combinations = np.linalg.eigh(kernel(centres))
    kept = norms > 1e-7 * norms[-1]
    basis = kernel(np.linspace(0, 1, knots)) @ (combinations[:, kept] / np.sqrt(norms[kept]))
    if basis.shape[1] <= knots:
        return basis
    directions, lengths, _ = np.linalg.svd(basis, full_matrices=False)
    return directions * lengths


def _whitened(basis: Table, marginal: Table, ridge: float) -> Table:
    """Combinations of the basis with zero mean, unit variance and no correlation."""
    centred = basis - marginal[..., None, :] @ basis
    covariance = centred.swapaxes(-1, -2) @ (marginal[..., None] * centred)
    root = np.linalg.cholesky(covariance + ridge * np.eye(basis.shape[1]))
    return centred @ np.linalg.inv(root).swapaxes(-1, -2)


def correlation(
    joint: Table, fixed_basis: Table, moving_basis: Table, pairs: int, ridge: float
) -> tuple[Table, Table]:
    """The root mean square of the first canonical correlations, and its derivative.

    With one pair that is the maximum correlation (eq. 3.3). The derivative is by each entry of
    `joint`, up to a constant.
    """
    g = _whitened(fixed_basis, joint.sum(axis=-1), ridge)
    f = _whitened(moving_basis, joint.sum(axis=-2), ridge)
    cross = g.swapaxes(-1, -2) @ joint @ f
    if pairs < min(cross.shape[-2:]):
        strongest = np.linalg.eigh(cross.swapaxes(-1, -2) @ cross)[1][..., -pairs:]
        cross, f = cross @ strongest, f @ strongest
    # Each side's best prediction from the other, as a function of the other's intensity.
    from_fixed, from_moving = g @ cross, f @ cross.swapaxes(-1, -2)
    # At their optimum f and g may be held fixed, which gives the braces in the paper's F.
    by_entry = 2 * from_fixed @ f.swapaxes(-1, -2)
    by_entry -= np.square(from_fixed).sum(axis=-1)[..., :, None]
    by_entry -= np.square(from_moving).sum(axis=-1)[..., None, :]
    count = min(cross.shape[-2:])
    score = np.sqrt(np.square(cross).sum(axis=(-1, -2)) / count + _FAINTEST**2)
    by_entry /= 2 * count * score[..., None, None]
    return score, by_entry
