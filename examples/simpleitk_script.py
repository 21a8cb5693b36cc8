"""A SimpleITK demons script, with our filter in the demons' place.

python simpleitk_script.py fixed.nii.gz moving.nii.gz warped.nii.gz
"""

import sys

import SimpleITK as sitk

from itk_regext.sitk import DislocationRegistrationFilter

fixed_path, moving_path, warped_path = sys.argv[1:]
fixed = sitk.ReadImage(fixed_path, sitk.sitkFloat32)
moving = sitk.ReadImage(moving_path, sitk.sitkFloat32)

solver = DislocationRegistrationFilter()
solver.AddCommand(sitk.sitkMultiResolutionIterationEvent, lambda: print("next level"))
field = solver.Execute(fixed, moving)
print(f"{solver.GetElapsedIterations()} iterations, cost {solver.GetMetric():.2e}")

transform = sitk.DisplacementFieldTransform(field)
sitk.WriteImage(sitk.Resample(moving, fixed, transform), warped_path)
