"""
An ITK pipeline
===============

Our filters are true subclasses of ``itk::PDEDeformableRegistrationFilter``. Here one takes the
place of the demons filter, between ITK's own pyramid and ITK's own warper. Like the demons, a
filter finds no affine transform, so the images must be roughly aligned already.
"""

import itk
import matplotlib.pyplot as plt
import numpy as np
import phantoms
import pictures
import SimpleITK as sitk

from itk_regext.itk import DislocationRegistrationFilter

# With files, this would be itk.imread(path, itk.F).
arrays = [sitk.GetArrayFromImage(image) for image in phantoms.bent_slice()[:2]]
fixed, moving = map(itk.image_from_array, arrays)
Image, Field = itk.Image[itk.F, 2], itk.Image[itk.Vector[itk.F, 2], 2]

solver = DislocationRegistrationFilter[Image, Image, Field].New()
costs = []
solver.AddObserver(itk.IterationEvent(), lambda: costs.append(solver.GetMetric()))

pyramid = itk.MultiResolutionPDEDeformableRegistration[Image, Image, Field, itk.F].New()
pyramid.SetRegistrationFilter(solver)
pyramid.SetFixedImage(fixed)
pyramid.SetMovingImage(moving)
pyramid.SetNumberOfLevels(3)
pyramid.SetNumberOfIterations([40, 30, 10])

warper = itk.WarpImageFilter[Image, Image, Field].New(Input=moving)
warper.SetDisplacementField(pyramid.GetOutput())
warper.SetOutputParametersFromImage(fixed)
warper.Update()

# %%
# The observer saw each iteration of each level.

warped = itk.array_from_image(warper.GetOutput())
before, after = (np.abs(each - arrays[0]).mean() for each in (arrays[1], warped))
print(f"In {len(costs)} iterations, the mean difference fell from {before:.2f} to {after:.2f}.")
assert after < before / 3

first, second, third = map(sitk.GetImageFromArray, (*arrays, warped))
pictures.show(
    {"Fixed": first, "Moving": second, "Before": (first, second), "After": (first, third)}
)
plt.show()
