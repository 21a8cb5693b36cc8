"""Both ways of keeping a reader's crash from us: a fork, and a second Python."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from itk_regext._io import isolation
from itk_regext._io.images import read_image, write_image
from itk_regext._io.isolation import isolated

HERE = Path(__file__)


@pytest.fixture(params=["fork", "second python"], autouse=True)
def way(request, monkeypatch):
    if request.param == "fork" and sys.platform != "linux":
        pytest.skip("only Linux forks")
    monkeypatch.setattr(isolation, "_FORKS", request.param == "fork")
    return request.param


def test_a_crash_is_an_error_and_the_next_read_is_sound():
    with pytest.raises(ValueError, match="crashed"):
        isolated(partial(os.abort), HERE)
    assert isolated(partial(os.getpid), HERE) != os.getpid()


def test_a_reader_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr(isolation, "_SECONDS", 1)
    monkeypatch.setattr(isolation, "_CLOCK_ALLOWANCE", 0.3)
    with pytest.raises(ValueError, match="would not end"):
        isolated(partial(sum, range(10**15)), HERE)


def test_prints_are_dropped_and_threads_get_their_own_answers(capfd):
    assert isolated(partial(os.write, 1, b"noise\n"), HERE) == 6
    with ThreadPoolExecutor(2) as pool:
        squares = pool.map(lambda n: isolated(partial(pow, n, 2), HERE), range(6))
    assert list(squares) == [n * n for n in range(6)]
    assert capfd.readouterr().out == ""


def test_files_are_read_by_relative_names_in_any_script(tmp_path, monkeypatch):
    folder = tmp_path / "José 脑"
    folder.mkdir()
    monkeypatch.chdir(folder)
    voxels = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
    for name in ("é脑.mnc", "é脑.vtk", "é脑.gipl"):
        write_image(voxels, name)
        assert np.array_equal(read_image(name).voxels.squeeze(), voxels)
