"""The last descent of one pair, at the finest resolution that both images have."""

from collections.abc import Callable

import numpy as np

from itk_regext._engine.driver import Iteration
from itk_regext._engine.linear.information import Observer
from itk_regext._engine.linear.reference import Descent, Reference, finest_spacing
from itk_regext._engine.scene import Scene
from itk_regext._engine.shared import unshared
from itk_regext._engine.start import motions
from itk_regext._foundation.grid import Matrix, Points, affine_matrix, apply_matrix
from itk_regext._foundation.volume import Volume

_POINTS = 2**17


def exactly(motion: str, pose: Matrix, centre: Points) -> Matrix:
    """The nearest pose of that kind. The search's small steps leave a trace of the other kinds."""
    left, stretches, right = np.linalg.svd(pose[:-1, :-1])
    linear = {
        "translation": np.eye(len(centre)),
        "rigid": left @ right,
        "similarity": stretches.mean() * left @ right,
    }.get(motion, pose[:-1, :-1])
    return affine_matrix(linear, apply_matrix(pose, centre) - linear @ centre)


def refine(
    fixed: Volume,
    moving: Volume,
    pose: Matrix,
    motion: str,
    progress: Callable[[Iteration], object] | None = None,
    *,
    is_near: bool = True,
) -> tuple[Matrix, list[Iteration]]:
    """The best pose near `pose`, and the steps to it. Unless it `is_near`, coarse to fine."""
    first, second = Scene.of(fixed), Scene.of(moving)
    generators = motions.generators(first, second, motion)
    first, second = (
        first.hiding(unshared(first.survey, second.survey, pose)),
        second.hiding(unshared(second.survey, first.survey, np.linalg.inv(pose))),
    )
    size = float(motions.size_of(pose))
    finest = max(finest_spacing(fixed.grid), finest_spacing(moving.grid) / size)
    reference = Reference(first, generators, finest, _POINTS)
    history: list[Iteration] = []
    most_stages = 6 + (0 if is_near else reference.coarsest)

    def observer() -> Observer:
        before, level = len(history), history[-1].level + 1 if history else 0

        def observe(value: float, change: float) -> None:
            count = len(history) - before + 1
            fraction = (level + 1 - 0.7**count) / most_stages
            history.append(Iteration(level, count, float(value), change, fraction))
            if progress:
                progress(history[-1])

        return observe

    descent = Descent(reference, second.at, size, observer)
    pose = pose if is_near else descent.approach(pose)
    return descent.finish(pose, is_thorough=True), history
