"""Each kernel's time in a real registration, against the time to stream its bytes through memory.

    python -m benchmarks.kernels rx:dislocation,rx:particle

The gap is the time of the calls on full-size images, over that of copying as many bytes as their
arrays hold. Coarser levels fit in the cache, so they count only in the seconds.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import cases, peers, tools
from itk_regext._foundation import arithmetic
from itk_regext._native import kernels

_SHOWN = 10


@dataclass
class _Account:
    seconds: float = 0
    full_size_seconds: float = 0
    full_size_bytes: int = 0


@contextmanager
def _accounts(voxels: int) -> Iterator[dict[str, _Account]]:
    accounts: dict[str, _Account] = defaultdict(_Account)
    find = type(kernels).__getattr__

    def timed(owner: Any, name: str) -> Callable[..., Any]:
        kernel = find(owner, name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            outcome = kernel(*arguments, **keywords)
            seconds = time.perf_counter() - began
            accounts[name].seconds += seconds
            given = (*arguments, *keywords.values())
            arrays = [each for each in given if isinstance(each, np.ndarray)]
            if any(each.size >= voxels for each in arrays):
                accounts[name].full_size_seconds += seconds
                accounts[name].full_size_bytes += sum(each.nbytes for each in arrays)
            return outcome

        return kernel if isinstance(kernel, type) else call

    with mock.patch.object(type(kernels), "__getattr__", timed):
        yield accounts


def _bytes_a_second() -> float:
    source, target = np.ones((2, 256, 512, 512), np.float32)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        arithmetic.multiply(source, 1.0, out=target)
        times.append(time.perf_counter() - began)
    return 2 * source.nbytes / min(times)


def _profile(tool: str, case: cases.Case, threads: int, repeats: int) -> None:
    start, runs = peers.common_affine(case), []
    for _ in range(repeats):
        with _accounts(case.fixed.GetNumberOfPixels()) as accounts:
            seconds = tools.run(tool, case, start, threads)[1]["seconds"]
        accounts["outside the kernels"].seconds = seconds - sum(
            each.seconds for each in accounts.values()
        )
        runs.append(accounts)
    with kernels.using(threads=threads):
        rate = _bytes_a_second()
    best = {name: min((run[name] for run in runs), key=lambda a: a.seconds) for name in runs[0]}
    total = sum(each.seconds for each in best.values())
    print(f"{tool}: {total:.2f} s, and memory streams {rate / 1e9:.0f} GB a second")
    for name, each in sorted(best.items(), key=lambda item: -item[1].seconds)[:_SHOWN]:
        streaming = each.full_size_bytes / rate
        gap = f"  gap {each.full_size_seconds / streaming:.1f}" if streaming else ""
        print(f"  {name:24}{each.seconds:7.3f} s{each.seconds / total:5.0%}{gap}", flush=True)


def main() -> None:
    parser = tools.parser("python -m benchmarks.kernels", __doc__)
    parser.add_argument("tools", help="ours, as for python -m benchmarks")
    parser.add_argument("--case", default=cases.SETS["brains"][0], help="(%(default)s)")
    parser.add_argument("--threads", type=int, default=2, help="(%(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="keep the best of so many (3)")
    arguments = parser.parse_args()
    for tool in arguments.tools.split(","):
        tools.check(tool)
        _profile(tool, cases.load(arguments.case), arguments.threads, arguments.repeats)


if __name__ == "__main__":
    main()
