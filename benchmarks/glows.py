"""The plain call on a whole head, against a scan of it in which only the brain gives much signal.

    python -m benchmarks.glows

The second scan is made from the first: in another contrast, blurred, in coarse voxels, on a noisy
background, and moved rigidly. Each line has the mean error in the brain, in mm, for two heads and
with either scan as the fixed one. It also has the range of the brain's volume, which should be 1.
"""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import itk_regext as rx
from benchmarks import cases, tools

_HEADS = (("colin27_t1", "colin27_brain"), ("mni152_t1_2mm", "mni152_brain_1mm"))
# In T1, as shares of white matter: nothing, fluid, grey matter and white matter.
_TISSUES = 0, 0.3, 0.7, 1
_POINTS, _MARGIN = 1500, 12


class Sequence(NamedTuple):
    signals: tuple[float, ...]
    """For each of `_TISSUES`."""
    scalp: float
    blur: float
    """In mm, as is `voxel`."""
    voxel: tuple[float, float, float]
    noise: float


SEQUENCES = {
    "diffusion": Sequence((1, 1, 0.5, 0.35), 0.03, 1.2, (3, 3, 4), 0.015),
    "BOLD": Sequence((0.9, 1, 0.9, 0.72), 0.04, 1.2, (3, 3, 3), 0.015),
    "PET": Sequence((0, 0.1, 1, 0.3), 0.12, 2.5, (2, 2, 2), 0.01),
    "perfusion": Sequence((0, 0.1, 1, 0.4), 0, 2.5, (4, 4, 5), 0.06),
}


def glowing(
    head: sitk.Image, brain: np.ndarray, sequence: Sequence, random: np.random.Generator
) -> sitk.Image:
    t1, spacing = sitk.GetArrayFromImage(head), np.array(head.GetSpacing())
    t1 /= np.percentile(t1[brain], 85)
    signal = np.where(brain, np.interp(t1, _TISSUES, sequence.signals), sequence.scalp * (t1 > 0.2))
    signal = ndimage.gaussian_filter(np.float32(signal), sequence.blur / spacing[::-1])
    padded = sitk.ConstantPad(cases.on_grid(head, signal), [_MARGIN] * 3, [_MARGIN] * 3)
    coarse = sitk.BinShrink(padded, np.round(sequence.voxel / spacing).astype(int).tolist())
    signal = sitk.GetArrayViewFromImage(coarse)
    real, imaginary = random.normal(0, sequence.noise * signal.max(), (2, *signal.shape))
    return cases.on_grid(coarse, np.float32(np.hypot(signal + real, imaginary)))


def trials(
    files: tuple[str, str], sequence: Sequence, seed: int, threads: int
) -> list[tuple[float, float, str]]:
    """The error, the volume and the verdict, with the head as the fixed and as the moving image."""
    random = np.random.default_rng(seed)
    head, stripped = (cases.read(f"head_templates_afids/{name}.nii.gz") for name in files)
    brain = sitk.GetArrayFromImage(sitk.Resample(stripped, head)) > 0
    scan = glowing(head, brain, sequence, random)
    turn, shift = (
        Rotation.from_rotvec(random.normal(0, 0.1, 3)).as_matrix(),
        random.normal(0, 10, 3),
    )
    scan.SetDirection((turn @ np.reshape(scan.GetDirection(), (3, 3))).ravel())
    scan.SetOrigin(turn @ scan.GetOrigin() + shift)
    voxels = random.choice(np.argwhere(brain)[:, ::-1], _POINTS).tolist()
    points = np.array([head.TransformIndexToPhysicalPoint(voxel) for voxel in voxels])
    sides, rows = [(head, points), (scan, points @ turn.T + shift)], []
    for (fixed, own), (moving, partners) in (sides, sides[::-1]):
        result = rx.register(fixed, moving, threads=threads)
        found = result.points_to_moving(own)
        volume = np.sqrt(np.linalg.det(np.cov(found.T)) / np.linalg.det(np.cov(partners.T)))
        rows.append((np.linalg.norm(found - partners, axis=1).mean(), volume, result.verdict))
    return rows


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.glows", __doc__)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    for name, sequence in SEQUENCES.items():
        rows = [
            row for n in _HEADS for row in trials(n, sequence, arguments.seed, arguments.threads)
        ]
        errors, volumes, verdicts = zip(*rows, strict=True)
        print(
            f"{name:10} {' '.join(f'{error:.1f}' for error in errors)}  volume {min(volumes):.2f} "
            f"to {max(volumes):.2f}  {dict(Counter(verdicts))}",
            flush=True,
        )


if __name__ == "__main__":
    main()
