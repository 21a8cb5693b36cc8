"""A pair of NIfTI files on unlike grids, with a known affine between them, for other tools."""

import shutil
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from scans import affine_about, applied, bend, grid_of, inner_points, pair, through

import itk_regext as rx
from itk_regext._io.transforms import matrix_of

FLIP = np.diag([-1.0, -1, 1, 1])
HANDS = ("right-right", "right-left", "left-right", "left-left")


@dataclass
class Scene:
    folder: Path
    fixed: Path
    moving: Path
    affine: np.ndarray
    """From fixed to moving points, in LPS. The images match under it."""
    points: np.ndarray
    """Voxel centres of the fixed image, where a field is exact."""
    indices: tuple

    @property
    def ras(self):
        return FLIP @ self.affine @ FLIP

    def read(self, initial):
        return applied(self.fixed, self.moving, initial)

    def linear(self):
        found = self.read(self.affine)
        return rx.Result(replace(found._mapping, field=None), found._origin)

    def bent(self):
        return self.read([bend(sitk.ReadImage(self.fixed)), self.affine])

    def miss(self, initial, truth=None):
        """How far our reading of `initial` puts a point from the truth at worst, in mm."""
        truth = moved(self.affine, self.points) if truth is None else truth
        return np.abs(self.read(initial).points_to_moving(self.points) - truth).max()


def moved(matrix, points):
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


def make_scene(folder, hands="right-left", dimension=3):
    fixed = pair(dimension)[0]
    transform = affine_about(fixed)
    frame = sitk.Image([n + 6 for n in fixed.GetSize()], sitk.sitkFloat32)
    turn = (
        sitk.VersorTransform((0.3, 1, 0.2), 0.3)
        if dimension == 3
        else sitk.Euler2DTransform((0, 0), 0.3)
    )
    frame.SetDirection(turn.GetMatrix())
    frame.SetSpacing((1.0, 1.1, 1.3)[:dimension])
    frame.SetOrigin(through(transform, [grid_of(fixed).center])[0] - grid_of(frame).center)
    moving = sitk.Resample(fixed, frame, transform.GetInverse())
    paths = folder / "fixed.nii.gz", folder / "moving.nii.gz"
    for each, hand, path in zip((fixed, moving), hands.split("-"), paths, strict=True):
        sitk.WriteImage(each[::-1] if hand == "left" else each, path)
    grid = grid_of(sitk.ReadImage(paths[0]))
    indices = np.rint(moved(grid.to_index, inner_points(fixed, 60))).astype(int)
    points = moved(grid.to_physical, indices)
    return Scene(folder, *paths, matrix_of(transform, dimension), points, tuple(indices.T))


def tool(name, *arguments, check=True):
    """Run another program, or skip the test without it. Gives all that it printed."""
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    done = subprocess.run(
        [name, *map(str, arguments)], capture_output=True, text=True, errors="replace"
    )
    assert not (check and done.returncode), done.stdout + done.stderr
    return done.stdout + done.stderr
