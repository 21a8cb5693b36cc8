"""Whether a mapping is right, by evidence that no solver optimised."""

from __future__ import annotations

from dataclasses import dataclass

from itk_regext._engine.agreement import edge_agreement
from itk_regext._engine.pair import SurveyedPair
from itk_regext._engine.start.scales import blurred
from itk_regext._foundation.filters import smooth
from itk_regext._foundation.mapping import Mapping

# The voxels across the content at which edges are compared.
_ACROSS = {2: 80, 3: 40}
# The share of the content's size over which the field is smoothed.
_SMOOTHING = 0.08


@dataclass(frozen=True)
class Evidence:
    """Correlations of the directions of edges, inside the outlines: 0 by chance, 1 for a copy."""

    smoothed: float
    """Under the mapping without its detail. A solver can force detail to fit in a wrong place."""
    whole: float
    voxels: float
    """How many the two images share at that resolution."""

    @classmethod
    def of(cls, pair: SurveyedPair, mapping: Mapping) -> Evidence:
        larger = mapping.magnification
        size = pair.voxel_size(_ACROSS, larger)
        extent = min(pair.fixed.size, pair.moving.size / larger)
        images = blurred(pair.fixed.interior, size), blurred(pair.moving.interior, size * larger)
        mapping = mapping.on(images[0].grid)
        whole = smoothed = edge_agreement(*images, mapping)
        if mapping.field is not None:
            field = smooth(mapping.field, _SMOOTHING * extent, mapping.grid.spacing.tolist())
            smoothed = edge_agreement(*images, Mapping(mapping.affine, mapping.grid, field))
        return cls(smoothed.correlation, whole.correlation, smoothed.voxels)

    @property
    def is_convincing(self) -> bool:
        return self.smoothed > 0.18

    @property
    def is_chance(self) -> bool:
        return self.smoothed < 0.12
