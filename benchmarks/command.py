"""The whole `regext register` command beside a peer, from file to file, each with its own start.

    python -m benchmarks.command [SET ...]

Both read two .nii.gz files, and write the warped image and the mapping. Our time also has Python's
start, the verdict and the report in it. The peer's leaves out its imports. Demons has no affine
stage, and starts from the headers. Our score is that of the transform.h5 that the command wrote.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

import SimpleITK as sitk

from benchmarks import cases, peers, tools, usage
from benchmarks.tools import Row

_PEERS = {"brains": "greedy", "livers": "demons", "contrasts": "elastix-affine"}


def regext(*arguments: object) -> float:
    """Run the command, and give its seconds."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "itk_regext", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _peer(peer: str, name: str, folder: Path, threads: int) -> tuple[float, float]:
    """Its score and its seconds."""
    tools.preload(peer, threads)
    case, began = cases.load(name), time.perf_counter()
    fixed, moving = (sitk.ReadImage(folder / f"{each}.nii.gz") for each in ("fixed", "moving"))
    job = peers.Job(fixed, moving, case.multimodal, threads, folder)
    whole = sitk.CompositeTransform(fixed.GetDimension())
    if peer == "greedy":
        peers.find_affine(job, folder / "affine.txt")
        whole.AddTransform(peers.read_affine(folder / "affine.txt"))
    field = peers.PEERS[peer](replace(job, moving=sitk.Resample(moving, fixed, whole)))
    sitk.WriteImage(sitk.Cast(field, sitk.sitkVectorFloat32), folder / "field.nii.gz")
    whole.AddTransform(sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64)))
    sitk.WriteImage(sitk.Resample(moving, fixed, whole), folder / "warped.nii.gz")
    seconds = time.perf_counter() - began
    return next(iter(case.score(whole).values())), seconds


def _compare(name: str, peer: str, threads: int) -> Row:
    case = cases.load(name)
    with tempfile.TemporaryDirectory() as scratch:
        scans = [Path(scratch, f"{each}.nii.gz") for each in ("fixed", "moving")]
        for image, path in zip((case.fixed, case.moving), scans, strict=True):
            sitk.WriteImage(image, path)
        its_score, its_seconds = usage.in_new_process(_peer, peer, name, Path(scratch), threads)
        folder = Path(scratch, "result")
        seconds = regext("register", *scans, "-o", folder, "--threads", threads)
        scores = case.score(sitk.ReadTransform(str(folder / "transform.h5")))
    return {**scores, "seconds": seconds, "peer's score": its_score, "peer's seconds": its_seconds}


def _show(title: str, row: Row) -> None:
    figures = {**row, "speed": row["peer's seconds"] / row["seconds"]}
    print(title, *(f"{key}={value:.4g}" for key, value in figures.items()), sep="  ", flush=True)


def main() -> None:
    parser = tools.parser("python -m benchmarks.command", __doc__)
    parser.add_argument("sets", nargs="*", default=list(_PEERS), help=f"of {', '.join(_PEERS)}")
    parser.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(_PEERS):
        parser.error(f"unknown set: {', '.join(unknown)}")
    print(f"regext --help: {median(regext('--help') for _ in range(5)):.3f} s")
    for title in arguments.sets:
        rows = [_compare(name, _PEERS[title], arguments.threads) for name in cases.SETS[title]]
        means = {key: fmean(row[key] for row in rows) for key in rows[0]}
        _show(f"{title}, beside {_PEERS[title]}", means)


if __name__ == "__main__":
    main()
