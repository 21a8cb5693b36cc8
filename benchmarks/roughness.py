"""Draw accuracy against roughness on the brains, for our supple field and for the peers.

    python -m benchmarks.roughness docs/images/roughness.png

All tools start from one common affine.
"""

from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure

from benchmarks import cases, peers, tools

_FIELD_SIGMAS = (0.55, 0.7, 0.9, 1.1)
_SUPPLE = (
    "rx:dislocation:iterations=21x21x12x4:step=1:update_sigma=1.08:coarse_viscosity=1.33"
    ":coarse_stiffness=1.45:bulk_stiffness=0.4:thinnest=0.12"
)
_PEERS = ("greedy", "demons")


def _point(tool: str, names: list[str]) -> tuple[float, float]:
    tools.preload(tool, 2)
    rows = []
    for name in names:
        case = cases.load(name)
        transform, spent = tools.run(tool, case, peers.common_affine(case), 2)
        rows.append({**case.score(transform), **spent})
    keys = "sdlogj", "dice", "seconds"
    roughness, dice, seconds = (fmean(row[key] for row in rows) for key in keys)
    print(f"{tool}  dice={dice:.4f}  sdlogj={roughness:.3f}  seconds={seconds:.2f}", flush=True)
    return roughness, dice


def main() -> None:
    parser = tools.parser("python -m benchmarks.roughness", __doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("cases", nargs="*", default=["brains"])
    arguments = parser.parse_args()
    names = cases.expand(arguments.cases)
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    curve = [_point(f"{_SUPPLE}:field_sigma={sigma}", names) for sigma in _FIELD_SIGMAS]
    axes.plot(*zip(*curve, strict=True), "o-", label="the supple field, by field_sigma")
    for tool, marker in zip(("rx:auto", *_PEERS), "*s^", strict=True):
        axes.plot(*_point(tool, names), marker, markersize=9, label=tool.removeprefix("rx:"))
    axes.set(xlabel="Roughness (sdlogj)", ylabel="Mean Dice")
    axes.legend()
    figure.savefig(arguments.picture, dpi=110)


if __name__ == "__main__":
    main()
