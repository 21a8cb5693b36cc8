"""
PET to CT
=========

A PET scan is coarse and noisy, and its brightness has little to do with that of CT. It seldom shows
enough detail to support a deformation, so a rigid alignment is the usual choice for one patient.

On the command line it is ``regext align ct.nii.gz pet.nii.gz --motion rigid -o result``.
"""

import matplotlib.pyplot as plt
import phantoms
import pictures

import itk_regext as rx

ct, pet, landmarks = phantoms.pet_and_ct()

result = rx.align(ct, pet, motion="rigid")
print(result.verdict, result.warnings)
print(result.affine.round(2))

# %%
# ``result.warped`` is the PET scan on the grid of the CT scan, in its own units. In the overlays,
# CT is magenta and PET green.

pictures.show({"CT": ct, "PET": pet, "Before": (ct, pet), "After": (ct, result.warped)}, normal="y")
plt.show()

# %%
# The error at known landmarks, in mm, is well below the 6 mm of a PET voxel. To let the images
# decide whether a deformation is called for, use ``rx.register(ct, pet)`` instead.

scores = result.evaluate(landmarks=landmarks)
print(scores)
assert scores.mean_landmark_error < 3
