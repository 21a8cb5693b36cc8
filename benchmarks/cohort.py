"""`regext batch` against a plain Python loop that does the same work on the same cores.

    python -m benchmarks.cohort brains      all 30 ordered pairs of the six brains, with labels
    python -m benchmarks.cohort overhead    100 and 1,000 tiny pairs, on one worker

The batch's time is the whole command's, with the start of its cluster. The loop's leaves out even
its imports. Both run the method dislocation. The brains need about 5 GB in the temporary folder.
"""

import csv
import itertools
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import fmean

import psutil
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, tools, usage
from itk_regext._demo import make_pair

_Rows = list[dict[str, Path]]
_METHOD = "dislocation"


def _loop(rows: _Rows, settings: dict[str, object]) -> float:
    register = rx.register
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        for number, row in enumerate(rows):
            result = register(row["fixed"], row["moving"], **settings)
            saved = result.save(Path(folder, str(number)))
            if "fixed_labels" in row:
                scores = result.evaluate(labels=(row["fixed_labels"], row["moving_labels"]))
                scores.save(saved / "scores.csv")
            del result
        return time.perf_counter() - began


def _batch(rows: _Rows, *flags: str) -> tuple[float, list[dict[str, str]]]:
    """The command's seconds and summary. Prints how each worker's memory went."""
    with tempfile.TemporaryDirectory() as folder:
        listed, out = Path(folder, "pairs.csv"), Path(folder, "out")
        with listed.open("w", newline="") as stream:
            csv.writer(stream).writerows([rows[0], *(row.values() for row in rows)])
        began = time.perf_counter()
        command = [sys.executable, "-m", "itk_regext", "batch", listed, "-o", out, "-q", *flags]
        with subprocess.Popen(command) as running:
            memory = _watch(running)
        seconds = time.perf_counter() - began
        if running.returncode:
            sys.exit("The batch failed.")
        summary = list(csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines()))
    for samples in (each for each in memory if len(each) >= 30):
        thirds = (samples[len(samples) * k // 3 : len(samples) * (k + 1) // 3] for k in range(3))
        peaks = ", ".join(f"{max(third) / 1e6:.0f}" for third in thirds)
        print(f"  a worker's peak memory in each third of the run: {peaks} MB")
    return seconds, summary


def _watch(running: subprocess.Popen) -> list[list[int]]:
    """Each worker's resident bytes, four times a second, until the command ends."""
    samples = defaultdict(list)
    while running.returncode is None:
        with suppress(psutil.Error):
            for child in psutil.Process(running.pid).children():
                if "--multiprocessing-fork" in child.cmdline():
                    samples[child.pid].append(child.memory_info().rss)
        with suppress(subprocess.TimeoutExpired):
            running.wait(0.25)
    return list(samples.values())


def brains(count: int) -> None:
    rows = [
        {
            "fixed": cases.brain_file(fixed, "t1"),
            "moving": cases.brain_file(moving, "t1"),
            "fixed_labels": cases.brain_file(fixed, "labels"),
            "moving_labels": cases.brain_file(moving, "labels"),
        }
        for fixed, moving in itertools.permutations(map(str, range(1000, 1006)), 2)
    ][:count]
    seconds, summary = _batch(rows, f"--method={_METHOD}")
    dice = [float(row["dice"]) for row in summary]
    folded = sum(int(row["folded_voxels"]) for row in summary)
    print(
        f"{len(rows)} pairs: mean Dice {fmean(dice):.4f} ({min(dice):.3f} to {max(dice):.3f}) "
        f"over every label that both brains have, {folded} folded voxels",
        flush=True,
    )
    loop = usage.in_new_process(_loop, rows, {"method": _METHOD})
    print(f"batch {seconds:.1f} s, loop {loop:.1f} s: {loop / seconds:.2f} times the throughput")


def overhead(counts: list[int], repeats: int) -> None:
    """One worker and one thread on both sides, so that no second core can hide the overhead."""
    settings = {"method": _METHOD, "initial": "none", "iterations": 3, "threads": 1}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            {role: Path(folder, f"{role}{n}.nii") for role in ("fixed", "moving")}
            for n in range(max(counts))
        ]
        pair = make_pair(16, dimension=2)
        for role, path in itertools.chain.from_iterable(row.items() for row in rows):
            sitk.WriteImage(getattr(pair, role), str(path))

        def batch(count: int) -> tools.Row:
            return {"seconds": _batch(rows[:count], "--workers=1", *flags)[0]}

        def loop(count: int) -> tools.Row:
            return {"seconds": usage.in_new_process(_loop, rows[:count], settings)}

        runs = {(way, n): partial(way, n) for n in (1, *counts) for way in (batch, loop)}
        seconds = {run: row["seconds"] for run, row in usage.fastest(runs, repeats).items()}

    start = seconds[batch, 1] - seconds[loop, 1]
    for count in counts:
        extra = seconds[batch, count] - seconds[loop, count]
        print(
            f"{count} pairs: batch {seconds[batch, count]:.2f} s, "
            f"loop {seconds[loop, count]:.2f} s, overhead {1e3 * extra / count:.1f} ms a pair, or "
            f"{1e3 * (extra - start) / (count - 1):.1f} ms without a start of {start:.1f} s"
        )


def main() -> None:
    parser = tools.parser("python -m benchmarks.cohort", __doc__)
    parser.add_argument("what", choices=("brains", "overhead"))
    parser.add_argument("--pairs", type=int, nargs="+", help="other numbers of pairs")
    parser.add_argument("--repeats", type=int, default=3, help="for the overhead (%(default)s)")
    arguments = parser.parse_args()
    if arguments.what == "brains":
        for count in arguments.pairs or [30]:
            brains(count)
    else:
        overhead(arguments.pairs or [100, 1000], arguments.repeats)


if __name__ == "__main__":
    main()
