"""The plain call between a real T2 or FLAIR brain and a T1 head, judged by a scan it never saw.

    python -m benchmarks.templates

The patient's T1 is aligned with the T2 and the FLAIR. A score is the correlation of its detail with
the template's, at the points of the template's brain and where the mapping sends them. A line has
two templates, each as the fixed and then as the moving image.
"""

import warnings

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import itk_regext as rx
from benchmarks import cases, tools

_TEMPLATES = (("mni152_t1_2mm", "mni152_brain_1mm"), ("colin27_t1", "colin27_brain"))
# In mm. Detail is what lies between these two blurs.
_FINE, _BROAD = 0.8, 6.0
_POINTS = 20_000


def _axes(image: sitk.Image) -> np.ndarray:
    return np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()


def _detail(image: sitk.Image, points: np.ndarray) -> np.ndarray:
    voxels, spacing = sitk.GetArrayViewFromImage(image), np.array(image.GetSpacing()[::-1])
    fine, broad = (ndimage.gaussian_filter(voxels, n / spacing) for n in (_FINE, _BROAD))
    places = np.linalg.solve(_axes(image), (points - image.GetOrigin()).T)[::-1]
    return ndimage.map_coordinates(fine - broad, places, order=1)


def trials(
    scan: sitk.Image, files: tuple[str, str], seed: int = 7, threads: int = 2
) -> list[tuple[float, rx.Result]]:
    """The score and the result, with the template as the fixed and as the moving image."""
    template, brain = (cases.read(f"head_templates_afids/{name}.nii.gz") for name in files)
    voxels = np.argwhere(sitk.GetArrayViewFromImage(brain) > 0)[:, ::-1]
    points = np.random.default_rng(seed).choice(voxels, _POINTS) @ _axes(brain).T
    points += brain.GetOrigin()
    own, t1 = _detail(template, points), cases.read("multimodal_ms/p07_t1.nii.gz")
    forth = rx.register(template, scan, threads=threads)
    back = rx.register(scan, template, threads=threads)
    found = (forth.points_to_moving(points), forth), (back.points_to_fixed(points), back)
    return [(np.corrcoef(own, _detail(t1, places))[0, 1], result) for places, result in found]


def main() -> None:
    arguments = tools.trial_parser("python -m benchmarks.templates", __doc__).parse_args()
    warnings.simplefilter("ignore", rx.RegistrationWarning)
    for name in ("t1", "t2", "flair"):
        whole = cases.read(f"multimodal_ms/p07_{name}.nii.gz")
        for thickness in (1, 5):
            scan = sitk.BinShrink(whole, (1, 1, thickness))
            cells = [
                f"{score:.2f} {result.settings['method']}, {result.verdict}"
                for files in _TEMPLATES
                for score, result in trials(scan, files, arguments.seed, arguments.threads)
            ]
            print(f"{name:5} in {thickness} mm slices  {'  '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
