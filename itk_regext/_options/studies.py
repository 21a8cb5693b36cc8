"""The choices of `align`, `register_series` and `build_template`."""

MOTIONS = ("translation", "rigid", "similarity", "affine")
SERIES_MOTIONS = (*MOTIONS, "deformable")
TEMPLATE_ROUNDS = 3
