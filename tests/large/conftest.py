from types import SimpleNamespace

import pytest
from large_scenes import TIGHT, Scene

import itk_regext as rx


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    pytest.importorskip("ngff_zarr")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def tight(monkeypatch):
    monkeypatch.setenv("REGEXT_MEMORY_GB", TIGHT)


@pytest.fixture(scope="session")
def slide(tmp_path_factory):
    """A 2D pair in OME-Zarr, and its saved result from a run in blocks."""
    pytest.importorskip("ngff_zarr")
    folder, scene = tmp_path_factory.mktemp("large"), Scene((300, 340), sigma=18.0, rms=2.0)
    fixed, moving = scene.as_zarr(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REGEXT_MEMORY_GB", TIGHT)
        saved = rx.register(fixed, moving, threads=1, work_dir=folder).save(folder / "result")
    return SimpleNamespace(scene=scene, fixed=fixed, moving=moving, saved=saved)
