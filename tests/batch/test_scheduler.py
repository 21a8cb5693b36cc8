import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import SimpleITK as sitk
from commands import regext, write_pair

import itk_regext as rx
from itk_regext.measures import SquaredDifferences


def test_killing_a_worker_in_mid_pair_loses_nothing(cluster, tmp_path):
    address, workers = cluster
    victim, sign = min(workers), tmp_path / "at work"

    class StallsOnTheVictim(SquaredDifferences):
        def evaluate(self, pair):
            if os.getpid() == victim:
                sign.touch()
                time.sleep(60)
            return super().evaluate(pair)

    def kill_once_at_work():
        deadline = time.monotonic() + 60
        while not sign.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        workers[victim].kill()

    pairs = [write_pair(tmp_path / f"{seed}", seed=seed) for seed in range(8)]
    rows = [{"fixed": fixed, "moving": moving} for fixed, moving in pairs]
    settings = {"measure": StallsOnTheVictim(), "iterations": 3, "initial": "none"}
    killer = threading.Thread(target=kill_once_at_work)
    killer.start()
    outcomes = rx.register_batch(rows, tmp_path / "out", scheduler=address, **settings)
    killer.join()

    assert sign.exists()
    assert [outcome.status for outcome in outcomes] == ["registered"] * 8
    for pair, outcome in zip(pairs, outcomes, strict=True):
        direct = rx.register(*pair, **settings)
        assert sitk.Hash(rx.load(outcome.folder).warped) == sitk.Hash(direct.warped)


@pytest.mark.parametrize("kind", ["closed", "silent", "malformed"])
def test_an_unreachable_scheduler_is_a_clear_error(kind, tmp_path, capfd, monkeypatch):
    cluster = pytest.importorskip("itk_regext._api.clusters")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    (tmp_path / "pairs.csv").write_text("fixed,moving\na.nii,b.nii\n")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if kind == "silent":
            ours.listen()
        address = f"tcp://127.0.0.1:{'port' if kind == 'malformed' else ours.getsockname()[1]}"
        assert regext("batch", tmp_path / "pairs.csv", "-o", tmp_path, "--scheduler", address) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert f"No Dask scheduler answers at {address}" in message
    assert [path.name for path in tmp_path.iterdir()] == ["pairs.csv"]


def test_results_are_saved_and_loaded_on_many_threads_at_once(tmp_path):
    """As they are on a `dask worker`, which has a thread for each core."""
    result = rx.register(*write_pair(tmp_path, size=16), initial="none", iterations=1)
    with ThreadPoolExecutor(8) as pool:
        loaded = list(pool.map(lambda n: rx.load(result.save(tmp_path / f"{n}")), range(48)))
    assert {sitk.Hash(each.warped) for each in loaded} == {sitk.Hash(result.warped)}
