"""The whole `regext register` command on raw brain files, against greedy's deformable stage.

Our time has start-up, reading, the affine start, the report and writing in it. Greedy is given
its affine for nothing. The Dice of `regext` is that of the transform.h5 that it wrote.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

import SimpleITK as sitk

from benchmarks import cases, tools, usage
from benchmarks.tools import Row


def regext(*arguments: object) -> float:
    """Run the command, and give its seconds."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "itk_regext", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _compare(name: str, threads: int) -> Row:
    scans = [cases.brain_file(subject, "t1") for subject in name.split(":")[1:]]
    tools.prepare(name)
    greedy = usage.in_new_process(tools.measure, "greedy", name, threads)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "result")
        seconds = regext("register", *scans, "-o", folder, "--threads", threads)
        scores = cases.load(name).score(sitk.ReadTransform(str(folder / "transform.h5")))
        report_size = (folder / "report.html").stat().st_size
    return {
        **scores,
        "seconds": seconds,
        "report MB": report_size / 1e6,
        "greedy dice": greedy["dice"],
        "greedy seconds": greedy["seconds"],
    }


def _show(title: str, row: Row) -> None:
    figures = {**row, "share of greedy's time": row["seconds"] / row["greedy seconds"]}
    print(title, *(f"{key}={value:.4g}" for key, value in figures.items()), sep="  ", flush=True)


def main() -> None:
    parser = tools.parser("python -m benchmarks.command", __doc__)
    parser.add_argument("cases", nargs="*", default=["brains"], help="brain cases, or their sets")
    parser.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    arguments = parser.parse_args()
    print(f"regext --help: {median(regext('--help') for _ in range(5)):.3f} s")
    rows = []
    for name in cases.expand(arguments.cases):
        rows.append(_compare(name, arguments.threads))
        _show(name, rows[-1])
    _show("mean", {key: fmean(row[key] for row in rows) for key in rows[0]})


if __name__ == "__main__":
    main()
