"""The experiments of Chen, Shi, Rao and Lee.

    python -m benchmarks.papers.max_correlation [figures] [spread] [table] [volumes] [-o FIGURE.png]

mcc is the paper's coefficient, with one pair of functions, and mi the mutual information in nats.
Both are shown at the start, at even steps of the run on the level then at work, and at the end.
error is the mean distance from a known field within the head, in pixels, or in mm for the volumes.
We lack the paper's CT and MR lungs, so its noise goes on the T1 and PD slices.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools
from itk_regext._engine.plan import Plan
from itk_regext.measures import (
    Evaluation,
    ImagePair,
    MaximumCorrelation,
    Measure,
    MutualInformation,
)

_CURVE_POINTS = 7
_LOCAL = {"basis_sigma": 0.15, "window_sigma": 6.0, "smoothness": 0.2, "time_step": 1.0}


@dataclass(frozen=True)
class Pair:
    """Intensities run from 0 to 1. `truth` is the field in ITK's layout."""

    target: np.ndarray
    source: np.ndarray
    truth: np.ndarray | None = None
    head: np.ndarray | None = None


def two_objects(unevenness: float = 0.0) -> Pair:
    """Fig. 5.1's intensities, on shapes of our own. Fig. 5.2 shades the objects."""
    y, x = np.indices((128, 128))
    shade = 1 - unevenness * y / 128
    disc, square = np.hypot(y - 42, x - 40) < 20, np.maximum(abs(y - 86), abs(x - 88)) < 17
    box = np.maximum(abs(y - 42) / 16, abs(x - 42) / 20) < 1
    ellipse = np.hypot((y - 84) / 23, (x - 88) / 17) < 1
    source = np.select([disc, square], [1.0 * shade, 0.7 * shade], 0.15)
    target = np.select([box, ellipse], [0.08 + (1 - shade), 1.0 * shade[::-1]], 0.65)
    return Pair(target, source)


def _slice(name: str) -> np.ndarray:
    return sitk.GetArrayFromImage(sitk.RescaleIntensity(cases.read(name), 0, 1))


def known_deformation(noise: float = 0.0) -> Pair:
    """Fig. 5.3. The target is the bent one, so that the field that we find is the known one."""
    t1, pd = (_slice(f"slices2d_itk/Brain{name}Slice.png") for name in ("T1", "ProtonDensity"))
    random = np.random.default_rng(1)
    field = ndimage.gaussian_filter(
        random.standard_normal((2, *pd.shape)), (0, 20, 20), mode="wrap"
    )
    field *= 3 / field.std()
    bent = ndimage.map_coordinates(pd, np.indices(pd.shape) + field, order=1, mode="nearest")
    target, source = (each + random.normal(0, noise, pd.shape) for each in (bent, t1))
    return Pair(target, source, np.stack(field[::-1], -1), bent > 0.25)


def t1_and_t2() -> Pair:
    return Pair(*(_slice(f"slices2d_fair/MRIhead-{role}.jpg") for role in "RT"))


def likeness(target: np.ndarray, warped: np.ndarray) -> tuple[float, float]:
    arrays = np.float32([target, warped, np.ones(target.shape)]).clip(0, 1)
    pair = ImagePair(*arrays, (1.0, 1.0))
    coefficient = MaximumCorrelation(basis_size=11, basis_sigma=0.1, pairs=1, ridge=1e-6)
    return 1 - coefficient.evaluate(pair).value, -MutualInformation().evaluate(pair).value


def _register(pair: Pair, **settings: Any) -> rx.Result:
    images = np.float32(pair.target), np.float32(pair.source)
    return rx.register(*images, method="max-correlation", initial="none", **settings)


def _carried(pair: Pair, field: np.ndarray) -> np.ndarray:
    """Past its borders the source goes on, as it does for the solver."""
    points = np.indices(pair.target.shape) + np.moveaxis(field, -1, 0)[::-1]
    return ndimage.map_coordinates(pair.source, points, order=1, mode="nearest")


class _Watched(Measure):
    """Notes the likeness of the images at each iteration."""

    def __init__(self, measure: Measure) -> None:
        self._measure = measure
        self.seen: list[tuple[float, float]] = []

    def evaluate(self, pair: ImagePair) -> Evaluation:
        self.seen.append(likeness(pair.fixed, pair.moving))
        return self._measure.evaluate(pair)


