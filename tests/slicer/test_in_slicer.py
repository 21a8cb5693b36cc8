"""The module under Slicer's own core. `.ci/slicer` makes the two environments for it.

REGEXT_SLICER_PYTHON names a Python that has slicer-core. REGEXT_SLICER_MODULE_PYTHON names the one
that runs the module, by default our own.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation
from synthetic import KnownPair, oblique_grid

import itk_regext as rx
from itk_regext._foundation.grid import Grid, affine_matrix, apply_matrix
from itk_regext._io.libraries import to_sitk
from itk_regext._io.scan import Scan
from itk_regext._options import METHODS
from itk_regext._slicer import spline

SCRIPT = Path(__file__).parents[2] / "SlicerRegExt" / "RegExt" / "RegExt.py"
INITIAL = affine_matrix(Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix(), [12, -30, 7])


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """One session of Slicer runs every method, and then a mistake."""
    slicer_python = os.environ.get("REGEXT_SLICER_PYTHON")
    if not slicer_python:
        pytest.skip("set REGEXT_SLICER_PYTHON to a Python that has slicer-core")
    folder = tmp_path_factory.mktemp("slicer scene")
    grid = oblique_grid((32, 36, 40))
    pair = KnownPair(3, grid=grid)
    mask = ndimage.binary_dilation(pair.inside, iterations=3).astype(np.uint8)
    for name, array, its_grid in (
        ("fixed", pair.fixed.array, grid),
        ("moving", pair.moving.array, Grid(grid.shape, INITIAL @ grid.to_physical)),
        ("mask", mask, grid),
    ):
        sitk.WriteImage(to_sitk(Scan.of(array, its_grid)), folder / f"{name}.nrrd")

    nodes = np.argwhere(pair.inside)[::50]
    between = np.random.default_rng(0).uniform(-0.5, np.subtract(grid.shape, 0.5), (2000, 3))
    points = apply_matrix(grid.to_physical, np.vstack([nodes, between]))
    runs = {name: {"method": name} for name in METHODS}
    runs["mistake"] = {"dislocation_iterations": "-3"}
    runs["guided"] = {"axes": "ij", "fill": "-5", "channel_1_weight": "0.5"}
    marks = points[: len(nodes) : 5]
    moved = apply_matrix(INITIAL, marks + 2 * grid.axes[:, -1])
    job = {
        "landmarks": {"fixed_landmarks": marks.tolist(), "moving_landmarks": moved.tolist()},
        "script": str(SCRIPT),
        "python": os.environ.get("REGEXT_SLICER_MODULE_PYTHON", sys.executable),
        "initial": INITIAL.tolist(),
        "points": points.tolist(),
        "runs": runs,
    }
    (folder / "job.json").write_text(json.dumps(job))
    driver = Path(__file__).with_name("inside_slicer.py")
    environment = dict(os.environ)
    if job["python"] != sys.executable:
        environment.pop("PYTHONPATH", None)
    done = subprocess.run(
        [slicer_python, "-I", driver, folder], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(
        folder=folder, pair=pair, points=points, nodes=nodes, marks=(marks, moved)
    )


@pytest.mark.parametrize("method", METHODS)
def test_slicer_applies_the_transform_as_we_do(scene, method):
    theirs = np.load(scene.folder / f"{method}.npz")
    assert not theirs["failed"], theirs["errors"]
    fixed, moving, mask = (scene.folder / f"{name}.nrrd" for name in ("fixed", "moving", "mask"))
    ours = rx.register(fixed, moving, method=method, initial=INITIAL, fixed_mask=mask)
    grid, count = scene.pair.grid, len(scene.nodes)

    def in_voxels(gaps):
        return np.linalg.norm(gaps, axis=1) / grid.voxel_size

    truth = scene.nodes + scene.pair.truth[(slice(None), *scene.nodes.T)].T
    truth = apply_matrix(INITIAL @ grid.to_physical, truth)
    start = apply_matrix(INITIAL, scene.points[:count])
    assert in_voxels(theirs["there"][:count] - truth).mean() < 0.7 * in_voxels(start - truth).mean()

    written = spline.to_transform(ours._mapping)
    wanted = np.array([written.TransformPoint(point) for point in scene.points])
    assert in_voxels(theirs["there"] - wanted).max() < 0.01
    assert in_voxels(theirs["back"] - scene.points).max() < 0.01
    # Between voxel centres, `register` joins the same vectors by straight lines.
    gaps = in_voxels(theirs["there"] - ours.points_to_moving(scene.points))
    assert gaps[:count].max() < 0.01 and gaps[count:].max() < 0.1

    warped = sitk.GetArrayFromImage(ours.warped)
    steepest = np.linalg.norm(np.gradient(warped), axis=0).max()
    for image in (theirs["warped"], theirs["resampled"]):
        assert np.abs(image - warped)[scene.pair.inside].max() < 0.01 * steepest
    # Slicer takes the progress tags that it knows out of the output.
    assert not str(theirs["output"]).strip()


def test_slicer_passes_guidance_and_gets_the_verdict_back(scene):
    theirs = np.load(scene.folder / "guided.npz")
    assert not theirs["failed"], theirs["errors"]
    fixed, moving, mask = (scene.folder / f"{name}.nrrd" for name in ("fixed", "moving", "mask"))
    channels = [rx.Channel(fixed, moving, weight=0.5)]
    guides = {"landmarks": scene.marks, "channels": channels, "axes": "ij", "fill": -5}
    ours = rx.register(fixed, moving, initial=INITIAL, fixed_mask=mask, **guides)
    gaps = (theirs["there"] - ours.points_to_moving(scene.points))[: len(scene.nodes)]
    # The landmarks contradict the images, so Slicer's rounding of them tips a few points.
    # Without the landmarks, the usual gap would be a voxel.
    assert np.linalg.norm(gaps, axis=1).mean() < 0.02 * scene.pair.grid.voxel_size
    assert theirs["verdict"] == ours.verdict
    assert ours.settings["reason"] in str(theirs["chosen"])


def test_slicer_shows_what_went_wrong(scene):
    theirs = np.load(scene.folder / "mistake.npz")
    assert theirs["failed"] and "iterations must be" in str(theirs["errors"])
    assert "Traceback" not in str(theirs["errors"])
