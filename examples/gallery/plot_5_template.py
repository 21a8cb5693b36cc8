"""
A template from a cohort
========================

The plain mean of several brains is blurred, because their shapes differ. ``build_template`` finds
the shape that lies in the middle of them all, and averages the brains in that shape.

On the command line it is ``regext template brain*.nii.gz -o template``.
"""

import matplotlib.pyplot as plt
import numpy as np
import phantoms
import pictures
import SimpleITK as sitk

import itk_regext as rx

brains = phantoms.cohort()

template = rx.build_template(brains)
print(template.verdict, template.warnings)

pictures.show(
    {
        "One brain": brains[0],
        "Another": brains[1],
        "The plain mean": sum(brains) / len(brains),
        "The template": template.image,
    }
)
plt.show()

# %%
# ``template.results`` has the mapping from the template to each brain. Brought through those, the
# brains differ far less from each other.


def spread(images):
    return np.std([sitk.GetArrayFromImage(image) for image in images], axis=0).mean()


warped = [result.warp(brain) for result, brain in zip(template.results, brains, strict=True)]
print(f"The spread of the intensities fell from {spread(brains):.1f} to {spread(warped):.1f}.")
assert spread(warped) < spread(brains) / 3
