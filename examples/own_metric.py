"""A new ITK metric in Python: a robust one, that large differences cannot dominate.

python own_metric.py fixed.nii.gz moving.nii.gz warped.nii.gz
"""

import sys

import itk
import numpy as np

from itk_regext.itk import PyImageToImageMetricv4
from itk_regext.measures import Evaluation, Measure


class Charbonnier(Measure):
    def evaluate(self, pair):
        difference = pair.moving - pair.fixed
        distance = np.hypot(difference, 0.05)
        share = pair.weight / pair.weight.sum()
        return Evaluation((share * distance).sum(dtype=float), share * difference / distance)


fixed_path, moving_path, warped_path = sys.argv[1:]
fixed, moving = itk.imread(fixed_path, itk.F), itk.imread(moving_path, itk.F)
Image = type(fixed)

metric = PyImageToImageMetricv4[Image, Image].New(Measure=Charbonnier(), NormalizeIntensities=True)

shift = itk.TranslationTransform[itk.D, fixed.ndim].New()
optimizer = itk.RegularStepGradientDescentOptimizerv4[itk.D].New(NumberOfIterations=30)
itk.ImageRegistrationMethodv4[Image, Image].New(
    FixedImage=fixed, MovingImage=moving, Metric=metric, Optimizer=optimizer, InitialTransform=shift
).Update()
print("shift:", np.round(list(shift.GetOffset()), 2))

warped = itk.resample_image_filter(
    moving, transform=shift, reference_image=fixed, use_reference_image=True
)
itk.imwrite(warped, warped_path)
