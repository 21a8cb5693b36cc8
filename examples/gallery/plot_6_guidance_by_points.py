"""
Guidance by points
==================

The middle of this row of beads has slid along by about one bead. The beads all look alike, as
vertebrae do, so the images alone cannot tell which belongs to which. A few pairs of points can.

On the command line, add ``--landmarks fixed_points.csv moving_points.csv`` to ``regext register``.
"""

import matplotlib.pyplot as plt
import phantoms
import pictures

import itk_regext as rx

fixed, moving, (fixed_points, moving_points) = phantoms.row_of_beads()

plain = rx.register(fixed, moving)
# Points are physical, with x first. We give those of every second bead.
guided = rx.register(fixed, moving, landmarks=(fixed_points[1::2], moving_points[1::2]))

# %%
# A fair test uses the beads that gave no guidance. The errors are in pixels.

others = fixed_points[::2], moving_points[::2]
errors = [each.evaluate(landmarks=others).mean_landmark_error for each in (plain, guided)]
print(f"From the images alone: {errors[0]:.1f}. With five pairs of points: {errors[1]:.1f}.")
assert errors[1] < 1.5 < errors[0]

# %%
# Each number marks a bead of the fixed image, or the place to which a result takes that bead.

axes = pictures.show(
    {"Fixed": fixed, "Moving: the truth": moving, "Images alone": moving, "With points": moving},
    columns=2,
)
found = [each.points_to_moving(fixed_points) for each in (plain, guided)]
for axis, points in zip(axes, [fixed_points, moving_points, *found], strict=True):
    for number, point in enumerate(points, 1):
        axis.text(*point, number, color="red", weight="bold", ha="center", va="center")
plt.show()
