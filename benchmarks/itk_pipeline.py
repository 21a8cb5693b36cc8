"""Our ITK classes beside `register` and beside ITK's own metrics, on one brain pair.

pyramid: our filter in itk.MultiResolutionPDEDeformableRegistration, and `register`. It runs as it
         comes, with the fast preset's iterations, and with ITK's recursive image pyramids.
metric:  one value and derivative with a dense transform, at 2 mm.
syn:     itk.SyNImageRegistrationMethod with each metric, at 2 mm, under each of two forces.

All start from the same affine, with the moving image resampled through it.
"""

from functools import partial
from typing import Any

import itk
import numpy as np
import SimpleITK as sitk

import itk_regext.itk as rxi
from benchmarks import cases, peers, tools, usage
from itk_regext.measures import SquaredDifferences

Image = itk.Image[itk.F, 3]
Field = itk.Image[itk.Vector[itk.F, 3], 3]


def to_itk(image: sitk.Image) -> Any:
    converted = itk.image_from_array(sitk.GetArrayViewFromImage(image))
    converted.SetOrigin(image.GetOrigin())
    converted.SetSpacing(image.GetSpacing())
    converted.SetDirection(itk.matrix_from_array(np.reshape(image.GetDirection(), (3, 3))))
    return converted


class Pair:
    def __init__(self, name: str) -> None:
        self.case = cases.load(name)
        self.affine = peers.common_affine(self.case)
        self.fixed = self.case.fixed
        self.moving = sitk.Resample(self.case.moving, self.fixed, self.affine)

    def at_2mm(self) -> tuple[sitk.Image, sitk.Image]:
        """With matched histograms, which mean squares and the dislocation energy need."""
        factors = [max(1, round(2 / step)) for step in self.fixed.GetSpacing()]
        fixed, moving = (sitk.BinShrink(each, factors) for each in (self.fixed, self.moving))
        return fixed, sitk.HistogramMatching(moving, fixed, numberOfMatchPoints=7)

    def dice(self, field: Any, grid: sitk.Image) -> float:
        vectors = sitk.GetImageFromArray(np.array(itk.array_view_from_image(field), float))
        vectors.CopyInformation(grid)
        whole = sitk.CompositeTransform([self.affine, sitk.DisplacementFieldTransform(vectors)])
        return self.case.score(whole)["dice"]


def metrics() -> dict[str, Any]:
    """On equal terms: each pushes along ITK's central difference of the image."""
    ours = rxi.DislocationEnergyImageToImageMetricv4[Image, Image].New(
        UseInterpolatorGradient=False
    )
    squares = itk.MeanSquaresImageToImageMetricv4[Image, Image].New()
    correlation = itk.ANTSNeighborhoodCorrelationImageToImageMetricv4[Image, Image].New()
    correlation.SetRadius([2, 2, 2])
    for stock in (squares, correlation):
        # As ANTs sets them, and the faster way inside SyN.
        stock.SetUseFixedImageGradientFilter(False)
        stock.SetUseMovingImageGradientFilter(False)
    return {"dislocation": ours, "mean squares": squares, "correlation": correlation}


def metrics_with_unit_normal() -> dict[str, Any]:
    """With the dislocation paper's force, which ITK's own metrics do not offer."""
    force = {"UseUnitNormal": True, "UseInterpolatorGradient": False}
    ours = rxi.DislocationEnergyImageToImageMetricv4[Image, Image].New(**force)
    squares = rxi.PyImageToImageMetricv4[Image, Image].New(Measure=SquaredDifferences(), **force)
    return {"dislocation, normal": ours, "squares, normal": squares}


def _by_register(pair: Pair) -> tools.Row:
    transform, row = tools.run("rx:dislocation", pair.case, pair.affine, threads=2)
    return {**row, "dice": pair.case.score(transform)["dice"]}


