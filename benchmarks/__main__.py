"""Run tools on cases, and print their accuracy, regularity, time and memory.

    python -m benchmarks greedy,rx:dislocation,rx:dislocation:preset=fast brains

A tool is a peer, `none` (the start alone), or `rx:METHOD` followed by any keywords of
`rx.register`, as in `rx:dislocation:measure=lncc:iterations=40x20x10`. Every tool starts
from one common affine, so the time is the deformable stage's, without imports. With
`:initial=affine` ours finds its own start, and that is timed too. On the kidney every
tool finds its own.

A case is, for example, brain:1000:1001, slice:01:02, liver:18:cyc_1_10, t2t1:p07,
t2t1:p07:flair:1 (contrast and seed), abdomen:0 or histology. `+bias` or `+noisy` after
a case or a set spoils the moving image.

dice is the mean over labels, tre the landmark error and epe the error of the field, both
in mm (pixels for sections). sdlogj is the spread of the log Jacobian. speed is the time
of the --versus tool over this one's. bytes/voxel is the peak memory above the idle
interpreter, the two images included, for each fixed voxel. Compare times only within one
run, on a machine that does nothing else.
"""

import argparse
import json
from pathlib import Path
from statistics import fmean

from benchmarks import cases, peers, tools, usage
from benchmarks.tools import Row

_DIGITS = {
    "dice": 4,
    "tre": 3,
    "epe": 3,
    "fold%": 4,
    "sdlogj": 3,
    "seconds": 2,
    "cpu": 2,
    "speed": 2,
    "bytes/voxel": 0,
}


def _parser() -> argparse.ArgumentParser:
    parser = tools.parser("python -m benchmarks", __doc__)
    parser.add_argument("tools", help=f"with commas between. Peers: {', '.join(peers.PEERS)}")
    parser.add_argument("cases", nargs="+", help=f"cases, or sets: {', '.join(cases.SETS)}")
    parser.add_argument("--versus", metavar="TOOL", help="the base of speed (the first peer)")
    parser.add_argument("--threads", type=int, default=2, help="for every tool (2)")
    parser.add_argument("--save", type=Path, metavar="FILE", help="append the rows as JSON lines")
    return parser


def _line(row: Row, widths: tuple[int, int]) -> str:
    figures = (f"{key}={row[key]:.{digits}f}" for key, digits in _DIGITS.items() if key in row)
    return f"{row['case']:{widths[0]}}  {row['tool']:{widths[1]}}  " + "  ".join(figures)


def _with_speed(row: Row, base: Row | None) -> Row:
    return {**row, "speed": base["seconds"] / row["seconds"]} if base and row["seconds"] else row


def _mean(title: str, rows: list[Row]) -> Row:
    shared = [key for key in _DIGITS if all(key in row for row in rows)]
    means = {key: fmean(row[key] for row in rows) for key in shared}
    return {**rows[0], "case": title, **means}


def _groups(names: list[str]) -> dict[str, list[str]]:
    """What is averaged together: each set, and the loose cases of each kind."""
    groups: dict[str, list[str]] = {}
    for name in names:
        title = name if name.partition("+")[0] in cases.SETS else name.partition(":")[0]
        groups.setdefault(f"mean of {title}", []).extend(cases.expand([name]))
    return groups


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    chosen = arguments.tools.split(",")
    versus = arguments.versus or next((tool for tool in chosen if tool in peers.PEERS), None)
    chosen = list(dict.fromkeys([versus, *chosen] if versus else chosen))
    try:
        for tool in chosen:
            tools.check(tool)
        groups = _groups(arguments.cases)
        names = [name for group in groups.values() for name in group]
        for name in names:
            tools.prepare(name)
    except (ValueError, FileNotFoundError) as error:
        parser.error(str(error))
    widths = max(map(len, [*groups, *names])), max(map(len, chosen))

    for title, group in groups.items():
        rows: dict[str, list[Row]] = {tool: [] for tool in chosen}
        for name in group:
            for tool in chosen:
                rows[tool].append(
                    usage.in_new_process(tools.measure, tool, name, arguments.threads)
                )
                row = _with_speed(rows[tool][-1], rows[versus][-1] if versus else None)
                print(_line(row, widths), flush=True)
                if arguments.save:
                    with arguments.save.open("a") as file:
                        print(json.dumps(row), file=file)
        if len(group) > 1:
            means = {tool: _mean(title, rows[tool]) for tool in chosen}
            for mean in means.values():
                print(_line(_with_speed(mean, means.get(versus)), widths), flush=True)


if __name__ == "__main__":
    main()
