"""The comparisons of Luo and Chung: three measures and two forces, under the paper's solver.

    python -m benchmarks.papers.dislocation [forces] [capture] [convergence] [overlap] [-o DIR]

forces       the force round two discs that do not touch (Figs. 3 to 5)
capture      how far apart two discs may start, on one level
convergence  steps of 0.1 to 0.7, on a brain pair at 4 mm (Figs. 9 and 10)
overlap      Dice and time on the slices, and on the three brain pairs at 2 mm (Table I)
"""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, peers, tools
from benchmarks.papers import small
from itk_regext.measures import DislocationEnergy, ImagePair, LocalCorrelation, SquaredDifferences

# The paper gives only its own measure the unit normal. Here each has each force.
MEASURES, FORCES = ("ssd", "lncc", "dislocation"), ("gradient", "normal")
SETTINGS = {
    f"{measure}, {force}": {
        "method": "dislocation",
        "preset": "paper",
        "measure": measure,
        "force": force,
    }
    for force in FORCES
    for measure in MEASURES
}
RADIUS = 10


def disc(column: float) -> np.ndarray:
    rows, columns = np.indices((96, 160))
    depth = RADIUS - np.hypot(rows - 48, columns - column)
    return np.clip(0.5 + depth / 3, 0, 1).astype(np.float32)


def forces(folder: Path | None) -> None:
    """The pull on a disc towards one `gap` pixels from its edge, as a share of that at gap 0."""
    measures = {
        "ssd": SquaredDifferences(),
        "lncc": LocalCorrelation(),
        "dislocation": DislocationEnergy(),
    }
    pictures = {}
    for name, measure in measures.items():
        pulls = {}
        for gap in (0, 5, 10, 20, 40):
            fixed, moving = disc(50 + 2 * RADIUS + gap), disc(50)
            pair = ImagePair(fixed, moving, np.ones_like(fixed), (1.0, 1.0))
            derivative = measure.evaluate(pair).moving_derivative
            pulls[gap] = np.vdot(derivative.astype(float), np.gradient(moving, axis=1))
            if gap == 10:
                pictures[name] = derivative.copy()
        print(f"{name:12}", *(f"gap {gap}: {pull / pulls[0]:.4f}" for gap, pull in pulls.items()))
    if folder:
        from matplotlib.figure import Figure

        figure = Figure((11, 2.6), layout="constrained")
        for axes, (name, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
            reach = 0.2 * np.abs(picture).max()
            axes.imshow(picture, cmap="RdBu_r", vmin=-reach, vmax=reach)
            axes.set(title=name, xticks=[], yticks=[])
        figure.savefig(folder / "dislocation_forces.png")


def capture(folder: Path | None) -> None:
    """The largest shift up to which the warped disc always meets the fixed one, with Dice 0.9."""
    for name, settings in SETTINGS.items():
        captured = 0
        for shift in range(2, 62, 2):
            options = {**settings, "iterations": 500, "initial": "none"}
            wanted = disc(50 + shift)
            found = rx.register(wanted, disc(50), **options).warped
            if 2 * np.minimum(wanted, found).sum() / (wanted + found).sum() < 0.9:
                break
            captured = shift
        print(f"{name:24}captures {captured} pixels; the discs part at {2 * RADIUS}")


def convergence(folder: Path | None) -> None:
    case = cases.load(cases.SETS["brains"][0])
    images = [sitk.BinShrink(image, (4, 4, 4)) for image in (case.fixed, case.moving)]
    start, curves = peers.common_affine(case), {}
    for name, settings in SETTINGS.items():
        for step in (0.1, 0.25, 0.5, 0.7):
            history = rx.register(
                *images, initial=start, iterations=100, step=step, **settings
            ).history
            values = np.array([row.value for row in history])
            curves[name, step] = values / values[0]
            needed = np.argmax(values <= values[0] - 0.9 * (values[0] - values.min())) + 1
            print(
                f"{name:24}step={step:<5} cost left={values[-1] / values[0]:.3f}  "
                f"iterations to 90% of the fall={needed}"
            )
    if folder:
        from matplotlib.figure import Figure

        figure = Figure((11, 6), layout="constrained")
        panels = dict(zip(SETTINGS, figure.subplots(2, 3).flat, strict=True))
        for (name, step), curve in curves.items():
            panels[name].plot(curve, label=f"step {step}")
            panels[name].set(title=name, xlabel="iteration")
        panels["ssd, gradient"].legend()
        figure.savefig(folder / "dislocation_convergence.png")


def overlap(folder: Path | None) -> None:
    for set_name in ("slices", "brains"):
        for name, settings in SETTINGS.items():
            print(f"{set_name:8}{name:24}{small.figures(small.mean_scores(set_name, **settings))}")


def main() -> None:
    experiments = {each.__name__: each for each in (forces, capture, convergence, overlap)}
    parser = tools.parser("python -m benchmarks.papers.dislocation", __doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help="all by default")
    parser.add_argument("-o", type=Path, metavar="DIR", help="a folder for the pictures")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(experiments):
        parser.error(f"unknown experiment: {', '.join(unknown)}")
    if arguments.o:
        arguments.o.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or experiments:
        print(f"-- {name}")
        experiments[name](arguments.o)


if __name__ == "__main__":
    main()
