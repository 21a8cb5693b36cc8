"""
A measure of your own
=====================

A measure gives a cost, and that cost's derivative by each intensity of the warped image. The engine
does the rest. Here the moving image is a negative of the fixed one, in other units. We write a
measure that does not mind: one minus the square of the correlation coefficient.
"""

import matplotlib.pyplot as plt
import numpy as np
import phantoms
import pictures

import itk_regext as rx
from itk_regext.measures import Evaluation, Measure


class SquaredCorrelation(Measure):
    def evaluate(self, pair):
        share = pair.weight / pair.weight.sum()  # The weight is 0 outside masks and the overlap.
        fixed = pair.fixed - np.vdot(share, pair.fixed)
        moving = pair.moving - np.vdot(share, pair.moving)
        covariance = np.vdot(share, fixed * moving)
        slope = covariance / np.vdot(share, moving**2)
        variance = np.vdot(share, fixed**2)
        derivative = 2 * slope * share * (slope * moving - fixed) / variance
        return Evaluation(1 - slope * covariance / variance, derivative)


fixed, moving, landmarks = phantoms.slice_and_negative()
result = rx.register(fixed, moving, measure=SquaredCorrelation())

pictures.show({"Fixed": fixed, "Moving": moving, "Warped": result.warped})
plt.show()

# %%
# The errors at known landmarks are in mm. The same object serves the other continuous methods, as
# in ``method="particle"``, and becomes an ITK metric through ``PyImageToImageMetricv4``.

scores = result.evaluate(landmarks=landmarks)
print(scores)
assert scores.mean_landmark_error < 1
