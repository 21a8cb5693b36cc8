"""
Motion in a series
==================

A head drifts during a series of twelve volumes, and jumps once. ``register_series`` aligns each
frame rigidly to the mean of all frames.

On the command line it is ``regext series bold.nii.gz -o corrected``.
"""

import matplotlib.pyplot as plt
import numpy as np
import phantoms
import pictures

import itk_regext as rx

scans, true_shifts = phantoms.restless_series()

series = rx.register_series(scans, reference="mean", motion="rigid")
print(series.verdict, series.warnings)

# %%
# ``series.corrected`` is the series without its motion. In these overlays the first frame is
# magenta and the last one green.

first, last = scans[:, :, :, 0], scans[:, :, :, -1]
corrected = series.corrected[:, :, :, 0], series.corrected[:, :, :, -1]
pictures.show({"First": first, "Last": last, "Before": (first, last), "After": corrected}, "y")
plt.show()

# %%
# ``series.motion`` is a table with a row for each frame. Its shifts are measured from the mean
# position, so we take the mean off the true ones too. ``series.save("corrected")`` would write the
# series, that table and a report.

found = np.stack([series.motion[f"trans_{axis}"] for axis in "xyz"], axis=1)
true_shifts -= true_shifts.mean(axis=0)
error = np.abs(found - true_shifts).max()
print(f"The largest error is {error:.2f} mm. A voxel is {first.GetSpacing()[0]:.1f} mm wide.")
assert error < 0.5

plt.figure(figsize=(10, 3), layout="constrained")
plt.plot(true_shifts, color="grey")
plt.plot(found, "o", label=["x", "y", "z"])
plt.legend()
plt.gca().set(xlabel="Frame", ylabel="Shift in mm", title="The true shifts, and those found")
plt.show()
