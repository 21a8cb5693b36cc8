"""The other tools at fixed settings, and the affine start that all tools share."""

import importlib
import io
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from benchmarks.cases import Case, cached


@dataclass(frozen=True)
class Job:
    """A pair for a peer. The moving image has been through the common affine already."""

    fixed: sitk.Image
    moving: sitk.Image
    multimodal: bool
    threads: int
    folder: Path

    def files(self) -> tuple[str, str]:
        fixed, moving = str(self.folder / "fixed.nii"), str(self.folder / "moving.nii")
        sitk.WriteImage(self.fixed, fixed)
        sitk.WriteImage(self.moving, moving)
        return fixed, moving

    @property
    def field_file(self) -> str:
        return str(self.folder / "field.nii")


def common_affine(case: Case) -> sitk.AffineTransform | None:
    """Greedy's affine, or the identity where the headers are near. The kidney has none."""
    dimension = case.fixed.GetDimension()
    if case.kind == "histology":
        return None
    if case.kind not in ("brain", "slice", "organs", "head", "stains", "vessels"):
        return sitk.AffineTransform(dimension)
    path = cached(case.name, "affine.txt")
    if not path.exists():
        found = path.with_suffix(f".{os.getpid()}.txt")
        with tempfile.TemporaryDirectory() as folder:
            find_affine(Job(case.fixed, case.moving, False, 2, Path(folder)), found)
        found.replace(path)
    return read_affine(path)


def find_affine(job: Job, path: Path) -> None:
    _call_greedy(job, f"-a -ia-image-centers -m {_ncc(job)} -n 100x50x0 -o {path}")


def read_affine(path: Path) -> sitk.AffineTransform:
    in_ras = np.loadtxt(path)
    ras_to_lps = np.diag([-1, -1, 1, 1][: len(in_ras)])
    matrix = ras_to_lps @ in_ras @ ras_to_lps
    return sitk.AffineTransform(matrix[:-1, :-1].ravel(), matrix[:-1, -1])


def _ncc(job: Job) -> str:
    return "NCC " + "x".join(["2"] * job.fixed.GetDimension())


def _call_greedy(job: Job, arguments: str) -> None:
    import picsl_greedy

    tool = getattr(picsl_greedy, f"Greedy{job.fixed.GetDimension()}D")()
    images = " ".join(job.files())
    tool.execute(f"-threads {job.threads} -V 0 -i {images} {arguments}", out=io.StringIO())


def _greedy(job: Job, more: str = "") -> sitk.Image:
    metric = "NMI" if job.multimodal else _ncc(job)
    _call_greedy(job, f"-m {metric} -n 100x50x10 -float {more} -o {job.field_file}")
    return sitk.ReadImage(job.field_file)


def _ants(job: Job, **settings: Any) -> sitk.Image:
    import ants

    images = map(ants.image_read, job.files())
    found = ants.registration(
        *images, "SyNOnly", initial_transform="Identity", outprefix=f"{job.folder}/", **settings
    )
    return sitk.ReadImage(found["fwdtransforms"][0])


def _elastix(job: Job, stages: tuple[str, ...] = ("bspline",)) -> sitk.Image:
    import itk

    fixed, moving = (itk.imread(file, itk.F) for file in job.files())
    settings = itk.ParameterObject.New()
    for stage in stages:
        settings.AddParameterMap(settings.GetDefaultParameterMap(stage))
    _, found = itk.elastix_registration_method(
        fixed, moving, parameter_object=settings, log_to_console=False
    )
    field = itk.transformix_deformation_field(moving, found, output_directory=str(job.folder))
    itk.imwrite(field, job.field_file)
    return sitk.ReadImage(job.field_file)


def _demons(job: Job) -> sitk.Image:
    matched = sitk.HistogramMatching(job.moving, job.fixed, 1024, 7, True)
    field = None
    for shrink, iterations in ((4, 100), (2, 50), (1, 20)):
        factors = [shrink] * job.fixed.GetDimension()
        inputs = [sitk.BinShrink(image, factors) for image in (job.fixed, matched)]
        if field is not None:
            inputs.append(sitk.Resample(field, inputs[0], useNearestNeighborExtrapolator=True))
        demons = sitk.DiffeomorphicDemonsRegistrationFilter()
        demons.SetStandardDeviations(1.0)
        demons.SetNumberOfIterations(iterations)
        field = demons.Execute(*inputs)
    return field


def _deform(job: Job) -> sitk.Image:
    from pydeform import sitk_api

    settings = {
        "pyramid_levels": 4,
        "step_size": 0.5,
        "block_size": [12, 12, 12],
        "regularization_weight": 0.1,
        "image_slots": [{"cost_function": "ncc"}],
    }
    return sitk_api.register(job.fixed, job.moving, settings=settings, num_threads=job.threads)


PEERS: dict[str, Callable[[Job], sitk.Image]] = {
    "greedy": _greedy,
    "greedy-tuned": partial(_greedy, more="-s 2.0vox 0.5vox -e 0.5 -n 100x100x40"),
    "greedy-wide": partial(_greedy, more="-m NCC 6x6x2 -s 3vox 0.5vox -n 200x100x10"),
    "ants": _ants,
    "ants-cc": partial(
        _ants, syn_metric="CC", syn_sampling=2, grad_step=0.25, reg_iterations=(100, 70, 50, 20)
    ),
    "elastix": _elastix,
    "elastix-affine": partial(_elastix, stages=("translation", "affine", "bspline")),
    "demons": _demons,
    "deform": _deform,
}
"""Each gives a displacement field on the fixed grid."""


def preload(peer: str) -> None:
    """Do a peer's imports, which are not part of its time or memory."""
    family = peer.partition("-")[0]
    modules = {"greedy": "picsl_greedy", "ants": "ants", "deform": "pydeform.sitk_api"}
    if family in modules:
        importlib.import_module(modules[family])
    elif family == "elastix":
        importlib.import_module("itk").ElastixRegistrationMethod  # noqa: B018 (loads on access)