def _in_pyramid(pair: Pair, preset: str, *, recursive: bool) -> tools.Row:
    pyramid = itk.MultiResolutionPDEDeformableRegistration[Image, Image, Field, itk.F].New(
        FixedImage=to_itk(pair.fixed), MovingImage=to_itk(pair.moving)
    )
    solver = rxi.DislocationRegistrationFilter[Image, Image, Field].New(Preset=preset)
    pyramid.SetRegistrationFilter(solver)
    if recursive:
        shrinker = itk.RecursiveMultiResolutionPyramidImageFilter[Image, Image]
        pyramid.SetFixedImagePyramid(shrinker.New())
        pyramid.SetMovingImagePyramid(shrinker.New())
    pyramid.SetNumberOfLevels(len(solver.GetIterations()))
    pyramid.SetNumberOfIterations(solver.GetIterations())
    row: tools.Row = {}
    with usage.stopwatch(row):
        pyramid.Update()
    return {**row, "dice": pair.dice(pyramid.GetOutput(), pair.fixed)}


def compare_pyramid(pair: Pair, repeats: int) -> list[tools.Row]:
    runs = {
        "register": partial(_by_register, pair),
        "ITK's pyramid": partial(_in_pyramid, pair, "default", recursive=False),
        "the same, fast": partial(_in_pyramid, pair, "fast", recursive=False),
        "recursive": partial(_in_pyramid, pair, "default", recursive=True),
    }
    return [{"run": name, **row} for name, row in usage.fastest(runs, repeats).items()]


def compare_evaluations(pair: Pair) -> list[tools.Row]:
    fixed, moving = map(to_itk, pair.at_2mm())
    transform = itk.DisplacementFieldTransform[itk.D, 3].New()
    adaptor = rxi.DisplacementFieldTransformParametersAdaptor[type(transform)]
    adaptor.New(RequiredGridFromImage=fixed, Transform=transform).AdaptTransformParameters()
    rows = []
    for name, metric in metrics().items():
        metric.SetFixedImage(fixed)
        metric.SetMovingImage(moving)
        metric.SetMovingTransform(transform)
        metric.Initialize()
        rows.append({"run": name})
        with usage.stopwatch(rows[-1]):
            metric.GetDerivative(itk.Array[itk.D]())
    return rows


def compare_syn(pair: Pair, iterations: list[int]) -> list[tools.Row]:
    fixed, moving = pair.at_2mm()
    depths = range(len(iterations))[::-1]
    rows = []
    for name, metric in (metrics() | metrics_with_unit_normal()).items():
        syn = itk.SyNImageRegistrationMethod[Image, Image].New(
            FixedImage=to_itk(fixed), MovingImage=to_itk(moving), Metric=metric
        )
        syn.SetNumberOfLevels(len(iterations))
        syn.SetNumberOfIterationsPerLevel(iterations)
        syn.SetShrinkFactorsPerLevel([2**depth for depth in depths])
        syn.SetSmoothingSigmasPerLevel([2.0 * depth for depth in depths])
        syn.SetLearningRate(0.5)
        syn.SetGaussianSmoothingVarianceForTheTotalField(0)
        # Every metric runs every iteration.
        syn.SetConvergenceThreshold(-1e300)
        rxi.set_adaptors_per_level(syn)
        rows.append({"run": name})
        with usage.stopwatch(rows[-1]):
            syn.Update()
        field = syn.GetModifiableTransform().GetDisplacementField()
        rows[-1]["dice"] = pair.dice(field, fixed)
    return rows


def main() -> None:
    parser = tools.parser("python -m benchmarks.itk_pipeline", __doc__)
    parser.add_argument("parts", nargs="*", default=["pyramid", "metric", "syn"])
    parser.add_argument("--case", default="brain:1000:1001")
    parser.add_argument("--syn-iterations", type=int, nargs="+", default=[20, 10, 3])
    parser.add_argument("--repeats", type=int, default=3, help="for the pyramid (%(default)s)")
    arguments = parser.parse_args()
    parts = {
        "pyramid": lambda pair: compare_pyramid(pair, arguments.repeats),
        "metric": compare_evaluations,
        "syn": lambda pair: compare_syn(pair, arguments.syn_iterations),
    }
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are: {', '.join(parts)}")
    pair = Pair(arguments.case)
    for part in arguments.parts:
        rows = parts[part](pair)
        for row in rows:
            ratio = row["seconds"] / rows[0]["seconds"]
            dice = f"  Dice {row['dice']:.3f}" if "dice" in row else ""
            print(
                f"{part:8}{row['run']:20}{row['seconds']:7.2f} s  x{ratio:<6.2f}"
                f"{row['cpu']:7.2f} s of CPU{dice}",
                flush=True,
            )


if __name__ == "__main__":
    main()
