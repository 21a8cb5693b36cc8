"""The plain call, `register(fixed, moving)`, on every set, with its own start.

    python -m benchmarks.plain [SET ...]

Each line has the mean score (Dice, or the error in mm or pixels), the share of folded voxels, the
roughness, the seconds, what auto chose and the verdicts. docs/benchmarks.md credits the data.
"""

import time
from collections import Counter
from statistics import fmean

import itk_regext as rx
from benchmarks import cases, tools

_LEFT_OUT = ("held-out", "noisy")


def _counted(words: list[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in Counter(words).items())


def _line(title: str, threads: int) -> str:
    rows, choices, verdicts = [], [], []
    for name in cases.expand([title]):
        case, began = cases.load(name), time.perf_counter()
        result = rx.register(case.fixed, case.moving, threads=threads)
        transform, seconds = result.transform, time.perf_counter() - began
        rows.append({**case.score(transform), "seconds": seconds})
        choices.append("{method}/{measure}".format(**result.settings))
        verdicts.append(result.verdict)
    means = "  ".join(f"{key}={fmean(row[key] for row in rows):.4g}" for key in rows[0])
    each = " ".join(f"{next(iter(row.values())):.3g}" for row in rows)
    return f"{title:11} {means}  ({each})  {_counted(choices)}; {_counted(verdicts)}"


def main() -> None:
    parser = tools.parser("python -m benchmarks.plain", __doc__)
    parser.add_argument("sets", nargs="*", help=f"by default all but {' and '.join(_LEFT_OUT)}")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    for title in arguments.sets or [each for each in cases.SETS if each not in _LEFT_OUT]:
        print(_line(title, arguments.threads), flush=True)


if __name__ == "__main__":
    main()
