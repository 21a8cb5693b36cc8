"""The experiments of So, Tang and Chung (2011), with the paper preset and the default.

    python -m benchmarks.papers.graph_cut [slices] [flaws] [labels] [--cases ABC]

slices  Table 1: a slice under deformations like cases A to H, beside demons and elastix.
flaws   Table 4: two subjects under noise and bias, shrunk four times, with 125 labels.
labels  Tables 5 and 6: the same subjects with 27, 125 and 343 labels, and figure 10's histogram.
"""

import csv
import itertools
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, peers, scores, tools

Motion = Callable[[np.ndarray], np.ndarray]
"""From positions to displacements, both in pixels and with (y, x) on the first axis."""

_CENTRE = np.reshape([128.0, 110.0], (2, 1, 1))
_SUBJECTS = ("1000", "1001")
_TISSUES = ("WM", "GM", "CSF")


def _bump(points: np.ndarray, width: float, offset: tuple[float, float] = (0, 0)) -> np.ndarray:
    distance = points - _CENTRE - np.reshape(offset, (2, 1, 1))
    return np.exp(-0.5 * (distance**2).sum(axis=0) / width**2)


def _squeeze(points: np.ndarray, strength: float) -> np.ndarray:
    return strength * (points - _CENTRE) * _bump(points, 35)


def _waves(points: np.ndarray, height: float, period: float) -> np.ndarray:
    return height * np.sin(2 * np.pi * points[::-1] / period)


def _push(points: np.ndarray, by: tuple[float, float], at: tuple[float, float]) -> np.ndarray:
    return np.reshape(by, (2, 1, 1)) * _bump(points, 25, at)


def _twist(points: np.ndarray) -> np.ndarray:
    y, x = points - _CENTRE
    return 0.15 * np.stack([x, -y]) * _bump(points, 50)


# The paper shows its deformations and does not define them. These follow its descriptions.
MOTIONS: dict[str, tuple[str, Motion]] = {
    "A": ("squeeze in", partial(_squeeze, strength=0.35)),
    "B": ("squeeze out", partial(_squeeze, strength=-0.3)),
    "C": ("ripple", partial(_waves, height=1.5, period=12)),
    "D": ("small dent", partial(_push, by=(0, 5), at=(-20, 65))),
    "E": ("twist", _twist),
    "F": ("long waves", partial(_waves, height=3, period=110)),
    "G": ("large dent", partial(_push, by=(-10, 10), at=(-65, 50))),
    "H": (
        "mixture",
        lambda p: _waves(p, 1, 16) + _waves(p, 4, 90) + _twist(p) + _push(p, (8, -6), (65, -45)),
    ),
}


def _bent_slice(motion: Motion, order: int) -> tuple[cases.Case, np.ndarray]:
    """The slice, its deformed copy as the moving image, and the true field."""
    source = sitk.GetArrayFromImage(cases.read("slices2d_itk/BrainT1SliceBorder20.png"))
    pixels = np.indices(source.shape, float)
    bent = ndimage.map_coordinates(source, pixels + motion(pixels), order=order, mode="nearest")
    truth = np.zeros_like(pixels)
    for _ in range(200):
        truth = (truth - motion(pixels + truth)) / 2
    assert np.abs(truth + motion(pixels + truth)).max() < 1e-3
    return cases.Case("slice", *map(sitk.GetImageFromArray, (source, bent))), truth


def _papers_demons(case: cases.Case) -> sitk.Transform:
    demons = sitk.DemonsRegistrationFilter()
    demons.SetNumberOfIterations(500)
    demons.SetStandardDeviations(1.0)
    demons.SetMaximumRMSError(0)
    return sitk.DisplacementFieldTransform(demons.Execute(case.fixed, case.moving))


def _tool(name: str) -> Callable[[cases.Case], sitk.Transform]:
    return lambda case: tools.run(name, case, sitk.AffineTransform(2), threads=2)[0]


_SLICE_TOOLS = {
    "before": _tool("none"),
    "paper": _tool("rx:graph-cut:preset=paper"),
    "default": _tool("rx:graph-cut"),
    "demons": _papers_demons,
    "demons pyramid": _tool("demons"),
    "elastix": _tool("elastix"),
}


def _slice_errors(case: cases.Case, truth: np.ndarray, transform: sitk.Transform) -> list[float]:
    """The mean intensity error over the whole image, and the field's mean error in the head."""
    fixed = sitk.GetArrayViewFromImage(case.fixed)
    warped = sitk.GetArrayFromImage(sitk.Resample(case.moving, transform))
    vectors = sitk.TransformToDisplacementField(transform, size=case.fixed.GetSize())
    field = np.moveaxis(sitk.GetArrayFromImage(vectors), -1, 0)[::-1]
    head = ndimage.binary_fill_holes(fixed > 30)
    return [np.abs(fixed - warped).mean(), np.linalg.norm(field - truth, axis=0)[head].mean()]


def slices(letters: str) -> None:
    for order, sampling in ((0, "nearest"), (1, "linear")):
        print(f"\nDeformed with {sampling} sampling: intensity error / error of the field (pixels)")
        print(" " * 14, *(f"{name:>14}" for name in _SLICE_TOOLS))
        rows = []
        for letter in letters:
            title, motion = MOTIONS[letter]
            case, truth = _bent_slice(motion, order)
            rows.append([_slice_errors(case, truth, tool(case)) for tool in _SLICE_TOOLS.values()])
            _print_errors(f"{letter} {title}", rows[-1])
        _print_errors("mean", np.mean(rows, axis=0))


