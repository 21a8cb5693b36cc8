"""How time and memory change with the threads, and with the size of the images.

    python -m benchmarks.scaling threads rx:dislocation,rx:graph-cut
    python -m benchmarks.scaling size rx:dislocation,rx:graph-cut

`size` interpolates the case to --factor times its voxels. Ten times a brain needs about 8 GB.
Each run has a new process. With --warm it is that process's second: a virtual machine may first
have to get the memory from its host, and more threads do not speed that up.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import SimpleITK as sitk

from benchmarks import cases, peers, tools, usage
from benchmarks.tools import Row


def _enlarged(image: sitk.Image, factor: float) -> sitk.Image:
    """The same field of view, with `factor` times the voxels."""
    size = np.round(np.multiply(image.GetSize(), factor ** (1 / image.GetDimension())))
    step = image.GetSize() / size
    return sitk.Resample(
        image,
        size=size.astype(int).tolist(),
        outputOrigin=image.TransformContinuousIndexToPhysicalPoint(((step - 1) / 2).tolist()),
        outputSpacing=(image.GetSpacing() * step).tolist(),
        outputDirection=image.GetDirection(),
    )


def _measure(tool: str, name: str, threads: int, factor: float, warm: bool) -> Row:
    tools.preload(tool, threads)
    idle = usage.resident_bytes()
    case = cases.load(name)
    if factor != 1:
        case = replace(
            case, fixed=_enlarged(case.fixed, factor), moving=_enlarged(case.moving, factor)
        )
    start = peers.common_affine(case)
    if warm:
        tools.run(tool, case, start, threads)
    transform, spent = tools.run(tool, case, start, threads)
    voxels = case.fixed.GetNumberOfPixels()
    return {
        "seconds": spent["seconds"],
        "ns/voxel": 1e9 * spent["seconds"] / voxels,
        "bytes/voxel": (usage.peak_bytes() - idle) / voxels,
        **cases.load(name).score(transform),
    }


def _run(tool: str, name: str, threads: int, factor: float, warm: bool) -> Row:
    row = usage.in_new_process(_measure, tool, name, threads, factor, warm)
    figures = "  ".join(f"{key}={value:.4g}" for key, value in row.items())
    print(f"{tool}  threads={threads}  size={factor:g}x  {figures}", flush=True)
    return row


def main() -> None:
    parser = tools.parser("python -m benchmarks.scaling", __doc__)
    parser.add_argument("what", choices=("threads", "size"))
    parser.add_argument("tools", help="as for python -m benchmarks")
    parser.add_argument("--case", default=cases.SETS["brains"][0], help="(%(default)s)")
    parser.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    parser.add_argument("--factor", type=float, default=10, help="(%(default)s)")
    parser.add_argument("--repeats", type=int, default=1, help="keep the best of so many (1)")
    parser.add_argument("--warm", action="store_true", help="time a second run")
    arguments = parser.parse_args()
    name, threads = arguments.case, arguments.threads
    tools.prepare(name)
    for tool in arguments.tools.split(","):
        tools.check(tool)
        other = (1, 1) if arguments.what == "threads" else (threads, arguments.factor)
        runs = {
            each: partial(_run, tool, name, *each, arguments.warm) for each in ((threads, 1), other)
        }
        best = usage.fastest(runs, arguments.repeats)
        base, varied = best[threads, 1], best[other]
        if arguments.what == "threads":
            gain = varied["seconds"] / base["seconds"]
            print(f"{tool}: {threads} threads are {gain:.2f} times as fast as one")
        else:
            time, memory = (varied[key] / base[key] - 1 for key in ("ns/voxel", "bytes/voxel"))
            print(f"{tool}: for each voxel, time {time:+.0%} and memory {memory:+.0%}")


if __name__ == "__main__":
    main()
