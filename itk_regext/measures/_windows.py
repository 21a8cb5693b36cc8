"""The correlation in a window round each node, and how it changes as the window moves."""

from __future__ import annotations

import numpy as np

from itk_regext._foundation.filters import taps_for
from itk_regext._foundation.nodes import NodeLattice, NodeModel
from itk_regext._native import kernels
from itk_regext.measures._base import ImagePair, per_weight

# A window with less contrast than this share of the range is flat.
_NOISE = 0.007
# The share of a window's variance that even a right match leaves unexplained.
_MISFIT = 0.15
_CHANCE = 0.1
_DOUBT = 0.5


class Windows:
    """Each window weighs by its precision: one over the variance that the match leaves."""

    def __init__(self, pair: ImagePair, lattice: NodeLattice, sigma: float) -> None:
        key = ("window sums", lattice.shape)
        if key not in pair.cache:
            pair.cache[key] = lattice.new(21)
        sums, spacing = pair.cache[key], lattice.voxel_spacing.tolist()
        kernels.pool_products(pair.fixed, pair.moving, pair.weight, spacing, lattice.size, sums)
        slope, curvature = lattice.new(len(spacing)), lattice.new(6)
        self.correlations, self.masses = lattice.new(2)
        """A window that is flat in either image has no mass."""
        outputs = slope, curvature, self.correlations, self.masses
        taps = taps_for(sigma, lattice.spacing.tolist())
        kernels.window_model(sums, taps, _NOISE, _MISFIT, _CHANCE, *outputs)
        total = kernels.dot(self.masses, None)
        self.mean_correlation = kernels.dot(self.correlations, self.masses) * per_weight(total)
        # Images that hardly match anywhere have more windows that match by chance than rightly.
        trust = max(self.mean_correlation, 0.0) ** _DOUBT
        slope *= trust
        curvature *= trust
        fit = self.masses * np.square(np.maximum(self.correlations, 0))
        self.model = NodeModel(1 - self.mean_correlation, slope, curvature, fit)
