"""The displacements that a cycle offers to the nodes."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from itk_regext._options.graph_cut import GraphCutOptions

Label = list[float]

_PAPER_RADIUS = {2: 15, 3: 7}


class LabelSet:
    """The paper's window {0, ±s, ..., ±ws}ᵈ (eq. 8), or only its axes. It is never stored."""

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        options: GraphCutOptions,
        axes: Sequence[int] = (0, 1, 2),
    ) -> None:
        self._is_window = options.labels == "window"
        usual = _PAPER_RADIUS[len(shape)] if self._is_window else 1
        self._radius = usual if options.label_radius < 0 else options.label_radius
        self._spacing = spacing
        # Nothing can move across a lone slice.
        self._axes = [axis for axis, length in enumerate(shape) if length > 1 and axis in axes]

    @property
    def size(self) -> int:
        if self._is_window:
            return int((2 * self._radius + 1) ** len(self._axes))
        return 2 * self._radius * len(self._axes)

    def groups(self, step: float) -> list[Iterator[Label]]:
        """The labels in voxels, shortest first. Those of a group compete for each node."""
        if self._is_window:
            return [self._shells(self._axes, step, 0)]
        return [self._shells([axis], step, 1) for axis in self._axes]

    def _shells(self, axes: list[int], step: float, first: int) -> Iterator[Label]:
        for radius in range(first, self._radius + 1):
            for counts in itertools.product(range(radius, -radius - 1, -1), repeat=len(axes)):
                if max(map(abs, counts), default=0) == radius:
                    along = dict(zip(axes, counts, strict=True))
                    yield [along.get(k, 0) * step / h for k, h in enumerate(self._spacing)]