def _print_errors(title: str, row: np.ndarray | list) -> None:
    print(f"{title:14}", *(f"{grey:7.2f} / {field:4.2f}" for grey, field in row), flush=True)


@cache
def _subject(name: str) -> tuple[sitk.Image, sitk.Image]:
    """The T1 image shrunk four times, and the tissue classes, from 1, at full size."""
    with (cases.DATA / "brain_miccai2012" / "label_names.csv").open() as file:
        classes = {int(row["Label Number"]): row["Class"] for row in csv.DictReader(file)}
    change = {n: _TISSUES.index(c) + 1 if c in _TISSUES else 0 for n, c in classes.items()}
    labels = sitk.ReadImage(cases.brain_file(name, "labels"), sitk.sitkUInt16)
    image = sitk.ReadImage(cases.brain_file(name, "t1"), sitk.sitkFloat32)
    return sitk.BinShrink(image, [4] * 3), sitk.ChangeLabel(labels, change)


def _between_subjects(tool: str, bias: float = 0, noise: float = 0) -> sitk.Transform:
    fixed, moving = (_subject(name)[0] for name in _SUBJECTS)
    start = peers.common_affine(cases.load(":".join(["brain", *_SUBJECTS])))
    case = cases.Case("brain", fixed, cases.spoil(moving, bias, noise))
    return tools.run(tool, case, start, threads=2)[0]


def _jaccard(transform: sitk.Transform) -> str:
    fixed, moving = (_subject(name)[1] for name in _SUBJECTS)
    fixed = fixed[::2, ::2, ::2]
    carried = sitk.Resample(moving, fixed, transform, sitk.sitkNearestNeighbor)
    a, b = sitk.GetArrayViewFromImage(fixed), sitk.GetArrayViewFromImage(carried)
    shares = (((a == n) & (b == n)).sum() / ((a == n) | (b == n)).sum() for n in (1, 2, 3))
    return " ".join(f"{share:.3f}" for share in shares)


def _paper(measure: str, radius: int) -> str:
    return f"rx:graph-cut:preset=paper:measure={measure}:label_radius={radius}"


def flaws() -> None:
    chosen = {"sad": _paper("sad", 2), "ssd": _paper("ssd", 2), "default": "rx:graph-cut"}
    print(f"\nJaccard of {', '.join(_TISSUES)}. Before: {_jaccard(_between_subjects('none'))}")
    print("bias noise", *(f"{name:17}" for name in chosen), sep="  ")
    for bias, noise in itertools.product((0, 0.2, 0.4), (0, 0.03, 0.05, 0.07)):
        row = (_jaccard(_between_subjects(tool, bias, noise)) for tool in chosen.values())
        print(f"{bias:4.0%} {noise:5.0%}", *row, sep="  ", flush=True)


def _jacobian(transform: sitk.Transform, grid: sitk.Image, sigma: float) -> np.ndarray:
    """Within the brain. The paper smooths the field over two voxels first (section 4.4)."""
    geometry = grid.GetSize(), grid.GetOrigin(), grid.GetSpacing(), grid.GetDirection()
    image = sitk.TransformToDisplacementField(transform, sitk.sitkVectorFloat32, *geometry)
    field = ndimage.gaussian_filter(sitk.GetArrayFromImage(image), (sigma, sigma, sigma, 0))
    return scores.jacobians(field, grid, sitk.GetArrayViewFromImage(grid) > 0)


def labels() -> None:
    chosen = {f"{(2 * radius + 1) ** 3} labels": _paper("sad", radius) for radius in (1, 2, 3)}
    found = {name: _between_subjects(tool) for name, tool in chosen.items()}
    found["default"] = _between_subjects("rx:graph-cut")
    print(f"\nJaccard of {', '.join(_TISSUES)}")
    for name, transform in found.items():
        print(f"{name:10}  {_jaccard(transform)}")

    edges = [-np.inf, 1e-9, 0.25, 0.5, 0.8, 1.25, 2, 4, np.inf]
    grid = _subject(_SUBJECTS[0])[0]
    for sigma in (2, 0):
        print(f"\nPercent of the brain with a Jacobian up to..., smoothed over {sigma} voxels")
        print(" " * 10, *(f"{round(edge, 2):6g}" for edge in edges[1:]))
        for name, transform in found.items():
            values = _jacobian(transform, grid, sigma)
            counts = np.histogram(values, edges)[0]
            print(f"{name:10}", *(f"{100 * count / values.size:6.2f}" for count in counts))


def main() -> None:
    parser = tools.parser("python -m benchmarks.papers.graph_cut", __doc__)
    parser.add_argument("parts", nargs="*", help="which experiments (all)")
    parser.add_argument("--cases", default="".join(MOTIONS), help="the letters of the 2D cases")
    arguments = parser.parse_args()
    parts = {"slices": partial(slices, arguments.cases), "flaws": flaws, "labels": labels}
    if not set(arguments.parts) <= set(parts) or not set(arguments.cases) <= set(MOTIONS):
        parser.error(f"The parts are {', '.join(parts)}, and the cases are A to H.")
    # The paper preset folds, and says so each time. The histogram gives the figures.
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