def trace(pair: Pair, preset: str, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (mcc, mi) from the start through each iteration to the end, and the field."""
    watched = _Watched(Plan.make("max-correlation", None, preset, options).measure)
    field = _register(pair, measure=watched, preset=preset, **options).displacement_field
    first, last = (likeness(pair.target, each) for each in (pair.source, _carried(pair, field)))
    return np.array([first, *watched.seen[1:], last]), field


def experiments() -> Iterator[tuple[str, Pair, dict[str, Any]]]:
    """Each with what the paper sets for it."""
    yield "Fig. 5.1, flat objects (paper: mcc 0.999)", two_objects(), {"basis_size": 6}
    yield "Fig. 5.2, shaded objects", two_objects(0.4), {"basis_size": 6}
    yield "Fig. 5.3, a known deformation", known_deformation(), {"basis_sigma": 0.08}
    for name, deviation in (("deviation", 0.1), ("variance", 0.1**0.5)):
        yield f"Fig. 5.5, noise of {name} 0.1", known_deformation(deviation), {"basis_sigma": 0.18}


def _error(pair: Pair, field: np.ndarray | float) -> str:
    if pair.truth is None:
        return ""
    return f"  error={np.linalg.norm(field - pair.truth, axis=-1)[pair.head].mean():.2f}"


def _series(values: np.ndarray) -> str:
    places = np.linspace(0, len(values) - 1, _CURVE_POINTS).round().astype(int)
    return " ".join(f"{value:.4f}" for value in values[places])


def spread() -> None:
    """Long steps across sharp edges magnify rounding, so one run of Fig. 5.1 says little."""
    pair, ends = two_objects(), []
    for time_step in np.linspace(14.99, 15.01, 21):
        field = _register(pair, preset="paper", time_step=time_step).displacement_field
        ends.append(likeness(pair.target, _carried(pair, field))[0])
    print(
        f"Fig. 5.1 with {len(ends)} values of dt from 14.99 to 15.01: median mcc "
        f"{np.median(ends):.4f}, from {min(ends):.4f} to {max(ends):.4f}"
    )


def volumes() -> None:
    case = cases.load("t2t1:p07")
    masks = {"fixed_mask": case.fixed > 1, "moving_mask": case.moving > 1}
    start = sitk.AffineTransform(3)
    print(f"A known deformation in 3D, T1 to T2  error={case.score(start)['epe']:.2f}")
    for name, settings in (("paper", {}), ("paper, brain masks", masks)):
        result = rx.register(
            case.fixed,
            case.moving,
            method="max-correlation",
            preset="paper",
            initial=start,
            **settings,
        )
        print(f"   {name:20}error={case.score(result.transform)['epe']:.2f}", flush=True)


def table() -> None:
    pair = t1_and_t2()
    # Using lncc across contrasts is the point of the comparison.
    warnings.filterwarnings("ignore", "The images seem to differ in contrast")
    print("Table 6.1, mi of T1 and T2 (paper: lncc 1.2343, local-cr 1.4834, local-mcc 1.5103)")
    print(f"   start      {likeness(pair.target, pair.source)[1]:.3f}")
    # The paper gives lncc 300 iterations and the others 100. Here each gets each number.
    runs = {
        f"paper, {n}": {"preset": "paper", "iterations": (n,) * 3, **_LOCAL} for n in (100, 300)
    }
    for measure in ("lncc", "local-cr", "local-mcc"):
        scores = []
        for name, settings in {**runs, "default": {}}.items():
            field = _register(pair, measure=measure, **settings).displacement_field
            scores.append(f"{name}={likeness(pair.target, _carried(pair, field))[1]:.3f}")
        print(f"   {measure:11}{'  '.join(scores)}", flush=True)


def _draw(curves: dict[str, dict[str, np.ndarray]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 * len(curves), 6), layout="constrained")
    for column, (title, runs) in zip(
        figure.subplots(2, len(curves)).T, curves.items(), strict=True
    ):
        for index, (axes, label) in enumerate(zip(column, ("mcc", "mi"), strict=True)):
            for name, rows in runs.items():
                # The two ends are of the raw images, and the rest of the levels' own.
                axes.plot(rows[1:-1, index], label=name)
            axes.set(xlabel="iterations", ylabel=label)
        column[0].set_title(title, fontsize=10)
        column[0].legend()
    figure.savefig(path)


def figures(output: str | None) -> None:
    curves: dict[str, dict[str, np.ndarray]] = {}
    for title, pair, published in experiments():
        print(title + _error(pair, 0.0))
        paper = {"preset": "paper", **published}
        runs = {
            "paper": paper,
            "paper, dt 15": {**paper, "halvings": 0},
            "default": {"preset": "default"},
        }
        for name, settings in runs.items():
            rows, field = trace(pair, **settings)
            curves.setdefault(title, {})[name] = rows
            print(f"   {name:14}mcc {_series(rows[:, 0])}{_error(pair, field)}")
            print(f"   {'':14}mi  {_series(rows[:, 1])}", flush=True)
    if output:
        _draw(curves, output)


def main() -> None:
    parser = tools.parser("python -m benchmarks.papers.max_correlation", __doc__)
    parser.add_argument("parts", nargs="*", help="figures, spread, table or volumes (all)")
    parser.add_argument("-o", "--output", help="draw the curves into this file (needs Matplotlib)")
    arguments = parser.parse_args()
    parts = {
        "figures": lambda: figures(arguments.output),
        "spread": spread,
        "table": table,
        "volumes": volumes,
    }
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are: {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
