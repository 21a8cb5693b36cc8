"""ITK's own pyramid and warper, with our filter where the demons filter would be.

python itk_pipeline.py fixed.nii.gz moving.nii.gz warped.nii.gz
"""

import sys

import itk

from itk_regext.itk import DislocationRegistrationFilter

fixed_path, moving_path, warped_path = sys.argv[1:]
fixed, moving = itk.imread(fixed_path, itk.F), itk.imread(moving_path, itk.F)
Image = type(fixed)
Field = itk.Image[itk.Vector[itk.F, fixed.ndim], fixed.ndim]

solver = DislocationRegistrationFilter[Image, Image, Field].New()

pyramid = itk.MultiResolutionPDEDeformableRegistration[Image, Image, Field, itk.F].New()
pyramid.SetRegistrationFilter(solver)
pyramid.SetFixedImage(fixed)
pyramid.SetMovingImage(moving)
pyramid.SetNumberOfLevels(3)
pyramid.SetNumberOfIterations([40, 30, 10])
pyramid.AddObserver(
    itk.MultiResolutionIterationEvent(),
    lambda: print(f"level {pyramid.GetCurrentLevel()}: cost {solver.GetMetric():.2e}"),
)

warp = itk.WarpImageFilter[Image, Image, Field].New(Input=moving)
warp.SetDisplacementField(pyramid.GetOutput())
warp.SetOutputParametersFromImage(fixed)
warp.Update()
itk.imwrite(warp.GetOutput(), warped_path)
