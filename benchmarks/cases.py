"""Pairs of public images with ground truth, built once and kept in the temporary folder."""

import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from benchmarks import scores

DATA = Path(os.environ.get("REGEXT_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
CACHE = Path(tempfile.gettempdir()) / "regext-benchmarks"

_BRAINS = ("brain:1000:1001", "brain:1002:1003", "brain:1004:1005")
SETS = {
    "brains": _BRAINS,
    "held-out": ("brain:1001:1002", "brain:1003:1004", "brain:1005:1000"),
    "noisy": tuple(f"{name}+noisy" for name in _BRAINS),
    "slices": tuple(f"slice:{n:02}:{n + 1:02}" for n in range(1, 10, 2)),
    "livers": ("liver:18:cyc_1_10", "liver:18:cyc_3_10", "liver:19:cyc_1_6", "liver:19:cyc_1_9"),
    "hearts": tuple(f"heart:{patient}" for patient in ("001", "005", "021", "041", "061")),
    "contrasts": ("t2t1:p07",),
    "abdomen": ("abdomen:0", "abdomen:1", "abdomen:2"),
    "kidney": ("histology",),
    "stains": ("stains:1:he:cd31", "stains:1:ki67:prospc", "stains:1:he:cc10"),
    "vessels": tuple(f"vessels:{n:02}" for n in range(1, 6)),
    "organs": ("organs:01:02", "organs:02:03", "organs:03:01"),
    "hippocampi": ("hippocampus:001:003", "hippocampus:004:006", "hippocampus:007:008"),
    "heads": ("head:mni152_t1:colin27_t1",),
    "skulls": (
        "head:mni152_brain:colin27_brain",
        "head:mni152_brain:colin27_t1",
        "head:mni152_t1:colin27_brain",
    ),
    "whole-heads": tuple(name.replace("brain", "scalps:t1") for name in _BRAINS),
    "t1-to-t2": tuple(name.replace("brain", "scalps:t2") for name in _BRAINS),
    "pet": ("limb:001:pet", "limb:003:pet"),
    "mr": ("limb:001:mr", "limb:003:mr"),
    "chests": tuple(f"chest:0{number}" for number in range(1, 6)),
    "ct-to-mr": ("bellies:01", "bellies:02", "bellies:03"),
    "t1-to-pd": ("t1pd:0", "t1pd:1", "t1pd:2"),
}
# The height of the bias ramp, and the noise as a share of the 99th percentile.
_FLAWS = {"bias": (0.4, 0.0), "noisy": (0.3, 0.05)}

_Parts = tuple[sitk.Image, sitk.Image, dict[str, np.ndarray]]


@dataclass(frozen=True)
class Case:
    name: str
    fixed: sitk.Image
    moving: sitk.Image

    @property
    def kind(self) -> str:
        return _kind(self.name)

    @property
    def multimodal(self) -> bool:
        return self.kind in ("t2t1", "histology", "stains", "limb", "bellies", "t1pd") or (
            self.name.startswith("scalps:t2")
        )

    def truth(self) -> scores.Truth:
        """Read on demand, so that it does not count towards a tool's memory."""
        with np.load(cached(self.name, "truth.npz")) as arrays:
            return dict(arrays)

    def score(self, transform: sitk.Transform) -> dict[str, float]:
        return scores.score(transform, self.fixed, self.moving, self.truth())


def expand(names: Iterable[str]) -> list[str]:
    """The cases that `names` stand for. Each is a set or a case, with or without a flaw."""
    found = []
    for name in names:
        base, plus, flaw = name.partition("+")
        if (base not in SETS and _kind(base) not in _KINDS) or (plus and flaw not in _FLAWS):
            raise ValueError(f"Unknown case {name!r}. The sets are: {', '.join(SETS)}.")
        found += [case + plus + flaw for case in SETS.get(base, [base])]
    return found


def brain_file(subject: str, content: str) -> Path:
    """A subject's raw `t1` or `labels`."""
    return DATA / "brain_miccai2012" / f"{subject}_{content}.nii.gz"


def cached(name: str, file: str) -> Path:
    """Where the case `name` keeps `file`."""
    CACHE.mkdir(exist_ok=True)
    return CACHE / f"{name.replace(':', '-')}.{file}"


def load(name: str) -> Case:
    """The case `KIND:ARG:ARG`. `+bias` or `+noisy` after it spoils the moving image."""
    prepare(name)
    return Case(name, *(_load_image(cached(name, f"{role}.npz")) for role in ("fixed", "moving")))


def prepare(name: str) -> None:
    if cached(name, "truth.npz").exists():
        return
    base, _, flaw = name.partition("+")
    kind, *arguments = base.split(":")
    fixed, moving, truth = _KINDS[kind](*arguments)
    if flaw:
        moving = spoil(moving, *_FLAWS[flaw])
    for role, image in (("fixed", fixed), ("moving", moving)):
        geometry = {key: image[key] for key in ("origin", "spacing", "direction")}
        _store(cached(name, f"{role}.npz"), voxels=sitk.GetArrayViewFromImage(image), **geometry)
    _store(cached(name, "truth.npz"), **truth)


def _kind(name: str) -> str:
    return name.partition("+")[0].partition(":")[0]


def _store(path: Path, **arrays: np.ndarray) -> None:
    """Whole or not at all: several benchmarks may share the cache."""
    partial = path.with_suffix(f".{os.getpid()}.npz")
    np.savez(partial, **arrays)
    partial.replace(path)


def _load_image(path: Path) -> sitk.Image:
    with np.load(path) as arrays:
        image = sitk.GetImageFromArray(arrays["voxels"])
        for key in ("origin", "spacing", "direction"):
            image[key] = arrays[key].tolist()
    return image


def read(path: str) -> sitk.Image:
    if not (DATA / path).exists():
        raise FileNotFoundError(f"{DATA / path} is missing. REGEXT_DATA names the data folder.")
    return sitk.ReadImage(str(DATA / path), sitk.sitkFloat32)


def on_grid(grid: sitk.Image, array: np.ndarray) -> sitk.Image:
    image = sitk.GetImageFromArray(array, isVector=array.ndim > grid.GetDimension())
    image.CopyInformation(grid)
    return image


def _subjects(
    folder: str, pair: tuple[str, str], fewest_voxels: int, ending: str = "_t1"
) -> _Parts:
    """Two labelled scans. A label is scored if it has at least `fewest_voxels` in both."""
    fixed, moving = (read(f"{folder}/{subject}{ending}.nii.gz") for subject in pair)
    labels = [
        sitk.GetArrayFromImage(read(f"{folder}/{subject}_labels.nii.gz")).astype(np.uint16)
        for subject in pair
    ]
    large = [np.flatnonzero(np.bincount(each[each > 0]) >= fewest_voxels) for each in labels]
    truth = {
        "inside": sitk.GetArrayViewFromImage(fixed) > 0,
        "fixed_labels": labels[0],
        "moving_labels": labels[1],
        "scored_labels": np.intersect1d(*large),
    }
    return fixed, moving, truth


def _with_landmarks(images: list[sitk.Image], points: list[np.ndarray]) -> _Parts:
    inside = np.ones(images[0].GetSize()[::-1], bool)
    return *images, {"inside": inside, "fixed_points": points[0], "moving_points": points[1]}


def _vtk_points(path: Path) -> np.ndarray:
    count, _, *numbers = path.read_text().partition("POINTS")[2].split()
    return np.array(numbers[: 3 * int(count)], float).reshape(-1, 3)


def _liver(subject: str, phase: str) -> _Parts:
    stems = [f"liver_mri_eth/dataset{subject}/{scan}" for scan in ("exhMaster", phase)]
    points = [
        np.vstack([_vtk_points(DATA / f"{stem}LM{part}.vtk") for part in ("liver", "outside")])
        for stem in stems
    ]
    return _with_landmarks([read(f"{stem}.mha") for stem in stems], points)


def _table(path: str, columns: tuple[int, ...]) -> np.ndarray:
    return np.loadtxt(DATA / path, delimiter=",", skiprows=1, usecols=columns)


def _sections(stems: list[str], shared_points: int | None = None) -> _Parts:
    """Two stains, as grey and in pixels."""
    images = [read(f"{stem}.jpg") for stem in stems]
    for image in images:
        image.SetSpacing((1.0, 1.0))
    points = [_table(f"{stem}.csv", (1, 2))[:shared_points] for stem in stems]
    return _with_landmarks(images, points)


def _kidney() -> _Parts:
    stems = [f"histology2d_birl/Rat-Kidney_{stain}" for stain in ("HE", "PanCytokeratin")]
    return _sections(stems, shared_points=69)


def _stains(lesion: str, *pair: str) -> _Parts:
    return _sections([f"histology2d_cima/lesion{lesion}_{stain}" for stain in pair])


def _vessels(patient: str) -> _Parts:
    """Masks of the lungs' vessels, breathing in and out, as the share of each 2 mm voxel."""
    stems = [f"lung_vessels_copd/copd{patient}_{phase}" for phase in (1, 2)]
    masks = (sitk.Cast(read(f"{stem}.nii.gz") > 0, sitk.sitkFloat32) for stem in stems)
    images = [sitk.BinShrink(mask, [2, 2, 2]) for mask in masks]
    return _with_landmarks(images, [_table(f"{stem}.csv", (0, 1, 2)) for stem in stems])


def _scalps(contrast: str, *pair: str) -> _Parts:
    """Two labelled brains in Colin27's head. For the moving one, that is mirrored."""
    from benchmarks import scalps

    *brains, truth = _subjects("brain_miccai2012", pair, fewest_voxels=100)
    for key, brain in zip(("fixed_labels", "moving_labels"), brains, strict=True):
        truth[key] = sitk.GetArrayFromImage(scalps.with_room(on_grid(brain, truth[key])))
    fixed, moving = map(scalps.with_room, brains)
    donor = [read(f"head_templates_afids/colin27_{part}.nii.gz") for part in ("t1", "brain")]
    mirrored = [on_grid(each, sitk.GetArrayFromImage(each)[..., ::-1]) for each in donor]
    truth["inside"] = sitk.GetArrayFromImage(fixed) > 0
    return scalps.head(fixed, *donor, "t1"), scalps.head(moving, *mirrored, contrast), truth


def _chest(patient: str) -> _Parts:
    from benchmarks import chests

    stems = [f"lung_vessels_copd/copd{patient}_{phase}" for phase in (1, 2)]
    masks = [read(f"{stem}.nii.gz") for stem in stems]
    points = [_table(f"{stem}.csv", (0, 1, 2)) for stem in stems]
    return _with_landmarks(chests.scans(masks, points), points)


def _heads(*pair: str) -> _Parts:
    """Two templates, each with its skull (`_t1`) or without (`_brain`)."""
    folder = DATA / "head_templates_afids"
    images = [read(str(min(folder.glob(f"{name}*.nii.gz"), default=name))) for name in pair]
    tables = (folder / f"{name.partition('_')[0]}_afids.fcsv" for name in pair)
    in_ras = [np.loadtxt(table, delimiter=",", usecols=(1, 2, 3)) for table in tables]
    return _with_landmarks(images, [points * (-1, -1, 1) for points in in_ras])


def _limb(patient: str, modality: str) -> _Parts:
    """CT, and the aligned `pet` or `mr` after a known rigid motion. Scored in the tumour."""
    scan, moving, tumour = (
        read(f"ct_mr_pet_sarcoma/{patient}_{part}.nii.gz") for part in ("ct", modality, "ct_tumour")
    )
    voxels = np.argwhere(sitk.GetArrayViewFromImage(tumour))[::50, ::-1].tolist()
    points = [scan.TransformIndexToPhysicalPoint(voxel) for voxel in voxels]
    motion = sitk.Euler3DTransform(np.mean(points, axis=0), 0.08, -0.05, 0.12, (9, -7, 10))
    turn, axes = (np.reshape(each, (3, 3)) for each in (motion.GetMatrix(), moving.GetDirection()))
    moving.SetDirection((turn @ axes).ravel())
    moving.SetOrigin(motion.TransformPoint(moving.GetOrigin()))
    moved = [motion.TransformPoint(point) for point in points]
    return _with_landmarks([scan, moving], [np.array(points), np.array(moved)])


def known_field(
    grid: sitk.Image, seed: int, millimetres: float, sigma: float | np.ndarray
) -> tuple[np.ndarray, sitk.Transform]:
    """White noise smoothed over `sigma` voxels, and scaled to `millimetres` on each axis."""
    from scipy import ndimage

    random = np.random.default_rng(seed)
    noise = (random.standard_normal(grid.GetSize()[::-1], np.float32) for _ in grid.GetSize())
    field = np.stack([ndimage.gaussian_filter(each, sigma, mode="wrap") for each in noise], -1)
    field *= millimetres / field.std()
    return field, sitk.DisplacementFieldTransform(on_grid(grid, field.astype(np.float64)))


def _contrasts(patient: str, contrast: str = "t2", seed: str = "0") -> _Parts:
    """The T1 moves to another contrast of the same head, which a known field has bent."""
    straight, moving = (read(f"multimodal_ms/{patient}_{c}.nii.gz") for c in (contrast, "t1"))
    field, bend = known_field(straight, int(seed), millimetres=3, sigma=15)
    fixed = sitk.Resample(straight, bend)
    return fixed, moving, {"inside": sitk.GetArrayViewFromImage(fixed) > 1, "field": field}


def _slice_contrasts(seed: str) -> _Parts:
    """A slice of T1 moves to one of proton density, which a known field has bent."""
    contrasts = "ProtonDensity", "T1"
    straight, moving = (read(f"slices2d_itk/Brain{each}SliceBorder20.png") for each in contrasts)
    field, bend = known_field(straight, int(seed), millimetres=3.5, sigma=18)
    fixed = sitk.Resample(straight, bend)
    return fixed, moving, {"inside": sitk.GetArrayViewFromImage(fixed) > 50, "field": field}


def _bellies(subject: str) -> _Parts:
    """One person's CT and another's T2, scored on the liver, the kidneys and the spleen."""
    names = "abdomen_totalseg/ct", f"abdomen_mr_chaos/{subject}"
    fixed, moving = read(f"{names[0]}.nii.gz"), read(f"{names[1]}_image.nii.gz")
    own, other = (sitk.GetArrayFromImage(read(f"{name}_labels.nii.gz")) for name in names)
    organs = np.arange(1, 5)
    truth = {
        "inside": sitk.GetArrayViewFromImage(fixed) > -500,
        "fixed_labels": np.select([own == n for n in (5, 2, 3, 1)], organs).astype(np.uint16),
        "moving_labels": other.astype(np.uint16),
        "scored_labels": organs,
    }
    return fixed, moving, truth


def _abdomen(seed: str) -> _Parts:
    """A CT and its bent copy, each with its own noise. Scored where the body stays in view."""
    scan = read("abdomen_totalseg/ct.nii.gz")
    field, bend = known_field(scan, int(seed), millimetres=7, sigma=12)
    inside = sitk.GetArrayFromImage(sitk.Resample(scan, bend, defaultPixelValue=-1000)) > -500
    random = np.random.default_rng(0)
    fixed, moving = (
        image + on_grid(image, 20 * random.standard_normal(inside.shape, np.float32))
        for image in (sitk.Resample(scan, bend, useNearestNeighborExtrapolator=True), scan)
    )
    return fixed, moving, {"inside": inside, "field": field}


def spoil(image: sitk.Image, bias: float, noise: float) -> sitk.Image:
    """The brain under a diagonal ramp of brightness, with noise. The background stays clean."""
    voxels = sitk.GetArrayFromImage(image)
    brain = voxels > 1
    diagonal = np.sum(np.nonzero(brain), axis=0, dtype=np.float32)
    ramp = (diagonal - diagonal.min()) / np.ptp(diagonal) - 0.5
    grain = np.random.default_rng(0).standard_normal(voxels.shape, np.float32)[brain]
    values = voxels[brain]
    voxels[brain] = values * (1 + bias * ramp) + grain * noise * np.percentile(values, 99)
    return on_grid(image, voxels)


_KINDS: dict[str, Callable[..., _Parts]] = {
    "brain": lambda *pair: _subjects("brain_miccai2012", pair, fewest_voxels=100),
    "slice": lambda *pair: _subjects("brain2d_mindboggle", pair, fewest_voxels=30),
    "heart": lambda one: _subjects("cardiac_acdc", (f"{one}_ed", f"{one}_es"), 100, ending=""),
    "liver": _liver,
    "t2t1": _contrasts,
    "abdomen": _abdomen,
    "histology": _kidney,
    "stains": _stains,
    "vessels": _vessels,
    "organs": lambda *pair: _subjects("abdomen_mr_chaos", pair, 100, ending="_image"),
    "hippocampus": lambda *pair: _subjects("hippocampus_msd", pair, 100, ending="_image"),
    "chest": _chest,
    "head": _heads,
    "scalps": _scalps,
    "limb": _limb,
    "bellies": _bellies,
    "t1pd": _slice_contrasts,
}
