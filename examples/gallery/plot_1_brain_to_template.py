"""
A raw brain to a template
=========================

The template has no skull. The scan has one, lies tilted in the scanner, and is brighter at the
back than at the front. The plain call needs no mask and no start for this.

On the command line it is ``regext register template.nii.gz head.nii.gz -o result``.
"""

import matplotlib.pyplot as plt
import phantoms
import pictures

import itk_regext as rx

template, head, landmarks = phantoms.head_and_template()

result = rx.register(template, head)
print(result.verdict, result.warnings)
print(result.settings["reason"])

# %%
# The template is the fixed image, so ``result.warped`` is the head on the template's grid. In an
# overlay the fixed image is magenta and the moving one green, so it is grey where they agree.

pictures.show(
    {
        "Template": template,
        "Head": head,
        "Before": (template, head),
        "After": (template, result.warped),
    }
)
plt.show()

# %%
# These images were made with known landmarks, so we can measure the error, in mm. With real scans,
# call ``result.save("result")`` and look at ``result/report.html``. To bring the template's atlas
# to the head, call ``result.warp_labels(atlas, inverse=True)``.

scores = result.evaluate(landmarks=landmarks)
print(scores)
assert scores.mean_landmark_error < 2
