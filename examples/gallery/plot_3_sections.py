"""
Sections with different stains
==============================

Two sections of one piece of tissue have different stains. The second was laid on its slide at
another angle, stretched a little, and photographed at a higher magnification.

On the command line it is ``regext register pink.png brown.png -o result``.
"""

import matplotlib.pyplot as plt
import phantoms
import pictures

import itk_regext as rx

pink, brown, landmarks = phantoms.stained_sections()

result = rx.register(pink, brown)
print(result.verdict, result.warnings)
print(result.settings["reason"])

# %%
# Colour images are compared by their brightness, and warped in colour.

pictures.show(
    {"Fixed": pink, "Moving": brown, "Warped": result.warped, "Overlaid": (pink, result.warped)}
)
plt.show()

# %%
# The error at known landmarks is in pixels of the moving section. To carry annotations from one
# section to the other, use ``result.points_to_fixed`` and ``result.warp_labels``.

scores = result.evaluate(landmarks=landmarks)
print(scores)
assert scores.mean_landmark_error < 1.5
