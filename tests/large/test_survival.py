"""Long work goes on after it was stopped, and after a worker is lost."""

import gc
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from commands import regext
from large_scenes import write_zarr

import itk_regext as rx
from itk_regext._api.large import blocks, warping
from itk_regext._io import images

KILLED_AT_THE_FIFTH = """
import os, signal, sys
from itk_regext._api.large import blocks, warping
from itk_regext._cli import main

owner, name = (blocks.Stage, "refine") if sys.argv[1] == "register" else (warping._Warp, "store")
work, calls = getattr(owner, name), iter(range(1, 99))
def fatal(*arguments):
    if next(calls) == 5:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return work(*arguments)
setattr(owner, name, fatal)
main(sys.argv[1:])
"""


def killed(*arguments):
    done = subprocess.run([sys.executable, "-c", KILLED_AT_THE_FIFTH, *map(str, arguments)])
    assert done.returncode not in (0, 1, 2)


def counted(monkeypatch, owner, name):
    calls, work = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or work(*given))
    return calls


def same_mapping(result, slide):
    points = slide.scene.landmarks()[0]
    found, expected = (each.points_to_moving(points) for each in (result, rx.load(slide.saved)))
    return np.array_equal(found, expected)


def test_a_killed_registration_goes_on_where_it_stopped(slide, tight, tmp_path, monkeypatch):
    command = ("register", slide.fixed, slide.moving, "-o", tmp_path / "out", "--threads", 1)
    killed(*command)
    assert all(path.name.startswith(".") for path in (tmp_path / "out").iterdir())
    calls = counted(monkeypatch, blocks.Stage, "refine")
    assert regext(*command) == 0
    assert len(calls) == 9 - 4 and same_mapping(rx.load(tmp_path / "out"), slide)
    assert not list((tmp_path / "out").glob(".*"))


def test_a_killed_warp_goes_on_where_it_stopped(slide, tight, tmp_path, monkeypatch):
    command = ("apply", slide.saved, slide.moving, "--workers", 1, "-o")
    killed(*command, tmp_path / "a.zarr")
    assert all(path.name.startswith(".") for path in tmp_path.iterdir())
    calls = counted(monkeypatch, warping._Warp, "store")
    assert regext(*command, tmp_path / "a.zarr") == 0
    assert len(calls) == 9 - 4
    assert regext(*command, tmp_path / "b.zarr") == 0
    resumed, unbroken = (images.read_image(tmp_path / name) for name in ("a.zarr", "b.zarr"))
    assert np.array_equal(resumed.voxels, unbroken.voxels)


def test_work_on_an_image_that_has_changed_is_not_used(slide, tight, tmp_path, monkeypatch):
    def cancel(row):
        if row.fraction > 0.6:
            raise KeyboardInterrupt

    moving = write_zarr(tmp_path / "moving.zarr", slide.scene.moving, "yx", (0.5, 0.5))
    with pytest.raises(KeyboardInterrupt):
        rx.register(slide.fixed, moving, threads=1, progress=cancel)
    assert list((tmp_path / "cache/itk-regext").iterdir())
    write_zarr(moving, slide.scene.moving + 1, "yx", (0.5, 0.5))
    calls = counted(monkeypatch, blocks.Stage, "refine")
    result = rx.register(slide.fixed, moving, threads=1)
    assert len(calls) == 9
    del result
    gc.collect()
    assert not list((tmp_path / "cache/itk-regext").iterdir())


def test_a_cluster_that_loses_a_worker_gives_the_same_result(slide, tight, tmp_path):
    clusters = pytest.importorskip("itk_regext._api.clusters")
    with clusters.local(2) as client:
        workers, address = list(client.run(os.getpid).values()), client.scheduler.address

        def kill_one(row):
            if row.fraction > 0.4 and len(workers) == 2:
                os.kill(workers.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        result = rx.register(slide.fixed, slide.moving, scheduler=address, progress=kill_one)
        assert len(workers) == 1 and same_mapping(result, slide)
        result.save_warped(slide.moving, tmp_path / "far.zarr", scheduler=address)
    result.save_warped(slide.moving, tmp_path / "near.zarr")
    far, near = (images.read_image(tmp_path / name) for name in ("far.zarr", "near.zarr"))
    assert np.array_equal(far.voxels, near.voxels)
