"""The 3D Slicer module. `SlicerRegExt/` holds the script that Slicer starts, and its XML."""
