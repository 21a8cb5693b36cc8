"""The plain call on two stained sections, of which one was scaled or turned in a picture editor.

    python -m benchmarks.sections

The pixels themselves are resampled, and keep their size of 1, so no header gives the change away.
A turned picture grows to hold the whole slide, and its new corners are white or black. Each line
has the landmark error for the fixed and then the moving section of each pair, in pixels of the
moving section as it was scanned. `!` marks a verdict other than `good`.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

import itk_regext as rx
from benchmarks import cases, tools

_PAIRS = cases.expand(["kidney", "stains"])


class Edit(NamedTuple):
    scale: float = 1.0
    is_turned: bool = False
    corners: float = 255.0


EDITS = {
    "as scanned": Edit(),
    "scaled by 0.5": Edit(0.5),
    "scaled by 1.5": Edit(1.5),
    "scaled by 2": Edit(2.0),
    "turned, white corners": Edit(is_turned=True),
    "turned, black corners": Edit(is_turned=True, corners=0.0),
    "turned and halved": Edit(0.5, is_turned=True),
    "turned and doubled": Edit(2.0, is_turned=True),
}


def edited(picture: sitk.Image, edit: Edit, angle: float) -> tuple[sitk.Image, sitk.Transform]:
    """Also the transform that leads from the new picture back to the old one."""
    size = np.array(picture.GetSize())
    back = sitk.Similarity2DTransform(1 / edit.scale, angle * edit.is_turned)
    turn = np.reshape(back.GetMatrix(), (2, 2)) * edit.scale
    new_size = np.round(edit.scale * abs(turn) @ size).astype(int)
    back.SetTranslation((size - 1) / 2 - back.TransformPoint((new_size - 1) / 2))
    if edit.scale < 1:
        picture = sitk.SmoothingRecursiveGaussian(picture, 0.4 / edit.scale)
    canvas = sitk.Image(new_size.tolist(), sitk.sitkFloat32)
    return sitk.Resample(picture, canvas, back, sitk.sitkLinear, edit.corners), back


def trial(
    case: cases.Case, edit: Edit, angle: float, edits_fixed: bool, threads: int
) -> tuple[float, str]:
    """The landmark error, and the verdict."""
    fixed, moving = case.fixed, case.moving
    if edits_fixed:
        fixed, back = edited(fixed, edit, angle)
    else:
        moving, back = edited(moving, edit, angle)
    result = rx.register(fixed, moving, threads=threads)
    chain = [result.transform, back.GetInverse()] if edits_fixed else [back, result.transform]
    return case.score(sitk.CompositeTransform(chain))["tre"], result.verdict


def main() -> None:
    parser = tools.trial_parser("python -m benchmarks.sections", __doc__)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    random, pairs = np.random.default_rng(arguments.seed), [cases.load(n) for n in _PAIRS]
    for name, edit in EDITS.items():
        rows = [
            trial(case, edit, random.uniform(0, math.tau), edits_fixed, arguments.threads)
            for case in pairs
            for edits_fixed in (True, False)
        ]
        cells = (f"{error:6.1f}{' ' if verdict == 'good' else '!'}" for error, verdict in rows)
        print(f"{name:22}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
