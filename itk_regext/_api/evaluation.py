"""Scoring a mapping against labels and landmarks."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from itk_regext._api import warping
from itk_regext._api.inverse import Inverse
from itk_regext._api.overlap import LabelScore, score_labels
from itk_regext._errors import OutputError
from itk_regext._foundation.grid import Grid
from itk_regext._foundation.mapping import Mapping
from itk_regext._io import images, output, tables
from itk_regext._io.guidance import paired_landmarks, require_pair
from itk_regext._io.paths import PathLike


@dataclass(frozen=True)
class LandmarkScore:
    """Distances from a moving landmark to its fixed one, in physical units or in voxels."""

    name: str
    error_before: float
    error: float


@dataclass(frozen=True)
class Scores:
    """What `Result.evaluate` found. Print it for a summary.

    Attributes:
        labels: A record for each label. It has `label`, `name`, `in_both`, `dice` and `jaccard`,
            and three distances between the surfaces, in physical units: `mean_surface_distance`,
            `hausdorff_95` and `hausdorff`.
        landmarks: A record for each pair of points. It has `name`, and the distance between the
            partners as `error_before` and `error`.
        folded_voxels: The number of fixed voxels at which the mapping folds.
        min_jacobian: The smallest Jacobian determinant.
        mean_inverse_error: How far a fixed voxel ends from its start after going there and back,
            in voxels.
        max_inverse_error: The largest such distance.
    """

    labels: list[LabelScore]
    landmarks: list[LandmarkScore]
    folded_voxels: int
    min_jacobian: float
    mean_inverse_error: float
    max_inverse_error: float

    @property
    def mean_dice(self) -> float | None:
        """The mean over the labels that both images have. None if no labels were scored."""
        shared = [label.dice for label in self.labels if label.in_both]
        return float(np.mean(shared)) if shared else None

    @property
    def mean_landmark_error(self) -> float | None:
        """The mean distance between partners. None if no landmarks were scored."""
        return float(np.mean([each.error for each in self.landmarks])) if self.landmarks else None

    def __str__(self) -> str:
        lines = []
        if shared := [label for label in self.labels if label.in_both]:
            jaccard = np.mean([label.jaccard for label in shared])
            distances = [d for label in shared if (d := label.mean_surface_distance) is not None]
            lines.append(
                f"Labels:    mean Dice {self.mean_dice:.3f}, Jaccard {jaccard:.3f}"
                + (f", surface distance {np.mean(distances):.3g}" if distances else "")
                + f", over the {len(shared)} that both images have"
            )
        if self.landmarks:
            before = np.mean([each.error_before for each in self.landmarks])
            worst = max(each.error for each in self.landmarks)
            lines.append(
                f"Landmarks: mean error {self.mean_landmark_error:.3g} (before: {before:.3g}), "
                f"at most {worst:.3g}, over {len(self.landmarks)}"
            )
        lines += [
            f"Folds:     {self.folded_voxels:,} voxels; smallest Jacobian {self.min_jacobian:.3f}",
            f"Inverse:   there and back within {self.mean_inverse_error:.3f} voxels on average, "
            f"{self.max_inverse_error:.3f} at most",
        ]
        return "\n".join(lines)

    def as_dict(self) -> dict[str, Any]:
        """Every score and both means.

        Returns:
            Plain values, as `save` writes them to a .json file.
        """
        means = {"mean_dice": self.mean_dice, "mean_landmark_error": self.mean_landmark_error}
        return {"format": 1, **means, **asdict(self)}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scores to a file.

        Args:
            path: A .json file gets everything. A .csv or .tsv file gets a row for each label and
                each landmark.
            overwrite: Replace what is there. Without it, a file that exists is an `OutputError`.
        """
        check_scores_path(path, overwrite=overwrite)
        if Path(path).suffix.lower() == ".json":
            with output.new_file(path, overwrite=overwrite) as draft:
                draft.write_text(json.dumps(self.as_dict(), indent=2) + "\n", "utf-8")
            return
        records = [*map(asdict, self.labels), *map(asdict, self.landmarks)]
        if not records:
            records = [{key: value for key, value in asdict(self).items() if value != []}]
        header = list(dict.fromkeys(key for each in records for key in each))
        rows = ([each.get(key) for key in header] for each in records)
        tables.write_table(path, header, rows, overwrite=overwrite)


def check_scores_path(path: PathLike, *, overwrite: bool = False) -> None:
    if Path(path).suffix.lower() not in (".csv", ".tsv", ".json"):
        raise OutputError(f"Cannot tell the format of {path}. End its name in .csv, .tsv or .json.")
    output.check_file(path, overwrite=overwrite)


def evaluate(
    mapping: Mapping,
    moving_grid: Grid,
    invert: Callable[[], Inverse],
    labels: Any,
    landmarks: Any,
    voxels: bool,
) -> Scores:
    require_pair("labels", labels)
    require_pair("landmarks", landmarks)
    by_landmark = (
        [] if landmarks is None else score_landmarks(mapping, moving_grid, landmarks, voxels)
    )
    by_label = []
    if labels is not None:
        sources = (
            images.open_image(labels[0], "the fixed label image", mapping.grid),
            images.open_image(labels[1], "the moving label image", moving_grid),
        )
        fixed, moving = (warping.read_for_warping(each.single(), mapping.grid) for each in sources)
        by_label = score_labels(fixed, moving, mapping)
    jacobian, inverse = mapping.jacobian(), invert()
    folds = np.count_nonzero(jacobian * np.sign(np.linalg.det(mapping.affine)) <= 0)
    return Scores(
        by_label,
        by_landmark,
        int(folds),
        float(jacobian.min()),
        inverse.mean_residual,
        inverse.max_residual,
    )


def score_landmarks(
    mapping: Mapping, moving_grid: Grid, pair: Any, voxels: bool
) -> list[LandmarkScore]:
    fixed, moving, names = paired_landmarks(pair, mapping.grid, moving_grid, voxels)
    unit = moving_grid.to_index[:-1, :-1] if voxels else np.eye(moving_grid.dimension)
    before, after = (
        np.linalg.norm((points - moving) @ unit.T, axis=1).tolist()
        for points in (fixed, mapping.map_points(fixed))
    )
    return [LandmarkScore(*row) for row in zip(names, before, after, strict=True)]
