import csv
import os
import subprocess
import sys
from urllib.parse import unquote

import pytest
from browser import chromium, opened
from commands import regext_apart, write_pair

import itk_regext as rx
from itk_regext._batch import runner
from itk_regext._batch.pairs import read_pairs
from itk_regext.measures import SquaredDifferences

pytest.importorskip("distributed")

LIST = """\
Name,Fixed,Moving,Fixed labels,Moving labels,Method
good,a/fixed.nii.gz,a/moving.nii.gz,a/fixed_labels.nii.gz,a/moving_labels.nii.gz
=1+1,a/fixed.nii.gz,b/moving.nii.gz,a/fixed_labels.nii.gz,a/moving_labels.nii.gz
../<script>alert(1)</script>,b/fixed.nii.gz,b/moving.nii.gz
absent,a/fixed.nii.gz,c/moving.nii.gz
unknown,a/fixed.nii.gz,a/moving.nii.gz,,,magic
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate("ab"):
        write_pair(folder / name, size=64, seed=seed)
    (folder / "pairs.csv").write_text(LIST)
    return folder, regext_apart("batch", folder / "pairs.csv", "-o", folder / "out")


def test_bad_rows_are_reported_and_the_others_finish(study):
    folder, done = study
    assert done.returncode == 1
    assert "3 registered, 0 kept from an earlier run, 2 failed" in done.stdout
    assert all(line.startswith("regext: ") for line in done.stderr.splitlines())
    assert {path.name for path in folder.iterdir()} == {"a", "b", "pairs.csv", "out"}

    good, formula, _, absent, unknown = csv.DictReader(
        (folder / "out/summary.csv").read_text("utf-8").splitlines()
    )
    assert formula["name"] == "'=1+1"
    assert "does not exist" in absent["error"]
    assert "Unknown method 'magic'" in unknown["error"]
    assert absent["error"] in done.stderr
    labels = [folder / f"a/{role}_labels.nii.gz" for role in ("fixed", "moving")]
    direct = rx.register(folder / "a/fixed.nii.gz", folder / "a/moving.nii.gz")
    wanted = direct.evaluate(labels=labels).mean_dice
    assert rx.load(folder / "out/good").evaluate(labels=labels).mean_dice == wanted
    assert float(good["dice"]) == pytest.approx(wanted, abs=1e-4)


def test_the_page_shows_the_worst_first_and_links_to_the_reports(study):
    out = study[0] / "out"
    with chromium() as browser, opened(browser, out / "summary.html") as page:
        names = page.locator("td.name").all_inner_texts()
        links = [link.get_attribute("href") for link in page.locator("td.name a").all()]
    assert names == ["absent", "unknown", "=1+1", "good", "../<script>alert(1)</script>"]
    assert [(out / unquote(link)).is_file() for link in links] == [True] * 3


def test_a_second_run_does_only_what_failed_or_changed(tmp_path, address):
    rows = [
        dict(zip(("fixed", "moving"), write_pair(tmp_path / name), strict=True), name=name)
        for name in "abcd"
    ]

    def statuses(**settings):
        settings = {"scheduler": address, "iterations": 2, "initial": "none", **settings}
        outcomes = rx.register_batch(rows, tmp_path / "out", **settings)
        return "".join(outcome.status[0] for outcome in outcomes)

    rows[3]["moving"].unlink()
    assert statuses() == "rrrf"
    write_pair(tmp_path / "d")
    assert statuses(threads=2, fold_free=True) == "kkkr"
    write_pair(tmp_path / "a", seed=1)
    (tmp_path / "out/b/transform.h5").unlink()
    rows[2]["fixed_mask"] = tmp_path / "c/fixed_labels.nii.gz"
    assert statuses() == "rrrk"
    rows.reverse()
    assert statuses() == "kkkk"
    assert statuses(iterations=3) == statuses(iterations=3, overwrite=True) == "rrrr"


def test_files_that_no_batch_wrote_are_left_alone(tmp_path, address):
    rows = [dict(zip(("fixed", "moving"), write_pair(tmp_path), strict=True), name="a")]
    mine = tmp_path / "out/a/transform.h5"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    for _ in range(2):
        (outcome,) = rx.register_batch(rows, tmp_path / "out", scheduler=address)
        assert "exists" in outcome.error
    assert mine.read_text("utf-8") == "mine"
    (tmp_path / "summary.csv").write_text("age,sex\n")
    with pytest.raises(rx.OutputError, match="exists"):
        rx.register_batch(rows, tmp_path, scheduler=address)


@pytest.mark.parametrize(
    "settings", [{"stepp": 1}, {"workers": 0}, {"workers": 1, "scheduler": "x"}, {"initial": 3}]
)
def test_bad_settings_are_refused_before_anything_starts(settings, tmp_path):
    with pytest.raises(rx.OptionError):
        rx.register_batch([{"fixed": "a", "moving": "b"}], tmp_path / "out", **settings)
    assert not list(tmp_path.iterdir())


def test_a_pair_that_crashes_its_worker_fails_alone(tmp_path):
    class CrashesOnVolumes(SquaredDifferences):
        def evaluate(self, pair):
            return os._exit(1) if pair.fixed.ndim == 3 else super().evaluate(pair)

    pairs = [write_pair(tmp_path / f"{n}", 16, dimension) for n, dimension in enumerate((2, 3, 2))]
    rows = [{"fixed": fixed, "moving": moving} for fixed, moving in pairs]
    outcomes = rx.register_batch(
        rows, tmp_path / "out", workers=2, measure=CrashesOnVolumes(), initial="none"
    )
    assert [outcome.status for outcome in outcomes] == ["registered", "failed", "registered"]
    assert "worker died" in outcomes[1].error


def test_a_plain_script_needs_no_main_guard_and_listens_only_on_loopback(tmp_path):
    write_pair(tmp_path)
    (tmp_path / "script.py").write_text(
        "import psutil, itk_regext as rx\n"
        "def look(*_):\n"
        "    ours = [psutil.Process(), *psutil.Process().children(recursive=True)]\n"
        "    print(*{c.laddr.ip for p in ours for c in p.net_connections() if not c.raddr})\n"
        "rows = [{'fixed': 'fixed.nii.gz', 'moving': 'moving.nii.gz'}]\n"
        "print(rx.register_batch(rows, 'out', progress=look)[0].status)\n"
    )
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert (done.stdout.split(), done.stderr) == (["127.0.0.1", "registered"], "")


@pytest.mark.parametrize(("gigabytes", "workers"), [("0.1", 1), ("1.1", 3), ("100", 8)])
def test_the_cluster_is_sized_to_the_cores_and_the_memory(
    gigabytes, workers, tmp_path, monkeypatch
):
    monkeypatch.setattr(runner, "available_cores", lambda: 8)
    monkeypatch.setenv("REGEXT_MEMORY_GB", gigabytes)
    (pair,) = read_pairs([dict(zip(("fixed", "moving"), write_pair(tmp_path), strict=True))])
    task = runner.Task(pair, tmp_path, {"method": "dislocation"}, {}, overwrite=False)
    assert runner._workers_that_fit([task], threads=1) == workers
