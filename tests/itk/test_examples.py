"""Each example brings a pair closer. They run in this process, where itk is already loaded."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from itk_scenes import Scene, itk

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example(example, tmp_path, monkeypatch):
    scene = Scene(3, (32, 36, 40))
    fixed, moving = scene.image(np.array([1.5, -1.0, 2.0])), scene.image()
    paths = [str(tmp_path / f"{name}.nii.gz") for name in ("fixed", "moving", "warped")]
    itk.imwrite(fixed, paths[0])
    itk.imwrite(moving, paths[1])
    monkeypatch.setattr(sys, "argv", [str(example), *paths])
    runpy.run_path(str(example), run_name="__main__")
    after, before = (np.abs(np.subtract(each, fixed)) for each in (itk.imread(paths[2]), moving))
    assert after[scene.core].mean() < 0.4 * before[scene.core].mean()
